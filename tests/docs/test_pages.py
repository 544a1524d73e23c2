"""What the pages point at exists: files, headings, commands, flags and Python names."""

import re
from urllib.parse import unquote

import pytest
import typer

import roadlens
from roadlens.cli.app import app
from tests.docs import manual
from tests.docs.manual import PAGES, README, ROOT

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
PROGRAM = typer.main.get_command(app)
# Of SUMO's tools, and of a benchmark.
FOREIGN_FLAGS = {
    "--edgedata-files",
    "--fcd-output.geo",
    "--turn-files",
    "--weight-files",
    "--write",
}


def command_of(arguments):
    """The command that the first words name, and the words that are left for it."""
    command, rest = PROGRAM, list(arguments)
    while rest and hasattr(command, "commands") and not rest[0].startswith("-"):
        assert rest[0] in command.commands, f"there is no such command: {' '.join(arguments)}"
        command = command.commands[rest.pop(0)]
    return command, rest


def flags_of(command):
    own = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
    return own.union({"--help"}, *map(flags_of, getattr(command, "commands", {}).values()))


def parse(arguments):
    command, rest = command_of(arguments)
    if rest not in (["--help"], ["--version"]):
        assert not hasattr(command, "commands"), f"a subcommand is missing: {' '.join(arguments)}"
        command.make_context("roadlens", rest)


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--[a-z][\w.-]*", text))


@each_page
def test_links_and_anchors_resolve(page):
    for link in manual.links(page):
        if "://" not in link:
            path, _, anchor = unquote(link).partition("#")
            target = (page.parent / path).resolve() if path else page
            assert target.exists(), link
            assert not anchor or anchor in manual.anchors(target), link


def test_the_readme_lists_every_page_once():
    rows = [line for line in README.read_text("utf-8").splitlines() if line.startswith("|")]
    listed = re.findall(r"\]\((docs/[^)]+)\)", "\n".join(rows))
    assert sorted(ROOT / name for name in listed) == PAGES[1:]


def test_pages_that_the_source_names_exist():
    files = [
        path for folder in ("roadlens", "benchmarks") for path in (ROOT / folder).rglob("*.py")
    ]
    named = {name for f in files for name in re.findall(r"docs/[\w-]+\.md", f.read_text("utf-8"))}
    assert named and not [name for name in named if not (ROOT / name).exists()]


@each_page
def test_commands_in_code_blocks_parse(page):
    for arguments in manual.commands(page):
        parse(arguments)


@pytest.mark.parametrize(
    "line",
    [
        "roadlens conflict tracks.csv",
        "roadlens plan",
        "A=1 roadlens conflicts tracks.csv --no-such-flag",
        "T=$(roadlens token create office --data city)",
        "cd x && .venv/bin/roadlens simulate a.yaml --seed many  # a remark",
    ],
)
def test_a_wrong_command_is_noticed(line):
    [arguments] = manual.commands_in(line)
    with pytest.raises(Exception, match=r"(?i)no such|missing|role|valid int"):
        parse(arguments)


@each_page
def test_commands_flags_and_files_in_the_text_exist(page):
    every_flag = flags_of(PROGRAM) | FOREIGN_FLAGS
    for span in manual.code_spans(page):
        if module := re.match(r"python -m (benchmarks\.\w+)", span):
            assert (ROOT / f"{module[1].replace('.', '/')}.py").exists(), span
        elif span.startswith("roadlens "):
            command, _ = command_of(span.split()[1:])
            assert flags_in(span) <= flags_of(command), span
        elif span.startswith("--") and page.stem != "figures":
            assert flags_in(span) <= every_flag, span
        elif re.fullmatch(
            r"(examples|tests|core|cli|ingest|workflows|safety)/[\w/.-]*(/|\.py)", span
        ):
            assert (ROOT / span).exists() or (ROOT / "roadlens" / span).exists(), span


def test_every_command_is_in_the_manual():
    shown = [arguments for page in PAGES for arguments in manual.commands(page)]
    spans = [span.split() for page in PAGES for span in manual.code_spans(page)]
    shown += [words[1:] for words in spans if words[:1] == ["roadlens"]]
    named = {command_of(arguments)[0] for arguments in shown}
    for group in PROGRAM.commands.values():
        for command in getattr(group, "commands", {"": group}).values():
            assert command in named, command.name


def test_the_python_page_has_the_public_names_and_no_others():
    text = (ROOT / "docs" / "python.md").read_text("utf-8")
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", text, flags=re.MULTILINE))
    assert {"InputError", *re.findall(r"`(\w+)", first_cells)} == set(roadlens.__all__)


@each_page
def test_snippets_use_only_the_public_api(page):
    for block in manual.blocks(page):
        assert block.language != "python" or not re.search(r"(from|import) roadlens\.", block.text)
