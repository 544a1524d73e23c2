"""Tables of crash counts, with a row for each site and period."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from roadlens.ingest.tables import Column, TableFile, header_key, open_table
from roadlens.safety.screening_result import CrashRecords

MAX_CATEGORIES = 50
_NUMBER = re.compile(r"[-+−]?[\d.,'\s]*\d[.,]?([eE][-+]?\d+)?")


def read_crashes(
    path: Path,
    count: str,
    log: Sequence[str] = (),
    linear: Sequence[str] = (),
    exposure: Sequence[str] = (),
    site: str | None = None,
) -> CrashRecords:
    """Read the named columns as written, whatever their units. Without `site`, rows are sites."""
    file = open_table(path)
    explaining = [*log, *linear, *exposure]
    if header_key(count) in map(header_key, explaining):
        raise file.source.error(f"'{count}' cannot explain itself.", "Give it only with --count.")
    if len(set(map(header_key, exposure))) < len(exposure):
        raise file.source.error("An exposure column is given twice.", "Name it once.")
    categories = {name: found for name in linear if (found := _categories(file, name)) is not None}
    numeric = [count, *log, *exposure, *(name for name in linear if name not in categories)]
    # Plain keys, since the reader would take the end of a name such as length_mi for a unit.
    keys = {name: f"column{number}" for number, name in enumerate(dict.fromkeys(numeric))}
    columns = [Column(key, counted=name == count) for name, key in keys.items()]
    columns += [Column("site", "text")] * bool(site)
    mapping = {key: name for name, key in keys.items()} | ({"site": site} if site else {})
    table = file.read(columns, mapping=mapping)
    values = {name: table.frame[key].to_numpy(float) for name, key in keys.items()}

    def refuse(name: str, bad: np.ndarray, cause: str, remedy: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            others = f" ({bad.sum():,} rows are like this)" if bad.sum() > 1 else ""
            raise table.error(row, keys[name], f"{values[name][row]:g} {cause}{others}.", remedy)

    for name, numbers in values.items():
        refuse(name, ~np.isfinite(numbers), "is not a finite number", "Correct or delete the row.")
    crashes = values[count]
    not_counts = (crashes < 0) | (crashes != np.rint(crashes))
    refuse(count, not_counts, "is not a count", "Give whole crashes, not averages or rates.")
    for name in (*log, *exposure):
        remedy = "Correct or delete the row, or give the column with --linear."
        refuse(name, values[name] <= 0, "has no logarithm", remedy)
    sites = table.frame["site"] if site else np.arange(1, len(crashes) + 1)
    return CrashRecords(
        np.asarray(sites).astype(str),
        crashes,
        {name: values[name] for name in log},
        {name: (values | categories)[name] for name in linear},
        {name: values[name] for name in exposure},
        tuple(table.warnings),
    )


def _categories(file: TableFile, name: str) -> np.ndarray | None:
    """The column's text, unless most of it is numbers: then a stray word is a fault."""
    cells = file.read([Column("level", "text")], mapping={"level": name}).frame["level"]
    counts = cells.value_counts()
    if sum(n for text, n in counts.items() if _NUMBER.fullmatch(text)) >= len(cells) / 2:
        return None
    if len(counts) > MAX_CATEGORIES:
        raise file.source.error(
            f"The column '{name}' has {len(counts):,} different texts.",
            f"Group them into at most {MAX_CATEGORIES}, or give the column with --site.",
        )
    # `Urban` and `urban` are one level, under the commoner spelling.
    spelling = {text.casefold(): text for text in counts.index[::-1]}
    return np.array([spelling[text.casefold()] for text in cells])
