"""Read a table of alternatives: their names in the first column, and a column for each effect."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from roadlens.ingest.tables import Column, header_key, open_table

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
    first = Column("alternative", "text", (next(filter(None, file.headers)),))
    if not file.has(_NAMES) and header_key(first.aliases[0]) in map(header_key, criteria):
        raise file.source.error("The alternatives have no names.", "Add a column `alternative`.")
    table = file.read([_NAMES if file.has(_NAMES) else first, *columns])
    names = table.frame["alternative"].astype(str)
    if (twice := names.duplicated().to_numpy()).any():
        row = int(twice.argmax())
        raise table.error(row, "alternative", f"'{names[row]}' is listed twice.", "Rename one.")
    for column in columns:
        if (wrong := ~np.isfinite(table.frame[column.name].to_numpy())).any():
            raise table.error(int(wrong.argmax()), column.name, "This is no amount.", "Give one.")
    effects = table.frame[[column.name for column in columns]].set_axis(list(criteria), axis=1)
    return effects.set_axis(names.to_numpy(object)), table.warnings
