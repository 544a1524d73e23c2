"""Edie's flow, density and speed: distance travelled and time spent in cells of space and time."""

import numpy as np
import pandas as pd

from roadlens.core.errors import InputError

MAX_CELLS = 2_000_000


def edie_cells(
    time_s: np.ndarray,
    distance_m: np.ndarray,
    joined: np.ndarray,
    edges_s: np.ndarray,
    edges_m: np.ndarray,
) -> pd.DataFrame:
    """A row for each cell, by time and then by distance, over all lanes.

    `joined[i]` says that state i + 1 follows state i. Steps are cut exactly at the cells' edges.
    Distance is signed, so the jitter of a standing vehicle cancels.
    """
    shape = len(edges_s) - 1, len(edges_m) - 1
    if shape[0] * shape[1] > MAX_CELLS:
        raise InputError(
            f"the road would have {shape[0] * shape[1]:,} cells",
            remedy="raise --cell-m or --cell-s",
        )
    first = np.flatnonzero(joined)
    t, x = time_s[first], distance_m[first]
    dt, dx = time_s[first + 1] - t, distance_m[first + 1] - x
    each = np.arange(len(first))
    cuts = [(each, np.zeros(len(each))), (each, np.ones(len(each)))]
    cuts += [_cuts(t, dt, edges_s), _cuts(x, dx, edges_m)]
    step, share = (np.concatenate(part) for part in zip(*cuts, strict=True))
    order = np.lexsort((share, step))
    step, share = step[order], share[order]
    same = np.diff(step) == 0
    step, part, middle = step[1:][same], np.diff(share)[same], (share[1:] + share[:-1])[same] / 2
    at = t[step] + middle * dt[step], x[step] + middle * dx[step]
    spent_s, travelled_m = (
        np.histogram2d(*at, (edges_s, edges_m), weights=part * whole[step])[0].ravel().clip(0)
        for whole in (dt, dx)
    )
    slot, stretch = np.indices(shape).reshape(2, -1)
    area = np.diff(edges_s)[slot] * np.diff(edges_m)[stretch]
    return pd.DataFrame(
        {
            "start_s": edges_s[slot],
            "end_s": edges_s[slot + 1],
            "from_m": edges_m[stretch],
            "to_m": edges_m[stretch + 1],
            "travelled_m": travelled_m,
            "spent_s": spent_s,
            "flow_per_h": travelled_m / area * 3600,
            "density_per_km": spent_s / area * 1000,
            "speed_mps": travelled_m / np.where(spent_s > 1e-9, spent_s, np.nan),
        }
    )


def _cuts(
    start: np.ndarray, change: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each edge inside a step: the step, and how far through it the edge lies."""
    low = np.searchsorted(edges, np.minimum(start, start + change), "right")
    counts = (np.searchsorted(edges, np.maximum(start, start + change)) - low).clip(0)
    step = np.repeat(np.arange(len(start)), counts)
    edge = low[step] + np.arange(len(step)) - (counts.cumsum() - counts)[step]
    return step, (edges[edge] - start[step]) / change[step]
