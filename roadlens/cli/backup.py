"""`roadlens backup` and `roadlens restore`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from roadlens.cli.service_flags import Data, Database


def backup(
    data: Data,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the backup.")],
    database: Database = None,
) -> None:
    """Copy the service's database and files as of one moment. The service may keep running."""
    from roadlens.workflows.service.backup import back_up

    contents = back_up(data, database, out)
    for name in contents.missing:
        print(f"Warning: the database names {name}, which is not in {data}.", file=sys.stderr)
    print(f"Backed up {contents.rows:,} rows and {contents.files:,} files to {out}")


def restore(
    backup: Annotated[Path, typer.Argument(help="A folder that `roadlens backup` made.")],
    data: Data,
    database: Database = None,
) -> None:
    """Restore a backup into a new data folder, and into SQLite or an empty PostgreSQL database."""
    from roadlens.workflows.service import backup as backups

    contents = backups.restore(backup, data, database)
    print(f"Restored {contents.rows:,} rows and {contents.files:,} files to {data}")
