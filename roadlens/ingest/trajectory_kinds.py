"""Translate a file's column of kinds of road user."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from roadlens.core.kind_words import kind_of_word
from roadlens.core.trajectories import KINDS
from roadlens.ingest.tables import header_key
from roadlens.ingest.trajectory_options import option


def standard_kinds(
    written: pd.Categorical, chosen: Mapping[str, str], warnings: list[str]
) -> pd.Categorical:
    """Translate words into `KINDS`. Unknown ones become blank, to be judged by size."""
    own = {header_key(word): kind for word, kind in chosen.items()}
    codes, unknown = [], []
    for word in written.categories:
        key = header_key(re.sub(r"\.0+$", "", word))
        kind = own.get(key) or kind_of_word(key)
        codes.append(KINDS.index(kind) if kind else -1)
        if kind is None:
            unknown.append(repr(word[:30]))
    if unknown:
        listed = ", ".join(sorted(unknown)[:8]) + (", …" if len(unknown) > 8 else "")
        warnings.append(
            f"These kinds of road user are not known and were treated as not given: {listed}. "
            f"Translate them with {option('kinds')}."
        )
    return pd.Categorical.from_codes(np.array([*codes, -1], np.int8)[written.codes], list(KINDS))
