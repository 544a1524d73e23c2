import numpy as np
import pandas as pd
import pytest

from roadlens.core.errors import InputError
from roadlens.planning.appraisal import Criterion, appraise, envelopment
from roadlens.workflows.plan_streets import run_plan_streets

LOWER, HIGHER = Criterion(better="lower"), Criterion(better="higher")


def test_dea_of_the_two_towns():
    effects = pd.DataFrame({"x": [0.33, 0.50], "y": [0.10, 0.14]}, ["A", "B"])
    found = appraise(effects, {"x": LOWER, "y": HIGHER})
    rows = found.ranking.set_index("alternative").loc[["A", "B"]]
    assert rows["dea_efficiency"].tolist() == pytest.approx([1, 0.924])
    assert rows["dea_peers"].tolist() == ["A", "A"]
    assert found.targets["target"].tolist() == pytest.approx([0.33, 0.462])


def test_concordance_does_not_reward_conflicts():
    effects = pd.DataFrame({"conflicts": [4, 6, 7], "people": [100, 80, 90]}, ["A", "B", "C"])
    criteria = {
        "conflicts": Criterion(better="lower", weight=0.7),
        "people": Criterion(better="higher", weight=0.3),
    }
    found = appraise(effects, criteria)
    assert found.ranking["alternative"].tolist() == ["A", "B", "C"]
    assert found.ranking["net_concordance"].tolist() == pytest.approx([2, -0.6, -1.4])
    # A never falls short. B falls 0.03 short of C, and C 0.1 short of B.
    assert found.ranking["net_discordance"].tolist() == pytest.approx([-2, 0.3, 1.7])
    assert found.ranking["wins"].tolist() == [4, 0, 0]


def test_dea_projects_on_the_frontier_whatever_the_units():
    inputs = np.array([[1, 4], [4, 1], [5, 5], [8, 1]]) * [1e6, 1e-3]
    efficiency, shares = envelopment(inputs, np.ones((4, 1)))
    assert efficiency == pytest.approx([1, 1, 0.5, 1])
    assert shares[2:] == pytest.approx(np.array([[0.5, 0.5, 0, 0], [0, 1, 0, 0]]))


def test_an_output_that_is_better_lower_counts_by_its_reciprocal():
    effects = pd.DataFrame({"spent": [1, 1], "crashes": [2, 8]}, ["A", "B"])
    criteria = {"spent": LOWER, "crashes": Criterion(better="lower", dea="output")}
    assert appraise(effects, criteria).ranking["dea_efficiency"].tolist() == [1, 0.25]
    with pytest.raises(InputError, match="'crashes' of 'A'"):
        appraise(effects.assign(crashes=[0, 8]), criteria)


def test_doing_nothing_for_free_does_not_spoil_the_others_efficiency():
    effects = pd.DataFrame({"cost": [0, 1, 4], "served": [1, 2, 4]}, ["nothing", "A", "B"])
    ranking = appraise(effects, {"cost": LOWER, "served": HIGHER}).ranking
    efficiency = ranking.set_index("alternative")["dea_efficiency"][effects.index]
    assert efficiency.tolist() == pytest.approx([np.nan, 1, 0.5], nan_ok=True)


def test_a_users_table_is_read_as_written(tmp_path):
    table, settings = tmp_path / "plans.csv", tmp_path / "criteria.yaml"
    table.write_text("Town;Road_km;Served (people)\n<b>;0,33;0,10\nB;0,50;0,14\n", "utf-16")
    settings.write_text("criteria: {road_km: {better: lower}, Served (people): {better: higher}}")
    run_plan_streets(alternatives=table, settings=settings, out=tmp_path / "out")
    assert pd.read_csv(tmp_path / "out/dea_targets.csv")["target"].tolist() == [0.33, 0.462]
    assert "<b>" not in (tmp_path / "out/report.html").read_text()
    table.write_text("Road_km,Served (people)\n1,2\n3,4\n")
    with pytest.raises(InputError, match="have no names"):
        run_plan_streets(alternatives=table, settings=settings, out=tmp_path / "out")
    settings.write_text("criteria: {price: {better: lower}}")
    with pytest.raises(InputError, match="no column for the criterion 'price'"):
        run_plan_streets(alternatives=table, settings=settings, out=tmp_path / "out")
