"""The ranking of alternatives by concordance analysis and DEA."""

import pandas as pd

from roadlens.reports.charts import BLUE, GREEN, VERMILION, chart, short_label, to_block
from roadlens.reports.page import Block, Figure, Page, Paragraph, Section, Table, Warnings

SHOWN = 15
_HEADS = {
    "dea_efficiency": "DEA efficiency",
    "dea_peers": "DEA peers",
}
_METHOD = (
    "Net concordance is high for an alternative that beats the others on weighty criteria, by any"
    " margin. Net discordance is high for one that falls far behind on some criterion. The rank"
    " goes by the sum of the two places, and depends on which alternatives are compared. Wins"
    " counts the weightings under which it comes first. DEA needs no weights: an efficiency of"
    " 0.9 says that a mix of its peers gives as much with 90 % of every input."
)


def headed(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.rename(columns=lambda key: _HEADS.get(key, key.replace("_", " ").capitalize()))


def ranking_blocks(ranking: pd.DataFrame, weightings: pd.DataFrame, rows: int) -> list[Block]:
    formats = {"Net concordance": ".2f", "Net discordance": ".2f", "DEA efficiency": ".3f"}
    return [
        Table(headed(ranking), formats=formats, max_rows=rows),
        Paragraph(_METHOD, quiet=True),
        Table(headed(weightings), "Which comes first under other weights."),
    ]


def appraisal_page(
    effects: pd.DataFrame,
    ranking: pd.DataFrame,
    weightings: pd.DataFrame,
    targets: pd.DataFrame,
    source: str,
    warnings: list[str],
) -> Page:
    given = effects.reset_index(names="Alternative", allow_duplicates=True)
    ranked = [Warnings(warnings), _bars(ranking), *ranking_blocks(ranking, weightings, 500)]
    aims = Table(headed(targets), "What its DEA peers would need for the same outputs.")
    sections = [
        Section("Ranking", ranked),
        Section("Input targets", [aims]),
        Section("Effects", [Table(given)]),
    ]
    return Page("Ranking of alternatives", sections, source)


def _bars(ranking: pd.DataFrame) -> Figure:
    top = ranking.head(SHOWN)[::-1]
    panels = {
        "net_concordance": ("Net concordance (higher is better)", BLUE),
        "net_discordance": ("Net discordance (lower is better)", VERMILION),
        "dea_efficiency": ("DEA efficiency", GREEN),
    }
    with chart(1.0 + 0.28 * len(top)) as figure:
        for axes, (key, (title, colour)) in zip(
            figure.subplots(1, 3, sharey=True), panels.items(), strict=True
        ):
            axes.barh(range(len(top)), top[key], color=colour)
            axes.set_yticks(range(len(top)), [short_label(name) for name in top["alternative"]])
            axes.set_title(title)
        return to_block(figure, "The alternatives, best first.")
