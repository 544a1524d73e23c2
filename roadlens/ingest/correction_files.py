"""The corrections file: a row for each change to the tracks, and each verdict on a conflict."""

import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from roadlens.core.errors import InputError
from roadlens.core.trajectories import KINDS
from roadlens.ingest.tables import Column, header_key, open_table
from roadlens.ingest.trajectory_kinds import standard_kinds
from roadlens.vision.corrections import ACTIONS, VERDICTS, Anchor, Correction

_COLUMNS = [
    Column("action", "text", aliases=("correction",)),
    Column("anchor", "text"),
    Column("other_anchor", "text", aliases=("other", "with"), required=False),
    Column("time_s", "time", aliases=("at",), required=False, default_unit="s"),
    Column("kind", "text", aliases=("class",), required=False),
    Column("by", "text", required=False),
    Column("note", "text", aliases=("notes", "comment"), required=False),
]
_NUMBER = r"(-?\d{1,9}(?:[.,]\d+)?)"
_ANCHOR = re.compile(rf"t{_NUMBER}x{_NUMBER}y{_NUMBER}(?:w{_NUMBER}h{_NUMBER})?")
_HOW = "copy the road user's anchor from road_users.csv, or type one as in t12.4_x153_y88"
# The actions that take each further cell. Any other would pass it over in silence.
_TAKEN_BY = {
    "other_anchor": ("merge", *VERDICTS),
    "time_s": ("split", *VERDICTS),
    "kind": ("reclassify",),
}

_Refuse = Callable[[str, str, str], InputError]


def read_corrections(path: Path) -> dict[int, Correction]:
    """The corrections by their line in the file. A header alone is a file without any."""
    file = open_table(path)
    table = file.read(_COLUMNS, allow_empty=True)
    if any("encoding was guessed" in warning for warning in table.warnings):
        file.source.refuse_guessed_encoding()  # names and notes go into the record of a review
    if "time_s" in table.found and table.found["time_s"].origin:
        raise table.error(0, "time_s", "this is a date", "give seconds from the first frame")
    corrections = {}
    for row, cells in enumerate(table.frame.to_dict("records")):
        given = {str(name): cell for name, cell in cells.items() if not pd.isna(cell)}
        corrections[int(table.lines[row])] = correction_from(given, partial(table.error, row))
    return corrections


def correction_row(correction: Correction) -> dict[str, Any]:
    """The cells of a correction, under all the file's headers in their order."""
    return {
        "action": correction.action,
        "anchor": anchor_text(correction.anchor),
        "other_anchor": correction.other and anchor_text(correction.other),
        "time_s": correction.time_s,
        "kind": correction.kind,
        "by": correction.by,
        "note": correction.note,
    }


def anchor_text(anchor: Anchor) -> str:
    """One word, so that it is copied as one cell and no spreadsheet takes it for a number."""
    text = f"t{anchor.time_s:.3f}_x{round(anchor.pixel[0])}_y{round(anchor.pixel[1])}"
    if anchor.size is None:
        return text
    width, height = (max(1, round(side)) for side in anchor.size)
    return f"{text}_w{width}_h{height}"


def correction_from(cells: dict[str, Any], refuse: _Refuse) -> Correction:
    """Check a row's filled cells. `refuse` makes the error of a column, a cause and a remedy."""
    action = header_key(cells["action"])
    if action not in ACTIONS:
        cause = f"'{cells['action'][:40]}' is not a correction"
        raise refuse("action", cause, f"use one of: {', '.join(ACTIONS)}")
    anchor = _anchor(cells, "anchor", refuse)
    for name, owners in _TAKEN_BY.items():
        if name in cells and action not in owners:
            cause = f"'{action}' has no use for this cell"
            raise refuse(name, cause, f"empty it, or add a row with the action '{owners[0]}'")
        if name not in cells and action in owners and action != "split":
            raise refuse("action", f"'{action}' needs a value under '{name}'", "add it")
    time_s = cells.get("time_s")
    if time_s is not None and not 0 <= time_s < math.inf:
        raise refuse("time_s", f"{time_s:g} s is not in a video", "count from the first frame")
    return Correction(
        action,
        anchor,
        other=_anchor(cells, "other_anchor", refuse) if "other_anchor" in cells else None,
        time_s=time_s,
        kind=_kind(cells["kind"], refuse) if "kind" in cells else None,
        by=cells.get("by"),
        note=cells.get("note"),
    )


def _anchor(cells: dict[str, Any], name: str, refuse: _Refuse) -> Anchor:
    text = cells[name]
    match = _ANCHOR.fullmatch(re.sub(r"[\s_,;]+(?=[a-z])|(?<=[a-z])[\s=]+", "", text.lower()))
    if not match:
        cause = f"'{text[:40]}' is not an anchor"
        if text.isdigit():
            cause = f"{text[:40]} is a track number, which may be another road user's next time"
        raise refuse(name, cause, _HOW)
    time_s, x, y, *size = (float(part.replace(",", ".")) for part in match.groups() if part)
    if size and min(size) <= 0:
        raise refuse(name, f"the box of '{text[:40]}' has no size", _HOW)
    return Anchor(time_s, (x, y), (size[0], size[1]) if size else None)


def _kind(word: str, refuse: _Refuse) -> str:
    kind = standard_kinds(pd.Categorical([word]), {}, [])[0]
    if pd.isna(kind):
        cause = f"'{word[:40]}' is not a kind of road user"
        raise refuse("kind", cause, f"use one of: {', '.join(KINDS)}")
    return str(kind)
