"""From the verdicts in a corrections file to the conflicts that they confirm or reject."""

from collections.abc import Sequence
from dataclasses import replace

from roadlens.core.trajectories import Trajectories
from roadlens.safety.conflicts import Conflicts, ConflictSettings, find_conflicts
from roadlens.safety.verdicts import CONFIRMED, Verdict
from roadlens.vision.corrections import VERDICTS, Correction, Outcome


def judge_conflicts(
    corrections: Sequence[Correction],
    outcomes: Sequence[Outcome],
    trajectories: Trajectories | None,
    settings: ConflictSettings | None,
) -> tuple[tuple[Verdict, ...], Conflicts | None, list[Outcome]]:
    """The verdicts, the conflicts if there is any verdict, and what became of each correction."""
    verdicts = {
        row: Verdict(
            (str(outcome.track_id), str(outcome.other_track_id)),
            correction.time_s or 0.0,
            VERDICTS[correction.action],
        )
        for row, (correction, outcome) in enumerate(zip(corrections, outcomes, strict=True))
        if correction.action in VERDICTS and outcome.applied
    }
    found, settled = None, list(outcomes)
    if verdicts and trajectories is not None:
        found = find_conflicts(trajectories, settings, list(verdicts.values()))
    for place, (row, verdict) in enumerate(verdicts.items()):
        if not (found and found.verdicts_met[place]):
            text = (
                f"tracks {' and '.join(verdict.tracks)} have no conflict at {verdict.time_s:.1f} s"
            )
            settled[row] = replace(outcomes[row], applied=False, text=text)
    return tuple(verdicts.values()), found, settled


def verdict_notes(found: Conflicts | None) -> list[str]:
    """Sites are comparable only if they were reviewed alike, so a reader has to know."""
    if found is None or found.rejected is None:
        return []
    confirmed = int((found.events["verdict"] == CONFIRMED).sum())
    return [
        f"Conflicts rejected in review and left out: {len(found.rejected):,}. "
        f"Confirmed: {confirmed:,}. Counted without review: {len(found.events) - confirmed:,}."
    ]
