"""`roadlens plan`."""

import typer

plan = typer.Typer(no_args_is_help=True, help="Design signals, streets, evacuations and bus lines.")
