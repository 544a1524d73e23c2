"""Options that the service's commands share."""

from pathlib import Path
from typing import Annotated

import typer

Data = Annotated[
    Path,
    typer.Option(
        "--data", metavar="DIR", envvar="ROADLENS_DATA", help="The service's data folder."
    ),
]
Database = Annotated[
    str | None,
    typer.Option(
        metavar="URL",
        envvar="ROADLENS_DATABASE",
        help="postgresql://USER:PASSWORD@HOST/NAME. Without it, SQLite in the data folder.",
    ),
]
MosquittoPasswords = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        envvar="ROADLENS_MOSQUITTO_PASSWORDS",
        help="A Mosquitto password file to keep current with the devices' tokens.",
    ),
]
