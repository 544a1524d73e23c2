"""The one XML reader: streaming, gzipped or not, in any encoding, without entities."""

import codecs
import io
import re
from collections.abc import Callable
from xml.parsers import expat

from roadlens.core.errors import InputError
from roadlens.ingest.sources import MEBIBYTE, Source, detect_encoding

_MAX_DEPTH = 100
_MAX_TAG_BYTES = 16 * MEBIBYTE
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_RIGHT = "Check that it is the right file."
_XML_START = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|[A-Za-z][\w:.-]*(\s+[\w:.-]+\s*=|\s*>\s*<))")


def is_xml(source: Source) -> bool:
    head = source.head(4096)
    text = head.decode(detect_encoding(head), "replace").lstrip("\ufeff")
    return _XML_START.match(text) is not None


def parse_xml(
    source: Source,
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str], None] | None = None,
) -> None:
    """Call `start(tag, attributes)` and `end(tag)` for each element.

    An `InputError` that they raise is given the file and, if it has no place, the line.
    """

    depth = 0

    def refuse_entity(*_: object) -> None:
        raise InputError("The XML defines entities, which are not read.", remedy="Write them out.")

    def enter(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > _MAX_DEPTH:
            raise InputError(
                f"The XML is nested more than {_MAX_DEPTH} levels deep.", remedy=_RIGHT
            )
        start(tag, attributes)

    def leave(tag: str) -> None:
        nonlocal depth
        depth -= 1
        if end:
            end(tag)

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.EntityDeclHandler = refuse_entity
    at_end = False
    try:
        with source.open() as stream:
            # Decoded here, because expat itself knows no multi-byte code pages.
            text = io.TextIOWrapper(stream, _encoding(source), "roadlens-windows-1252")
            block = text.read(MEBIBYTE).lstrip("\ufeff \t\n")
            unfinished = 0
            while block:
                before = parser.CurrentByteIndex
                parser.Parse(block, False)
                unfinished = unfinished + len(block) if parser.CurrentByteIndex <= before else 0
                if unfinished > _MAX_TAG_BYTES:
                    cause = f"An XML tag is longer than {_MAX_TAG_BYTES // MEBIBYTE} MB."
                    raise InputError(cause, remedy=_RIGHT)
                block = text.read(MEBIBYTE)
        at_end = True
        parser.Parse("", True)
    except expat.ExpatError as error:
        if at_end:
            cause = "The XML is cut off."
            remedy = "Let the program that writes it finish, or copy the file again."
        else:
            cause = f"The XML is not well formed: {expat.ErrorString(error.code)}."
            remedy = "Correct it, or export the file again."
        raise source.error(cause, remedy, f"line {error.lineno}") from None
    except InputError as error:
        if error.file is None:
            error.file = source.name
            error.place = error.place or f"line {parser.CurrentLineNumber}"
        raise


def _encoding(source: Source) -> str:
    """As declared, unless the bytes show otherwise: editors re-encode and keep the declaration."""
    head = source.head()
    found = detect_encoding(head)
    if not (declared := _DECLARED.match(head)):
        return found
    try:
        name = codecs.lookup(declared[1].decode()).name
        b"<".decode(name, "replace")  # some codecs are not for text
    except (LookupError, UnicodeError):
        cause = f"The encoding '{declared[1].decode()}' is not known."
        raise source.error(cause, "Save the file as UTF-8.", "line 1") from None
    return found if name.startswith(("utf", "ascii")) else name
