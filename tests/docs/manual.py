"""The manual as data: its pages, and their links, anchors, code blocks and commands."""

import re
import shlex
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[2]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
_PROGRAM = re.compile(r"(?:^|[(;&|]\s*)(?:\w+=\S*\s+)*(?:\S*bin/)?roadlens(?=\s)")


@dataclass(frozen=True)
class Block:
    language: str
    text: str


@cache
def _tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def _inline(page):
    return [child for token in _tokens(page) for child in token.children or ()]


def links(page):
    targets = [token.attrs.get("href") or token.attrs.get("src") for token in _inline(page)]
    return [target for target in targets if target]


def anchors(page):
    """The headings, named as GitHub names them."""
    tokens, names = _tokens(page), []
    for opening, title in pairwise(tokens):
        if opening.type == "heading_open":
            names.append(re.sub(r"[^\w\- ]", "", title.content.lower()).replace(" ", "-"))
    repeats = [names[:place].count(name) for place, name in enumerate(names)]
    return {f"{name}-{n}" if n else name for name, n in zip(names, repeats, strict=True)}


def code_spans(page):
    return [token.content for token in _inline(page) if token.type == "code_inline"]


def blocks(page):
    code = [token for token in _tokens(page) if token.type in ("fence", "code_block")]
    return [Block(token.info.strip(), token.content) for token in code]


def shell_lines(block):
    if block.language in ("python", "yaml", "json", "csv", "text"):
        return []
    return [line.strip() for line in block.text.replace("\\\n", " ").splitlines()]


def commands_in(line):
    """The arguments of each `roadlens` on a line, up to a pipe, a redirection or a comment."""
    line = re.sub(r"(^|\s)#.*", "", line)
    commands = []
    for program in _PROGRAM.finditer(line):
        words = shlex.shlex(line[program.end() :], posix=True, punctuation_chars=True)
        words.whitespace_split = True
        arguments = []
        for word in words:
            if set(word) <= set("();<>|&"):
                break
            arguments.append(word)
        commands.append(arguments)
    return commands


def commands(page):
    lines = [line for block in blocks(page) for line in shell_lines(block)]
    return [command for line in lines for command in commands_in(line)]
