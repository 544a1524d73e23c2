"""The `roadlens` program: its commands, and how it ends on bad input."""

import sys
from typing import Annotated

import typer

from roadlens import __version__
from roadlens.cli.assign import assign
from roadlens.cli.backup import backup, restore
from roadlens.cli.calibrate import calibrate
from roadlens.cli.compare import compare
from roadlens.cli.conflicts import conflicts
from roadlens.cli.convert import convert
from roadlens.cli.demand import group as demand
from roadlens.cli.demo import demo
from roadlens.cli.display import show_progress
from roadlens.cli.fleet import fleet
from roadlens.cli.match import match
from roadlens.cli.network import group as network
from roadlens.cli.observe import observe
from roadlens.cli.phone import phone
from roadlens.cli.plan import plan
from roadlens.cli.screen import screen
from roadlens.cli.serve import serve
from roadlens.cli.simulate import simulate
from roadlens.cli.study import study
from roadlens.cli.token import token
from roadlens.cli.traffic import traffic
from roadlens.cli.video import video
from roadlens.core.errors import InputError
from roadlens.core.interrupts import raise_if_interrupted
from roadlens.core.progress import showing_progress

# Plain help, because loading Rich to print it would double the time that it takes.
app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
ANALYSES = (demo, study, conflicts, traffic, screen, video, phone, match, assign, simulate, compare)
for command in (*ANALYSES, observe, calibrate, convert, serve, backup, restore):
    app.command()(command)
app.add_typer(network, name="network")
app.add_typer(demand, name="demand")
app.add_typer(plan, name="plan")
app.add_typer(token, name="token")
app.add_typer(fleet, name="fleet")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"roadlens {__version__}")
        raise typer.Exit


@app.callback()
def roadlens(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find near misses and road defects in field data, and rank places by risk."""


def main() -> None:
    try:
        with showing_progress(show_progress):
            app(prog_name="roadlens")
    except InputError as error:
        raise_if_interrupted()
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        remedy = "Check the input for a far-off time or place, split it, or use a larger machine."
        print(f"Error: there is not enough memory for this input. {remedy}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        raise_if_interrupted()
        where = f"{error.filename}: " if error.filename else ""
        print(f"Error: {where}{error.strerror or error}.", file=sys.stderr)
        sys.exit(1)
