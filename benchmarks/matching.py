"""Correct fraction of map matching on labelled tracks, and fixes a second on one thread.

python -m benchmarks.matching
"""

import tempfile
from pathlib import Path

from benchmarks.places import DATA, scorer
from roadlens.core.compiled import limited_threads
from roadlens.workflows.match import run_match


def main() -> None:
    score = scorer("route")["score"]
    pairs, fixes, seconds = [], 0, 0.0
    with tempfile.TemporaryDirectory() as scratch, limited_threads(1):
        for case in sorted((DATA / "phone/map-matching").glob("track*")):
            out = Path(scratch, case.name)
            summary = run_match([case / "track.csv"], case / "network", out=out)
            pairs.append((case, out / "route.csv"))
            fixes, seconds = fixes + summary["fixes"], seconds + summary["compute_seconds"]
            correct = score(pairs[-1:])["correct_fraction"]
            rate = summary["fixes"] / summary["compute_seconds"]
            print(f"{case.name}  {correct:.4f}  {rate:9,.0f} fixes/s", flush=True)
        print(f"all      {score(pairs)['correct_fraction']:.4f}  {fixes / seconds:9,.0f} fixes/s")


if __name__ == "__main__":
    main()
