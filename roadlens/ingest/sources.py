"""Open any input: a file, bytes in memory or a member of a zip, gzipped or not."""

import codecs
import gzip
import io
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, cast

from roadlens.core.confinement import check_readable
from roadlens.core.errors import InputError

MEBIBYTE = 1 << 20
# Ordinary tables shrink by a factor of 3 to 30; a file made to fill the memory, by 1,000.
_MAX_EXPANSION = 300
_ALWAYS_ALLOWED_BYTES = 32 * MEBIBYTE
_MAX_MEMBERS = 20_000
_MAX_INDEX_BYTES = 8 * MEBIBYTE
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has accents here and there; other scripts have whole words of high bytes.
_OTHER_SCRIPT = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}")
# Letters of Central Europe, and halves of East Asian ones, are signs in Windows-1252: Wroc³aw.
_NOT_WESTERN = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]|[a-z][\xa3\xa5\xb3\xb9\xbe\xbf][a-z]|[\xa1-\xbf][\xc0-\xff]{2}"
    rb"|(?<![A-Za-z])[\xc0-\xff]{3}(?![A-Za-z])|[\xc0-\xff][\xa1-\xaf\xb1\xb5-\xb9\xbc-\xbf]"
)
_CODE_FENCE = re.compile(r"\A\s*```\w*[ \t]*(\n.*\n)```\s*\Z", re.DOTALL)
_COPY_AGAIN = "Copy or export the file again."


@dataclass(frozen=True)
class Source:
    """Something to read, with the name that messages give it."""

    name: str
    content: Path | bytes = field(repr=False)
    member: str | None = None

    @classmethod
    def from_bytes(cls, data: bytes, name: str) -> "Source":
        return cls(name, data)

    def error(self, cause: str, remedy: str | None = None, place: str | None = None) -> InputError:
        return InputError(cause, remedy=remedy, file=self.name, place=place)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Give the unpacked bytes as a stream. Damage met while reading is an `InputError`."""
        try:
            with ExitStack() as stack:
                yield self._unpack(stack)
        except FileNotFoundError:
            raise self.error("There is no such file.", "Check the name and the folder.") from None
        except IsADirectoryError:
            raise self.error("This is a folder, not a file.", "Name a file in it.") from None
        except EOFError:
            raise self.error("The compressed file is cut off.", _COPY_AGAIN) from None
        except (gzip.BadGzipFile, zlib.error, zipfile.BadZipFile) as error:
            cause = f"The compressed file is damaged or cut off ({error})."
            raise self.error(cause, _COPY_AGAIN) from None
        except OSError as error:
            cause = f"The file cannot be read ({error.strerror or error})."
            raise self.error(cause, "Check that it is whole and that you may open it.") from None

    def _unpack(self, stack: ExitStack) -> IO[bytes]:
        stream: IO[bytes]
        if isinstance(self.content, bytes):
            stream = io.BytesIO(self.content)
        else:
            check_readable(self.content)
            stream = stack.enter_context(self.content.open("rb"))
        packed = stream
        plain = stream = _gunzip(stream, stack)
        if self.member is not None:
            archive = stack.enter_context(zipfile.ZipFile(stream))
            try:
                stream = _gunzip(stack.enter_context(archive.open(self.member)), stack)
            except (RuntimeError, NotImplementedError):
                cause = "The zip has a password or an unusual compression."
                raise self.error(cause, "Unpack it and give the files.") from None
        if stream is plain and not isinstance(stream, gzip.GzipFile):
            return stream
        return io.BufferedReader(_Limited(stream, packed, self))

    def packed_size(self) -> int:
        """The bytes of the file as it was given; for a member, of the whole zip."""
        content = self.content
        return len(content) if isinstance(content, bytes) else content.stat().st_size

    def check_expansion(self, unpacked: int, packed: int) -> None:
        if unpacked > max(_ALWAYS_ALLOWED_BYTES, _MAX_EXPANSION * packed):
            raise self.error(
                f"The file unpacks to more than {_MAX_EXPANSION} times its size.",
                "If that is right, unpack it yourself and give the result.",
            )

    def head(self, size: int = 65536) -> bytes:
        """The first unpacked bytes, to recognise a format by."""
        with self.open() as stream:
            return stream.read(size)

    def read_bytes(self, limit: int = 1024 * MEBIBYTE) -> bytes:
        data = bytearray()
        with self.open() as stream:
            while block := stream.read(MEBIBYTE):
                data += block
                if len(data) > limit:
                    cause = f"The file is larger than {limit / MEBIBYTE:g} MB."
                    raise self.error(cause, "Check that it is the right file.")
        return bytes(data)

    def read_text(self, limit: int = 1024 * MEBIBYTE) -> str:
        """The whole text, from any common encoding, with lines that end in a line feed."""
        with Source(self.name, self.read_bytes(limit)).open_text() as stream:
            return stream.read()

    def read_document(self, limit: int = 1024 * MEBIBYTE) -> str:
        """The text of settings or GeoJSON, whose names must match those in other files."""
        text = self.read_text(limit)
        if not text.isascii():
            self.refuse_guessed_encoding()
        return _CODE_FENCE.sub(r"\1", unicodedata.normalize("NFC", text))

    def guessed_encoding(self) -> str | None:
        """What the text is read as, if it is neither Unicode nor plainly Windows-1252."""
        encoding = detect_encoding(self.head())
        if not encoding.startswith("utf-8"):
            return None if encoding.startswith("utf") else encoding
        decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        with self.open() as stream:
            while block := stream.read(MEBIBYTE):
                text = "" if block.isascii() else decoder.decode(block)
                if re.search("[\udc80-\udcff]", text):
                    rest = re.sub("[^\0-\x7f\udc80-\udcff]", "a", text)
                    odd = rest.encode("ascii", "surrogateescape")
                    if _OTHER_SCRIPT.search(odd) or _NOT_WESTERN.search(odd):
                        return "cp1252"
        return None

    def refuse_guessed_encoding(self) -> None:
        if self.guessed_encoding():
            cause = "The text is in an old code page, and the file does not say which encoding."
            raise self.error(cause, "Save it as UTF-8.")

    @contextmanager
    def open_text(self) -> Iterator[IO[str]]:
        encoding = detect_encoding(self.head())
        errors = "roadlens-windows-1252" if encoding.startswith("utf-8") else "replace"
        with self.open() as stream:
            yield io.TextIOWrapper(stream, encoding=encoding, errors=errors)

    def is_zip(self) -> bool:
        return self.head(4) in (b"PK\x03\x04", b"PK\x05\x06")

    def members(self) -> dict[str, "Source"]:
        """The files in a zip by their paths, without the hidden ones that macOS adds."""
        content = self.content if self.member is None else self.read_bytes()
        with Source(self.name, content).open() as stream:
            count, index_bytes = zip_index(stream)
            if count > _MAX_MEMBERS or index_bytes > _MAX_INDEX_BYTES:
                cause = f"The zip holds more than {_MAX_MEMBERS:,} files."
                raise self.error(cause, "Unpack it and give the folder.")
            try:
                with zipfile.ZipFile(stream) as archive:
                    names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
            except (NotImplementedError, UnicodeDecodeError, IndexError) as error:
                raise zipfile.BadZipFile(error) from None
        return {
            name: Source(f"{self.name}/{name}", content, name)
            for name in names
            if not name.startswith("__MACOSX") and not name.rpartition("/")[2].startswith(".")
        }


def zip_index(stream: IO[bytes]) -> tuple[int, int]:
    """The entries that a zip announces, and the bytes of their list, which zipfile holds whole."""
    internals: Any = zipfile
    end = internals._EndRecData(stream)
    return (end[internals._ECD_ENTRIES_TOTAL], end[internals._ECD_SIZE]) if end else (0, 0)


def as_source(source: Source | Path | str) -> Source:
    return source if isinstance(source, Source) else Source(str(source), Path(source))


def detect_encoding(head: bytes) -> str:
    """Name the encoding of a text from its first bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        if _OTHER_SCRIPT.search(head) and b"\0" not in head:
            from charset_normalizer import from_bytes

            # The last line may end in the middle of a character.
            *whole, last = head.split(b"\n")
            lines = [line for line in whole if not line.isascii()] or [last]
            pages = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "gb18030", "cp1252"]
            if best := from_bytes(b"\n".join(lines), cp_isolation=pages).best():
                return best.encoding
    return "utf-8"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Read what is not UTF-8 as Windows-1252, however late in the file it comes."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("roadlens-windows-1252", _as_windows_1252)


def _gunzip(stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
    magic = stream.read(2)
    stream.seek(0)
    if magic != b"\x1f\x8b":
        return stream
    return cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=stream, mode="rb")))


class _Limited(io.RawIOBase):
    """An unpacking stream that stops once it has grown out of all proportion."""

    def __init__(self, stream: IO[bytes], packed: IO[bytes], source: Source) -> None:
        self._stream, self._packed, self._source = stream, packed, source

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._stream.seek(offset, whence)

    def tell(self) -> int:
        return self._stream.tell()

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        data = self._stream.read(len(buffer))
        # Against what has been read so far, so that a long file is refused as soon as a short one.
        self._source.check_expansion(self._stream.tell(), self._packed.tell())
        buffer[: len(data)] = data
        return len(data)
