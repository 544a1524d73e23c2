"""`roadlens demo`."""

from pathlib import Path

from roadlens.cli.display import show_outcome
from roadlens.cli.options import Out
from roadlens.cli.study import remedy_lines
from roadlens.cli.threads import with_threads


@with_threads
def demo(out: Out = Path("roadlens-demo")) -> None:
    """Generate a synthetic survey and run a whole study on it."""
    from roadlens.workflows.demo import run_demo

    summary = run_demo(out)
    show_outcome(
        f"A study of synthetic data is ready.{remedy_lines(summary)}", out, summary["warnings"]
    )
