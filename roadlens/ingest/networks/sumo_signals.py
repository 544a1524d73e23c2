"""SUMO's signal programs (tlLogic), in a network or in an additional file."""

from dataclasses import dataclass, field, replace

import pandas as pd

from roadlens.core.errors import InputError
from roadlens.core.network import PHASE_COLUMNS, Network
from roadlens.ingest.networks.sumo_attributes import number, text

# s is green after a stop, u red with amber, o a blinking signal and O a dark one on the main road.
_LETTERS = dict(zip("GgyYrRsuoO", "GgyyrrgrgG", strict=True))


@dataclass
class SignalProgram:
    offset_s: float
    fixed: bool
    phases: list[tuple[float, str]] = field(default_factory=list)


class SignalPrograms(dict[str, SignalProgram]):
    """Programs by signal id; give `start` to `parse_xml`. A signal's last program holds."""

    _current: SignalProgram | None = None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "tlLogic":
            offset_s = (
                0.0 if attributes.get("offset") == "begin" else number(attributes, "offset", 0)
            )
            self._current = SignalProgram(offset_s, attributes.get("type", "static") == "static")
            self[text(attributes, "id")] = self._current
        elif tag == "phase" and self._current:
            state, duration_s = text(attributes, "state"), number(attributes, "duration")
            if set(state) - _LETTERS.keys() or duration_s < 0:
                cause = f"A phase of {duration_s:g} s with the state '{state}' is not possible."
                raise InputError(cause, remedy="Correct it in netedit.")
            self._current.phases.append((duration_s, "".join(_LETTERS[each] for each in state)))
            self._current.fixed &= "next" not in attributes


def with_signal_programs(network: Network, programs: SignalPrograms) -> Network:
    """The network with these programs for its signals. One without phases sets only the offset."""
    signals, phases = network.signals.copy(), network.phases
    rows = {name: row for row, name in enumerate(signals["signal_id"])}
    last_group = network.movements.groupby("signal")["signal_group"].max()
    added = []
    for name, program in programs.items():
        if name not in rows:
            raise InputError(f"The network has no signal '{name}'.", remedy="Check the tlLogic id.")
        groups = last_group.get(rows[name], -1) + 1
        if any(len(state) < groups for _, state in program.phases):
            cause = f"Signal '{name}' controls {groups} connections, but a phase has fewer letters."
            raise InputError(cause, remedy="Give a letter for each.")
        signals.loc[rows[name], "offset_s"] = program.offset_s
        added += [(rows[name], *phase) for phase in program.phases]
    if added:
        new = pd.DataFrame(added, columns=list(PHASE_COLUMNS))
        phases = pd.concat([phases[~phases["signal"].isin(new["signal"])], new])
        phases = phases.sort_values("signal", kind="stable", ignore_index=True)
    warnings = network.warnings
    if varying := [name for name, program in programs.items() if not program.fixed]:
        warnings += (
            "Actuated signals taken as fixed-time, with their phases in the order written: "
            f"{len(varying):,}, such as '{varying[0]}'.",
        )
    return replace(network, signals=signals, phases=phases, warnings=warnings)
