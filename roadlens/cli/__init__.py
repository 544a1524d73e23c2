"""The command line: parse, call one workflow, present.

Modules here import workflows inside their functions, so that `--help` loads no numpy.
"""

from roadlens.core.interrupts import ending_on_signals


def main() -> None:
    with ending_on_signals():
        from roadlens.cli import app  # here, so that Ctrl-C is also quiet while it loads

        app.main()
