import numpy as np
import pandas as pd

from roadlens.simulation.micro.signal_stages import stages_of


def test_a_lagging_green_is_a_stage_and_a_short_overlap_is_clearance():
    states = ["rrr", "GGr", "Gyr", "Grr", "yrr", "rGG", "ryG", "rrG", "rry"]
    phases = pd.DataFrame({"state": states, "duration_s": [2, 20, 3, 12, 3, 15, 3, 2, 3]})
    green, times_s, lead_s = stages_of(phases, np.arange(3))
    assert green.tolist() == [[1, 1, 0], [1, 0, 0], [0, 1, 1]]
    assert times_s.tolist() == [[20, 3, 0], [12, 3, 0], [15, 6, 4]]
    assert lead_s == 2
