"""`roadlens plan signals`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from roadlens.cli.display import show_outcome
from roadlens.cli.options import DEFAULT_OUT, Export, Out
from roadlens.cli.threads import with_threads


@with_threads
def signals(
    file: Annotated[
        Path, typer.Argument(help="YAML: counted junctions, or a network and its demand.")
    ],
    *,
    export: Export = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Time the signals of a junction, an arterial or a network."""
    from roadlens.workflows.plan_signals import run_plan_signals

    summary = run_plan_signals(file, out=out, exports=export or ())
    show_outcome(_headline(summary, out), out, summary["warnings"])


def _headline(summary: dict[str, Any], out: Path) -> str:
    count, over = summary["junctions"], len(summary["oversaturated"])
    lines = [f"{count:,} junction{'s' * (count > 1)} timed."]
    lines[0] += f" Cycle {summary['cycle_s']:g} s." if summary["cycle_s"] else ""
    lines[0] += f" OVERSATURATED: {over:,}." if over else ""
    if bands := summary["bands_s"]:
        lines.append(f"Green band: {', '.join(f'{s:.0f} s {way}' for way, s in bands.items())}.")
    if hours := summary.get("vehicle_hours"):
        lines.append(f"Vehicle-hours: {', '.join(f'{n} {h:,.1f}' for n, h in hours.items())}.")
    if files := summary["scenarios"]:
        lines.append(f"Test it: roadlens compare {' '.join(str(out / name) for name in files)}")
    return "\n".join(lines)
