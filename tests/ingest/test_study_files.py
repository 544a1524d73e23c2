import pytest

from roadlens.core.errors import InputError
from roadlens.ingest.study_files import read_study
from roadlens.ingest.study_rules import ConflictRules

SITE = "sites:\n  - name: A\n    sources:\n      - trajectories: monday.csv\n"


@pytest.fixture
def read(tmp_path):
    (tmp_path / "monday.csv").touch()

    def read(text):
        (tmp_path / "study.yaml").write_text(text)
        return read_study(tmp_path / "study.yaml")

    return read


def test_paths_start_at_the_file_and_a_shared_recording_is_read_once(read, tmp_path):
    study = read(SITE + "  - name: 12\n    sources: [{trajectories: '.\\monday.csv'}]")
    assert [site.name for site in study.sites] == ["A", "12"]
    assert [source.path for source in study.sources.values()] == [tmp_path / "monday.csv"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SITE.replace("monday", "mondey"), r"line 4.*does not exist.*'monday.csv'"),
        (SITE.replace("trajectories", "trajectory"), r"line 4.*Did you mean 'trajectories'"),
        (SITE.replace("trajectories", "vidoe"), r"Did you mean 'video'"),
        (SITE + "    strech_m: 100", r"line 5.*Did you mean 'stretch_m'"),
        (SITE + "        speed_unit: furlongs", r"line 5.*not a unit of speed"),
        (SITE + "      - trajectories: ./monday.csv", "monday.csv twice"),
        (SITE + SITE.removeprefix("sites:\n"), "two sites are named 'A'"),
        (SITE + "    polygon: [[0, 0], [1, 1], [1, 0], [0, 1]]", r"line 5.*crosses itself"),
        (SITE + "conflicts: {ttc_s: -1}", "TTC threshold"),
        (SITE.replace("trajectories: ", ""), r"line 4.*key: value"),
        ("sites: []", "at least 1"),
    ],
)
def test_a_fault_is_named_with_its_place(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_preset_fills_in_only_what_is_not_stated():
    assert ConflictRules(preset="SSAM").settings.pet_s == 5
    assert ConflictRules(preset="ssam", pet_s=2).settings.pet_s == 2
