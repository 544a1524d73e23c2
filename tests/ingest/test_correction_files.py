import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roadlens.core.errors import InputError
from roadlens.ingest.correction_files import correction_row, read_corrections
from roadlens.reports.exports import write_csv
from roadlens.vision.corrections import Anchor, Correction

HEADER = "action,anchor,other_anchor,time_s,kind\n"


def test_a_file_from_a_european_spreadsheet_reads_as_it_is_meant(tmp_path):
    (tmp_path / "c.csv").write_text(
        "Action;Anchor;Other anchor;Time (s);Kind;By;Note\n"
        "Split;t12,4 x153 y88;;13,5;;night shift;zwei Wagen, ein Anhänger\n"
        ";;;;;;\n"
        "RECLASSIFY;T3.000_X10_Y-2_W30_H20;;;Lorry;;\n",
        encoding="utf-16",
    )
    note = "zwei Wagen, ein Anhänger"
    assert read_corrections(tmp_path / "c.csv") == {
        2: Correction("split", Anchor(12.4, (153, 88)), time_s=13.5, by="night shift", note=note),
        4: Correction("reclassify", Anchor(3, (10, -2), (30, 20)), kind="truck"),
    }


def test_a_header_alone_holds_no_corrections(tmp_path):
    (tmp_path / "c.csv").write_text(HEADER)
    assert read_corrections(tmp_path / "c.csv") == {}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("remove,t1_x2_y3,,,", "'remove' is not a correction"),
        ("delete,17,,,", "17 is a track number"),
        ("delete,t1_x2,,,", "is not an anchor"),
        ("delete,t1_x2_y3_w0_h4,,,", "has no size"),
        ("delete,t1_x2_y3,,4.5,", "'delete' has no use for this cell"),
        ("merge,t1_x2_y3,,,", "needs a value under 'other_anchor'"),
        ("split,t1_x2_y3,,-4,", "not in a video"),
        ("reclassify,t1_x2_y3,,,horse", "'horse' is not a kind"),
    ],
)
def test_a_bad_row_is_refused_by_its_line(tmp_path, row, message):
    (tmp_path / "c.csv").write_text(f"{HEADER}delete,t1_x2_y3,,,\n{row}\n")
    with pytest.raises(InputError, match=f"line 3.*{message}"):
        read_corrections(tmp_path / "c.csv")


pixels = st.tuples(st.integers(-50, 4000), st.integers(-50, 4000))
boxes = st.none() | st.tuples(st.integers(1, 900), st.integers(1, 900))
anchors = st.builds(Anchor, st.integers(0, 10**8).map(lambda ms: ms / 1000), pixels, boxes)


@given(anchors, anchors)
def test_a_written_row_reads_back(tmp_path_factory, anchor, other):
    path = tmp_path_factory.getbasetemp() / "corrections.csv"
    correction = Correction("merge", anchor, other, by="analyst", note='one "bus", not two')
    write_csv(pd.DataFrame([correction_row(correction)]), path)
    assert read_corrections(path) == {2: correction}
