"""Where people are, and when they leave."""

import numpy as np


def departure_shares(window_min: int, share_of_window: float = 0.8) -> np.ndarray:
    """The share who leave in minutes 1, 2, ...: half of them evenly, half along a parabola."""
    last = max(1, round(share_of_window * window_min))
    if last == 1:
        return np.ones(1)
    minute, even = np.arange(1, last + 1), 1 / (2 * last)
    return even + 6 * even / (last**2 - 1) * minute * (last - minute)


def random_population(total: int, places: int, seed: int) -> np.ndarray:
    """Whole people in proportion to |N(0, 1)|. Rounding the running sum keeps the total."""
    running = np.abs(np.random.default_rng(seed).standard_normal(places)).cumsum()
    return np.diff(np.round(total * running / running[-1]), prepend=0.0)
