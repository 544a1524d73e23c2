"""A signal's phases, read back as the stages that an engineer would name."""

import numpy as np
import pandas as pd


def stages_of(phases: pd.DataFrame, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Green by [stage, turn]; each stage's green, amber and all-red; and when the first begins."""
    greens: list[np.ndarray] = []
    times_s = [[0.0, 0.0, 0.0]]  # what comes before the first stage ends the last
    for phase in phases[phases["duration_s"] > 0].itertuples():
        letters = np.array(list(phase.state))[groups]
        green = np.isin(letters, ["G", "g"])
        clearing = greens and times_s[-1][1] and not (green & ~greens[-1]).any()
        if "y" in letters:
            times_s[-1][1] += phase.duration_s
        elif not green.any() or (clearing and phase.duration_s <= times_s[-1][1] + 1):
            times_s[-1][2] += phase.duration_s
        elif greens and not sum(times_s[-1][1:]) and (green == greens[-1]).all():
            times_s[-1][0] += phase.duration_s
        else:
            greens.append(green)
            times_s.append([phase.duration_s, 0.0, 0.0])
    table = np.array(times_s)
    table[-1] += table[0]
    return np.array(greens, bool).reshape(len(greens), len(groups)), table[1:], sum(times_s[0])
