"""Read a table of alternatives: a column of names, and a column for each effect."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from roadlens.core.errors import InputError
from roadlens.ingest.tables import Column, TableFile, open_table
from roadlens.ingest.tables.grid import is_number

_NAMES = Column("alternative", "text", ("name", "option", "layout", "design", "scenario"))


def read_alternatives(path: Path, criteria: Sequence[str]) -> tuple[pd.DataFrame, list[str]]:
    """The criteria's columns as written, by the alternatives' names; and warnings.

    A column headed `alternative` or `name` holds the names, wherever it stands.
    """
    file = open_table(path)
    # Numbered, so that no ending of a user's header is taken for a unit to convert.
    columns = [Column(f"criterion{k}", aliases=(name,)) for k, name in enumerate(criteria)]
    for column, name in zip(columns, criteria, strict=True):
        if not file.has(column):
            raise file.source.error(
                f"The table has no column for the criterion '{name}'.",
                f"Name its columns under `criteria`: {', '.join(filter(None, file.headers))}.",
            )
    table = file.read([_names_column(file, columns), *columns])
    names = table.frame["alternative"].astype(str)
    if (twice := names.duplicated().to_numpy()).any():
        row = int(twice.argmax())
        raise table.error(row, "alternative", f"'{names[row]}' is listed twice.", "Rename one.")
    for column in columns:
        if (wrong := ~np.isfinite(table.frame[column.name].to_numpy())).any():
            raise table.error(int(wrong.argmax()), column.name, "This is no amount.", "Give one.")
    effects = table.frame[[column.name for column in columns]].set_axis(list(criteria), axis=1)
    return effects.set_axis(names.to_numpy(object)), table.warnings


def _names_column(file: TableFile, criteria: Sequence[Column]) -> Column:
    """By its header, or else the first other column with a value in every row; words first."""
    taken = {found.header for found in file.read(criteria).found.values()}
    others = [Column("alternative", "text", (h,)) for h in file.headers if h and h not in taken]
    filled = []
    for column in [_NAMES, *others]:
        with suppress(InputError):
            names = file.read([replace(column, blanks=True), *criteria]).frame["alternative"]
            if column is _NAMES and names.notna().any():
                return column
            if names.notna().all():
                filled.append((all(map(is_number, names)), column))
    if not filled:
        remedy = "Add a column `alternative` with a name in every row."
        raise file.source.error("The alternatives have no names.", remedy)
    return min(filled, key=lambda pair: pair[0])[1]
