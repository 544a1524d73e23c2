"""How well rankings from 2016-17 predict 2018 on Washington's two-lane roads."""

import numpy as np
import pandas as pd
from scipy.stats import spearmanr

from benchmarks.places import DATA
from roadlens.safety.screening_result import CrashRecords, Screening, screen


def simple_fit(rows: pd.DataFrame) -> Screening:
    log, exposure = {"AADT": rows["AADT"].to_numpy()}, {"Length": rows["Length"].to_numpy()}
    crashes = rows["Total_crashes"].to_numpy(float)
    return screen(CrashRecords(rows["ID"].to_numpy(), crashes, log, {}, exposure))


def caught(score: pd.Series, later: pd.Series, top: int) -> float:
    """The later total of the top sites. Sites tied for the last places share them."""
    cut = score.nlargest(top).iloc[-1]
    above = score > cut
    return later[above].sum() + (top - above.sum()) * later[score == cut].mean()


def main() -> None:
    rows = pd.read_csv(DATA / "crashes/washington-roads/washington_roads.csv")
    model = simple_fit(rows).model
    print(f"All years: log-likelihood {model.log_likelihood:.3f}, alpha {model.alpha:.4f}")
    rows = rows[rows.groupby("ID")["Year"].transform("size") == 3]
    before, after = (
        simple_fit(part).ranking.set_index("site").sort_index()
        for part in (rows[rows["Year"] < 2018], rows[rows["Year"] == 2018])
    )
    later = after["observed"]
    print(f"{len(later)} segments with three years; {later.sum()} crashes in 2018")
    scores = {}
    for name in ("observed", "predicted", "expected", "excess"):
        error = before[name] / 2 - later if name != "excess" else later * np.nan
        scores[name] = {
            "rmse": np.sqrt((error**2).mean()),
            "mae": error.abs().mean(),
            "spearman": spearmanr(before[name], later).statistic,
            **{f"crashes top {n}": caught(before[name], later, n) for n in (10, 25, 50)},
            "excess top 25": caught(before[name], later - after["predicted"], 25),
        }
    print(pd.DataFrame(scores).T.round(3).to_string())


if __name__ == "__main__":
    main()
