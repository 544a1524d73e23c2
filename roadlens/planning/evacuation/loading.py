"""One time step of vehicles moving over the links. All times are in steps."""

from typing import NamedTuple

import numpy as np

from roadlens.core.compiled import inner_kernel, kernel


class Links(NamedTuple):
    leads_to: np.ndarray
    time: np.ndarray
    capacity: np.ndarray  # vehicles a step; infinite where no queue forms
    storage: np.ndarray
    alpha: float  # with `beta`, of the delay by load
    beta: float
    whole_steps: bool  # round times of a step or more down


class Traffic(NamedTuple):
    at_place: np.ndarray
    due: np.ndarray  # [step modulo its length, link]: vehicles that then reach the link's end
    load: np.ndarray
    queue: np.ndarray
    entered: np.ndarray  # in this step, like the next two
    passed: np.ndarray
    delay: np.ndarray


@kernel
def advance(
    step: int,
    links: Links,
    traffic: Traffic,
    farthest_first: np.ndarray,
    first_choice: np.ndarray,
    choice_link: np.ndarray,
    share: np.ndarray,
) -> None:
    """Places are emptied towards the shelters, so a vehicle can cross many short links at once."""
    slots = len(traffic.due)
    for link in range(len(links.time)):
        traffic.entered[link] = traffic.passed[link] = traffic.delay[link] = 0.0
        traffic.queue[link] += traffic.due[step % slots, link]
        traffic.due[step % slots, link] = 0.0
        _discharge(link, links, traffic)
    for place in farthest_first:
        here = traffic.at_place[place]
        if here < 1e-30 or first_choice[place] == first_choice[place + 1]:
            continue
        traffic.at_place[place] = 0.0
        for choice in range(first_choice[place], first_choice[place + 1]):
            link, vehicles = choice_link[choice], here * share[choice]
            if vehicles == 0.0:
                continue
            traffic.load[link] += vehicles
            traffic.entered[link] += vehicles
            time = links.time[link]
            if links.alpha > 0.0:
                fill = max(traffic.load[link], 0.0) / links.storage[link]
                time = min(time * (1.0 + links.alpha * fill**links.beta), slots - 2.0)
                traffic.delay[link] += vehicles * (time - links.time[link])
            # Between two steps the cohort is split, so that its mean time is exact.
            steps = int(time + 1e-9)
            late = 0.0 if links.whole_steps and steps else vehicles * max(time - steps, 0.0)
            traffic.due[(step + steps + 1) % slots, link] += late
            if steps:
                traffic.due[(step + steps) % slots, link] += vehicles - late
            else:
                traffic.queue[link] += vehicles - late
                _discharge(link, links, traffic)


@inner_kernel
def _discharge(link: int, links: Links, traffic: Traffic) -> None:
    leaving = min(traffic.queue[link], links.capacity[link] - traffic.passed[link])
    traffic.queue[link] -= leaving
    traffic.load[link] -= leaving
    traffic.passed[link] += leaving
    traffic.at_place[links.leads_to[link]] += leaving
