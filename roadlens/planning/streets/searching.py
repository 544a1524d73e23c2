"""Running a search over layouts, and finding the Pareto front of those that it tried."""

from collections.abc import Callable, Sequence
from itertools import islice, product

import numpy as np

from roadlens.core.compiled import map_in_threads
from roadlens.core.errors import InputError
from roadlens.core.progress import progress
from roadlens.core.search import Search, batches
from roadlens.core.search_hybrids import PathRelinking, TabuAndGenetic
from roadlens.core.search_methods import Annealing, Genetic, HillClimbing, Tabu
from roadlens.planning.streets.candidates import Candidates
from roadlens.planning.streets.scores import AT_ONCE, Finalist, Score, Scores
from roadlens.planning.streets.settings import StreetSettings
from roadlens.planning.streets.space import Layouts

FRONT_SHARE = 0.2
QUICKEST_FINALISTS, MOST_FINALISTS = 30, 200
_METHODS: dict[str, Callable[..., Search]] = {
    "hill-climbing": HillClimbing,
    "hill-climbing-2": HillClimbing,
    # A rise of 2 % in travel time is at first accepted one time in e.
    "annealing": lambda *given: Annealing(*given, heat=0.02, cooling=1e-3, plateau=100),
    "tabu": Tabu,
    "genetic": lambda *given: Genetic(*given, population=40),
    "tabu-genetic": TabuAndGenetic,
    "genetic-tabu": lambda *given: TabuAndGenetic(*given, tabu_first=False),
    "tabu-relinking": PathRelinking,
}


def chosen_method(candidates: Candidates, settings: StreetSettings) -> str:
    count, few = candidates.layout_count, candidates.layout_count <= settings.evaluations
    if settings.method == "enumeration" and not few:
        shown = f"{count:,}" if count < 10**12 else f"over 10^{len(str(count)) - 1}"
        raise InputError(
            f"there are {shown} layouts, but only {settings.evaluations:,} evaluations",
            remedy="raise --evaluations, list fewer streets, or use another method",
        )
    if settings.method == "auto" or count == 1:
        return "enumeration" if few else "tabu"
    return settings.method


def search_layouts(
    candidates: Candidates, scores: Scores, method: str, settings: StreetSettings
) -> list[tuple[int, float]]:
    """Fill `scores`. Returns the evaluations spent and the least loss, at each new record."""
    random, budget = np.random.default_rng(settings.seed), settings.evaluations
    record, used = [(0, 1.0)], 0
    with progress("Trying layouts", min(budget, candidates.layout_count)) as advance:

        def losses_of(layouts: np.ndarray) -> np.ndarray:
            nonlocal used
            losses, used = scores.losses(layouts), used + len(layouts)
            if losses.min() < record[-1][1]:
                record.append((used, float(losses.min())))
            advance(len(layouts))
            return losses

        if method == "enumeration":
            every = product(*map(range, candidates.counts))
            while some := list(islice(every, AT_ONCE)):
                losses_of(np.array(some))
            return [*record, (used, record[-1][1])]
        space = Layouts(candidates.counts, reach=2 if method == "hill-climbing-2" else 1)
        share = round(budget * (1 - FRONT_SHARE))
        search = _METHODS[method](scores.today.layout, share, random, space)
        for _ in batches(search, losses_of, share):
            pass
        # The search sought only time. The rest of the budget fills in the front, by trying the
        # neighbours of its layouts: the quickest first, then those with the fewest changes.
        space, explored = Layouts(candidates.counts), set[bytes]()
        front, end = _front(scores, list(scores.known), settings), used + budget - share
        while used < end and (waiting := [key for key in front if key not in explored]):
            key = front[0] if front[0] in waiting else min(waiting, key=_changes)
            explored.add(key)
            around = space.neighbours(np.frombuffer(key, np.int8), random)
            if new := [each for each in around if each.tobytes() not in scores.known][: end - used]:
                losses_of(np.array(new))
                front = _front(scores, front + [each.tobytes() for each in new], settings)
    return [*record, (used, record[-1][1])]


def non_dominated(scores: Sequence[Score], errors: Sequence[float] | None = None) -> list[int]:
    """The places of the scores that no other beats, quickest first.

    Times within their errors of each other count as equal, so noise never pays for a change.
    """
    values = np.array(scores, float)
    margin = np.zeros(len(values)) if errors is None else np.array(errors)
    kept: list[int] = []
    for k in np.lexsort((values[:, 0], values[:, 1], values[:, 2])).tolist():
        as_quick = values[kept, 0] <= values[k, 0] + margin[k] + margin[kept]
        if not (as_quick & (values[kept, 1] <= values[k, 1])).any():
            kept.append(k)
    return sorted(kept, key=lambda k: values[k, 0])


def final_front(scores: Scores, settings: StreetSettings) -> tuple[list[Finalist], float]:
    """The front once its layouts are solved tightly, and the most that this moved a time."""
    front = _front(scores, list(scores.known), settings)
    if len(front) > MOST_FINALISTS:
        front = [front[k] for k in np.linspace(0, len(front) - 1, MOST_FINALISTS).astype(int)]
    connected = [key for key, score in scores.known.items() if score]
    connected.sort(key=lambda key: scores.loss(scores.known[key]))
    waiting, finalists = front + connected[:QUICKEST_FINALISTS], {}
    finalists[scores.today.layout.tobytes()] = scores.today
    with progress("Solving the finalists") as advance:
        while True:
            new = [
                np.frombuffer(key, np.int8)
                for key in dict.fromkeys(waiting)
                if key not in finalists
            ]
            for finalist in map_in_threads(scores.tightly, new):
                finalists[finalist.layout.tobytes()] = finalist
                advance(1)
            limit = _slowest(scores, settings) + scores.today.error
            every = [each for each in finalists.values() if each.score.time <= limit + each.error]
            places = non_dominated([each.score for each in every], [each.error for each in every])
            # Noise may have hidden that a change of the quickest is useless: undo each in turn.
            quickest = every[places[0]].layout
            undone = np.where(np.eye(len(quickest), dtype=bool), 0, quickest)[quickest > 0]
            scores.losses(undone)
            keys = [layout.tobytes() for layout in undone]
            if not (waiting := [key for key in keys if scores.known[key] and key not in finalists]):
                break
    noise = max(
        abs(each.score.time - known.time)
        for key, each in finalists.items()
        if (known := scores.known[key])
    )
    return [every[k] for k in places], noise


def _slowest(scores: Scores, settings: StreetSettings) -> float:
    return scores.today.score.time * (1 + settings.max_slowdown_percent / 100)


def _front(scores: Scores, keys: list[bytes], settings: StreetSettings) -> list[bytes]:
    limit = _slowest(scores, settings)
    fit = {key: score for key in keys if (score := scores.known[key]) and score.time <= limit}
    keys = list(fit)
    return [keys[k] for k in non_dominated(list(fit.values()))]


def _changes(key: bytes) -> int:
    return len(key) - key.count(0)
