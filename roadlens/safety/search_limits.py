"""Trajectories that no traffic makes, and whose search for conflicts would fill any memory."""

import numpy as np
import pandas as pd

from roadlens.core.errors import InputError
from roadlens.core.trajectories import Trajectories

# Indicators are kept for every second of every road user.
_ALWAYS_ALLOWED_S = 2_000_000
_MOST_SECONDS_A_ROW = 120
# Every two road users in one place are a pair.
_MOST_IN_A_SQUARE = 1000
_SQUARE_M = 5.0


def check_searchable(trajectories: Trajectories) -> None:
    time_s, bounds = trajectories.column("time_s"), trajectories.piece_bounds
    firsts, lasts = bounds[:-1], bounds[1:] - 1
    seen_s = (time_s[lasts] - time_s[firsts]).sum()
    if seen_s > max(_ALWAYS_ALLOWED_S, _MOST_SECONDS_A_ROW * len(time_s)):
        raise InputError(
            f"the tracks last {seen_s:,.0f} s in all, in only {len(time_s):,} rows",
            file=trajectories.source,
            remedy="check the unit of the time",
        )
    if len(firsts) > _MOST_IN_A_SQUARE:
        squares = [centre[firsts] // _SQUARE_M for centre in trajectories.centres_m]
        starts = pd.DataFrame(np.column_stack([time_s[firsts] // 1, *squares]))
        if (most := starts.value_counts().max()) > _MOST_IN_A_SQUARE:
            raise InputError(
                f"{most:,} tracks begin in the same second within {_SQUARE_M:g} m",
                file=trajectories.source,
                remedy="check the unit of the positions, and that all tracks share one clock",
            )
