"""Layouts solved a second on Sioux Falls, and what each search method finds there.

A layout counts once, and only if it was solved: repeats and those that cut someone off do not.
"""

import time
from dataclasses import replace

import numpy as np

from benchmarks.places import DATA
from roadlens.core.compiled import limited_threads
from roadlens.ingest.demand_files import read_demand
from roadlens.ingest.networks import read_network
from roadlens.planning.streets.design import prepare
from roadlens.planning.streets.scores import Scores
from roadlens.planning.streets.searching import final_front, search_layouts
from roadlens.planning.streets.settings import StreetSettings

FOLDER = DATA / "networks/tntp/SiouxFalls"
METHODS = "hill-climbing annealing tabu genetic tabu-genetic genetic-tabu tabu-relinking"
EVALUATIONS = 1500


def main() -> None:
    network = read_network(FOLDER / "SiouxFalls_net.tntp")
    published = read_demand(FOLDER / "SiouxFalls_trips.tntp", network)
    # The published trips are nearly the same both ways, which leaves one-way streets no gain.
    inward = np.where(published.origin < published.destination, 1.5, 0.5)
    tidal = replace(published, trips=published.trips * inward)
    runs = [("published", published, both, "tabu") for both in (True, False)]
    runs += [("synthetic tidal", tidal, False, method) for method in METHODS.split()]
    print("trips            periods method          solved  a second  a CPU second  gap met  saved")
    for name, demand, both, method in runs:
        settings = StreetSettings(evaluations=EVALUATIONS, return_trips=both, gap=1e-4)
        candidates, traffic, _ = prepare(network, demand, settings)
        scores = Scores(candidates, traffic, settings.gap)
        began, cpu = time.perf_counter(), time.process_time()
        search_layouts(candidates, scores, method, settings)
        seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
        solved, met = scores.solved - 1, 1 - scores.unconverged / (scores.solved - 1)
        saved = 1 - final_front(scores, settings)[0][0].score.time / scores.today.score.time
        print(
            f"{name:16} {1 + both:7} {method:15} {solved:6} {solved / seconds:9.0f}"
            f" {solved / cpu:13.0f} {met:8.0%} {saved:6.2%}"
        )


if __name__ == "__main__":
    with limited_threads(1):
        main()
