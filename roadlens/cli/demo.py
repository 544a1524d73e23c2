"""`roadlens demo`."""

from pathlib import Path

from roadlens.cli.display import show_outcome
from roadlens.cli.options import Out, Threads
from roadlens.cli.study import remedy_lines


def demo(out: Out = Path("roadlens-demo"), threads: Threads = None) -> None:
    """Generate a synthetic survey and run a whole study on it."""
    from roadlens.core.compiled import limited_threads
    from roadlens.workflows.demo import run_demo

    with limited_threads(threads):
        summary = run_demo(out)
    show_outcome(
        f"A study of synthetic data is ready.{remedy_lines(summary)}", out, summary["warnings"]
    )
