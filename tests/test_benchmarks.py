from pathlib import Path

from benchmarks import __main__ as runner
from benchmarks.catalogue import BENCHMARKS, Benchmark
from benchmarks.places import ROOT


def test_every_script_is_in_the_catalogue():
    scripts = {p.stem for p in (ROOT / "benchmarks").glob("*.py") if "__main__" in p.read_text()}
    assert scripts - {"__main__", "aequilibrae_peer"} == {each.name for each in BENCHMARKS}


def test_timed_ones_go_first_and_a_failure_stops_no_other(tmp_path, monkeypatch):
    (tmp_path / "benchmarks").mkdir()
    scripts = {"__init__": "", "sound": "print(42)", "broken": "raise SystemExit('no luck')"}
    for name, code in scripts.items():
        Path(tmp_path, "benchmarks", f"{name}.py").write_text(code)
    monkeypatch.setattr(runner, "ROOT", tmp_path)
    chosen = [Benchmark("sound", False), Benchmark("broken", True), Benchmark("bare", True, "none")]

    assert runner.measure_all(chosen, tmp_path) == ["broken"]
    lines = (tmp_path / "summary.txt").read_text().splitlines()
    assert [line.split()[0] for line in lines] == ["broken", "bare", "sound", "all"]
    assert lines[1].endswith("skipped: ../shared/data/none is absent")
    assert (tmp_path / "sound.txt").read_text() == "42\n"
    assert (tmp_path / "broken.txt").read_text() == "no luck\n"
    assert "cores: " in (tmp_path / "machine.txt").read_text()
