"""Timing from counted flows, for junctions on their own or along an arterial."""

import numpy as np

from roadlens.core.errors import InputError
from roadlens.core.units import KMH_PER_MPS
from roadlens.planning.signals import webster
from roadlens.planning.signals.arterial import Arterial, coordinate
from roadlens.planning.signals.design import SignalDesign
from roadlens.planning.signals.junction import Junction, lost_times_s
from roadlens.planning.signals.settings import JunctionEntry, SignalSettings
from roadlens.simulation.micro.road_settings import Stage
from roadlens.simulation.micro.roadway_building.signal_plans import (
    CYCLE_S_PER_STAGE,
    webster_cycle_s,
)

OPPOSITE = {"west": "east", "east": "west", "north": "south", "south": "north"}
CLOCKWISE = ("north", "east", "south", "west")


def time_counted(settings: SignalSettings) -> SignalDesign:
    entries = list(settings.junctions.items())
    if settings.arterial:
        entries.sort(key=lambda entry: entry[1].at_m or 0.0)
    junctions = [counted_junction(name, entry, settings) for name, entry in entries]
    flows = [np.array(list(entry.flows_vph.values())) for _, entry in entries]
    together = range(len(junctions)) if settings.arterial else ()
    greens_s = webster.webster_greens(junctions, flows, settings, together)
    notes = [note for name, entry in entries for note in _clashes(name, entry, settings)]
    if not settings.arterial:
        greens_s = webster.in_whole_seconds(junctions, greens_s, settings)
        return SignalDesign(settings, junctions, greens_s, flows, notes=notes)
    at_m = np.array([entry.at_m for _, entry in entries], float)
    arterial = _arterial(junctions, at_m, settings.arterial.speed_kmh or 0.0)
    if settings.arterial.greens != "own":
        if common_s := _common_greens(junctions, flows, arterial, settings):
            greens_s = common_s
        else:
            notes.append(
                "Each junction has its own greens on the common cycle, since their stages differ"
                " or one set of greens for all would need too long a cycle."
            )
    greens_s = webster.in_whole_seconds(junctions, greens_s, settings, together)
    plan = coordinate(arterial, junctions, greens_s, flows, settings.arterial.direction)
    return SignalDesign(settings, junctions, greens_s, flows, plan, notes)


def present_stages(entry: JunctionEntry, settings: SignalSettings) -> list[Stage]:
    """Without today's greens, each stage is given the same."""
    usual_s = max(CYCLE_S_PER_STAGE - settings.amber_s - settings.all_red_s, settings.min_green_s)
    usual = {"green_s": usual_s, "amber_s": settings.amber_s, "all_red_s": settings.all_red_s}
    return [Stage.model_validate(usual | s.model_dump(exclude_none=True)) for s in entry.stages]


def counted_junction(name: str, entry: JunctionEntry, settings: SignalSettings) -> Junction:
    streams, stages = tuple(entry.flows_vph), present_stages(entry, settings)
    with_green = [stream for stage in stages for stream in stage.green]
    for unknown in (each for each in (*with_green, *entry.saturation_vph) if each not in streams):
        raise InputError(
            f"junction '{name}' has no flow for '{unknown}'",
            remedy=f"add it to flows_vph, or name one of {', '.join(streams)}",
        )
    for stream in (each for each in streams if each not in with_green):
        cause = f"junction '{name}' never gives green to '{stream}'"
        raise InputError(cause, remedy="add it to a stage")
    serves = np.array([[stream in stage.green for stream in streams] for stage in stages])
    kept, assumed = serves.sum(axis=1) == 0, entry.stages[0].green_s is None
    if kept.any() and assumed:
        raise InputError(
            f"junction '{name}' has a stage for no traffic, whose length cannot come from flows",
            remedy="give every stage its green_s; that one will keep it",
        )
    present_s, amber_s, all_red_s = np.array(
        [(stage.green_s, stage.amber_s, stage.all_red_s) for stage in stages]
    ).T
    one_lane = settings.saturation_vph_per_lane
    return Junction(
        name,
        streams,
        np.array([entry.saturation_vph.get(stream, one_lane) for stream in streams]),
        serves,
        amber_s,
        all_red_s,
        lost_times_s(amber_s + all_red_s, settings.lost_s_per_stage),
        present_s,
        kept,
        entry.offset_s,
        assumed,
    )


def compass_turn(stream: str) -> tuple[str, str] | None:
    """The arms of `west > north`. `west` alone goes straight on. None for any other name."""
    start, _, end = (part.strip() for part in stream.lower().partition(">"))
    end = end or OPPOSITE.get(start, "")
    return (start, end) if start in OPPOSITE and end in OPPOSITE and start != end else None


def _clashes(name: str, entry: JunctionEntry, settings: SignalSettings) -> list[str]:
    """Streams with green together that cannot both run at their saturation flow."""
    turns = {s: turn for s, flow in entry.flows_vph.items() if flow and (turn := compass_turn(s))}
    far_side = -1 if settings.drives_on_left else 1
    across = {arm: CLOCKWISE[(k + far_side) % 4] for k, arm in enumerate(CLOCKWISE)}
    notes = []
    for stage in entry.stages:
        going = {turns[stream]: stream for stream in stage.green if stream in turns}
        ahead = {start: stream for (start, end), stream in going.items() if end == OPPOSITE[start]}
        if {"west", "east"} & {*ahead} and {"north", "south"} & {*ahead}:
            notes.append(
                f"Junction {name} gives green at once to streams that CROSS:"
                f" {', '.join(ahead.values())}. Check its stages."
            )
        notes += [
            f"At junction {name}, '{stream}' gives way to '{ahead[OPPOSITE[start]]}', but is timed"
            " as if unopposed, so its capacity is OVERSTATED unless its saturation_vph allows for"
            " that. Check the plan with `roadlens plan los`, or give the turn its own stage."
            for (start, end), stream in going.items()
            if end == across[start] and OPPOSITE[start] in ahead
        ]
    return list(dict.fromkeys(notes))


def _arterial(junctions: list[Junction], at_m: np.ndarray, speed_kmh: float) -> Arterial:
    turns, ways = [[compass_turn(s) for s in junction.streams] for junction in junctions], {}
    for name, arm, start_m in (("forward", "west", at_m[0]), ("backward", "east", at_m[-1])):
        has = [(arm, OPPOSITE[arm]) in own for own in turns]
        if all(has):
            streams = [own.index((arm, OPPOSITE[arm])) for own in turns]
            ways[name] = streams, np.abs(at_m - start_m) * KMH_PER_MPS / speed_kmh
        elif any(has):
            raise InputError(
                f"junction '{junctions[has.index(False)].name}' lacks the stream '{arm}'",
                remedy="add its flow, even if that is 0",
            )
    if not ways:
        raise InputError(
            "the arterial's own traffic is not among the streams",
            remedy="call it 'west' where it arrives from lower at_m, and 'east' from higher",
        )
    return Arterial(list(range(len(junctions))), at_m, ways)


def _common_greens(
    junctions: list[Junction], flows: list[np.ndarray], arterial: Arterial, settings: SignalSettings
) -> list[np.ndarray] | None:
    """Webster on each stage's largest y. Stages are matched from the arterial's own onwards."""
    streams = next(iter(arterial.ways.values()))[0]
    firsts = [int(j.serves[:, s].argmax()) for j, s in zip(junctions, streams, strict=True)]
    if len({len(j.kept) for j in junctions}) > 1 or any(j.kept.any() for j in junctions):
        return None
    own = [webster.stage_ratios(*each) for each in zip(junctions, flows, strict=True)]
    y = np.max([np.roll(each, -first) for each, first in zip(own, firsts, strict=True)], axis=0)
    if webster_cycle_s(max(j.cycle_lost_s for j in junctions), y.sum()) > settings.max_cycle_s:
        return None
    pairs = [(j, np.roll(y, first)) for j, first in zip(junctions, firsts, strict=True)]
    cycle_s = max(webster.working_cycle_s(*each, settings) for each in pairs)
    return [webster.split(*each, cycle_s, settings) for each in pairs]
