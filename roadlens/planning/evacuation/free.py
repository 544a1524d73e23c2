"""Free evacuation: people leave along the departure curve and choose their way at each node."""

import numpy as np

from roadlens.planning.evacuation.departures import departure_shares
from roadlens.planning.evacuation.loading import Links, Traffic, advance
from roadlens.planning.evacuation.outcome import NOBODY, Outcome, timeline_of
from roadlens.planning.evacuation.problem import HIGH, SAFE, Choices, Evacuation, choices_of
from roadlens.planning.evacuation.settings import LONGEST_MIN

_STEPS_A_MINUTE = (1, 2, 3, 6, 12)
_MOST_DUE_CELLS = 30_000_000


def danger_weights(zone: np.ndarray, minute: float) -> np.ndarray:
    """How much longer a minute feels on the way into a node of each zone."""
    return 2 + 0.05 * minute * (zone != SAFE) + 0.01 * minute**2 * (zone == HIGH)


def route_shares(
    evacuation: Evacuation, choices: Choices, minute: float, time_min: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The logit share of each choice at its place, and the places, farthest first."""
    rules, place = evacuation.settings.route_choice, choices.place
    weight = danger_weights(evacuation.zone, minute)[evacuation.head[choices.link]]
    cost = weight * (time_min[choices.link] + choices.penalty_min)
    least, _, order = choices.costs_to_shelter(cost)
    onward = choices.leads_to[choices.link]
    allowed = np.isfinite(least[onward])
    if rules.forward_only:  # by rank, since links without length leave costs tied
        rank = np.zeros(len(least), int)
        rank[order] = np.arange(len(order))
        allowed &= rank[onward] < rank[place]
    liking, taken = np.zeros(len(cost)), np.flatnonzero(allowed)
    excess = cost[taken] + least[onward[taken]] - least[place[taken]]
    liking[taken] = np.exp(-np.maximum(excess, 0) / rules.theta_min)
    liking[taken] /= np.bincount(place[taken], liking[taken])[place[taken]]
    return liking, order[::-1].copy()


def evacuate_freely(evacuation: Evacuation) -> Outcome:
    """Run until the roads are clear, or for a week."""
    settings, choices = evacuation.settings, choices_of(evacuation)
    typical_min = np.median(evacuation.time_min[evacuation.usable])
    per_min = next((n for n in _STEPS_A_MINUTE if n * typical_min >= 1), _STEPS_A_MINUTE[-1])
    leaving = departure_shares(settings.departure_window_min, settings.departure_share_of_window)
    leaving = np.repeat(leaving / per_min, per_min)
    links, vehicles = _links(evacuation, choices, per_min), evacuation.vehicles
    traffic, steps = _empty_roads(links, len(choices.backwards.first_out) - 2, per_min)
    first_choice = np.searchsorted(choices.place, np.arange(len(traffic.at_place) + 1))
    shelters, arrived = np.flatnonzero(evacuation.is_shelter), np.zeros(len(vehicles))
    entered, peak_load, peak_flow, delay, saturated, flow = np.zeros((6, len(links.time)))
    waiting = vehicles.sum()
    rows, nobody = [(waiting, 0.0, 0.0)], min(NOBODY / settings.people_per_vehicle, waiting / 2)
    for step in range(steps):
        if step % per_min == 0:
            seen_min = evacuation.time_min
            if settings.route_choice.reacts_to_congestion:
                seen_min = _current_times(links, traffic) / per_min
            share, order = route_shares(evacuation, choices, step // per_min + 1, seen_min)
            flow[:] = 0
        if step < len(leaving):
            traffic.at_place[: len(vehicles)] += leaving[step] * vehicles
            waiting = leaving[step + 1 :].sum() * vehicles.sum()
        advance(step, links, traffic, order, first_choice, choices.link, share)
        arrived[shelters] += traffic.at_place[shelters]
        traffic.at_place[shelters] = 0
        entered += traffic.entered
        flow += traffic.passed
        delay += traffic.delay + traffic.queue
        saturated += traffic.load > evacuation.storage if links.alpha else traffic.queue > 1e-9
        np.maximum(peak_load, traffic.load, out=peak_load)
        np.maximum(peak_flow, flow, out=peak_flow)
        travelling = traffic.load.sum() + traffic.at_place.sum()
        rows.append((waiting, travelling, arrived[shelters].sum()))
        if not waiting and travelling < nobody:
            break
    return Outcome(
        timeline_of(np.array(rows), 1 / per_min, settings.people_per_vehicle),
        arrived * settings.people_per_vehicle,
        entered,
        peak_load,
        peak_flow,
        delay / per_min,
        saturated / per_min,
        evacuation.capacity_vpm,
        evacuation.storage,
    )


def _links(evacuation: Evacuation, choices: Choices, per_min: int) -> Links:
    roads = evacuation.settings.roads
    by_load = roads.model == "load"
    return Links(
        choices.leads_to,
        np.where(evacuation.usable, evacuation.time_min.clip(max=LONGEST_MIN) * per_min, 0.0),
        evacuation.capacity_vpm / per_min + (np.inf if by_load else 0.0),
        np.array(evacuation.storage),
        roads.load_alpha if by_load else 0.0,
        roads.load_beta,
        by_load and per_min == 1,
    )


def _empty_roads(links: Links, places: int, per_min: int) -> tuple[Traffic, int]:
    """Also the most steps to run. Delay by load has no bound, so it needs a slot for each."""
    count, steps = len(links.time), LONGEST_MIN * per_min
    if links.alpha:
        steps = min(steps, _MOST_DUE_CELLS // count)
    slots = max(int(links.time.max()), steps if links.alpha else 0) + 3
    load, queue, entered, passed, delay = np.zeros((5, count))
    due = np.zeros((slots, count))
    return Traffic(np.zeros(places), due, load, queue, entered, passed, delay), steps


def _current_times(links: Links, traffic: Traffic) -> np.ndarray:
    fill = np.maximum(traffic.load, 0) / links.storage
    slowed = links.time * (1 + links.alpha * fill**links.beta)
    return np.minimum(slowed + np.maximum(traffic.queue, 0) / links.capacity, 1e6)
