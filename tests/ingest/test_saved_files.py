"""Every reader, on its sample as people and spreadsheets save it."""

import csv
import datetime
import io
import re
import unicodedata
from functools import cache

import openpyxl
import pytest

from roadlens.core.errors import InputError
from roadlens.ingest.alternative_files import read_alternatives
from roadlens.ingest.class_files import read_classes
from roadlens.ingest.control_points import read_control_points
from roadlens.ingest.count_files import read_turns
from roadlens.ingest.sources import Source
from roadlens.ingest.tables import Column, read_table
from roadlens.ingest.video_sites import read_video_site
from tests.file_samples import SAMPLES, result

NUMBER = re.compile(r"-?\d+(\.\d+)?")
DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)")


def cells_of(text):
    return list(csv.reader(io.StringIO(text)))


def joined(rows, separator=","):
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator, lineterminator="\n").writerows(rows)
    return stream.getvalue()


def numbers(separator, point, group):
    def spelt(cell):
        if not NUMBER.fullmatch(cell):
            return cell
        whole, dot, decimals = cell.partition(".")
        return re.sub(r"(?<=\d)(?=(\d{3})+$)", group, whole) + point * len(dot) + decimals

    return lambda text: joined([map(spelt, row) for row in cells_of(text)], separator)


def typed(cell):
    if DATE.match(cell):
        return datetime.datetime.fromisoformat(cell)
    return float(cell) if NUMBER.fullmatch(cell) else cell or None


def workbook(text):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in [["Survey of March"], [], *cells_of(text)]:
        book.active.append([typed(cell) for cell in row])
    book.save(stream)
    return stream.getvalue()


def headers(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


def keys(change):
    return lambda text: re.sub(r"\b[a-z_]+(?=:\s)", lambda key: change(key[0]), text)


ANY_TEXT = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "accents apart": lambda text: unicodedata.normalize("NFD", text),
    "empty lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "dates with full stops": lambda text: DATE.sub(r"\3.\2.\1", text),
    "dates with the day first": lambda text: DATE.sub(r"\3/\2/\1", text),
    "dates with the month first": lambda text: DATE.sub(r"\2/\3/\1", text),
    "dates with a month's name": lambda text: DATE.sub(r"\3 Mar \1", text),
}
KINDS = {
    "csv": ANY_TEXT
    | {
        "semicolons and decimal commas": numbers(";", ",", ""),
        "thousands with commas": numbers(",", ".", ","),
        "thousands with points": numbers(";", ",", "."),
        "thousands with spaces": numbers(";", ",", "\xa0"),
        "thousands with apostrophes": numbers("\t", ".", "'"),
        "title rows": lambda text: "Survey of March\nExported by the city, 2024\n\n" + text,
        "empty rows": lambda text: text.replace(
            "\n", "\n" + "," * (len(cells_of(text)[0]) - 1) + "\n"
        ),
        "empty columns": lambda text: joined(["", *row, ""] for row in cells_of(text)),
        "capitals": headers(str.upper),
        "spaced headers": headers(lambda line: line.replace("_", " ").title()),
        "padded cells": lambda text: text.replace(",", " , "),
        "xlsx": workbook,
    },
    "yaml": ANY_TEXT
    | {
        "capitals": keys(str.upper),
        "spaced keys": keys(lambda key: key.replace("_", " ").capitalize()),
        "decimal commas": lambda text: re.sub(r"(\d)\.(\d)", r"\1,\2", text),
        "thousands with spaces": lambda text: re.sub(r": 1(\d00)\n", r": 1 \1\n", text),
        "a title": lambda text: "# Survey of March\n---\n" + text,
        "a code fence": lambda text: f"```yaml\n{text}```\n",
    },
    "geojson": ANY_TEXT | {"capitals": lambda text: text.replace('"name"', '"NAME"')},
}
CASES = [
    (name, kind)
    for name, (text, _) in SAMPLES.items()
    for kind, change in KINDS[name.partition(".")[2]].items()
    if (kind == "xlsx" or change(text) != text)
    # A network is slow to read, and its link table takes every kind.
    and (name not in ("node.csv", "config.csv") or kind in ("xlsx", "UTF-16", "capitals"))
]


def saved(folder, name, content):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    @cache
    def read(name):
        return result(name, saved(tmp_path_factory.mktemp("clean"), name, SAMPLES[name][0]))

    return read


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_a_file_reads_like_the_clean_one(tmp_path, clean, name, kind):
    content = KINDS[name.partition(".")[2]][kind](SAMPLES[name][0])
    file_name = name.replace(".csv", ".xlsx") if kind == "xlsx" else name
    path = saved(tmp_path / "Zählung à Köln (2), März", file_name, content)
    assert result(name, path) == clean(name)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("trajectories.csv", "2024-03-14", "03/04/2024", "day or the month"),
        ("phone.csv", "2024-03-14", "03/04/2024", "day or the month"),
        ("detectors.csv", "2024-03-14", "03/04/2024", "day or the month"),
        ("site.yaml", "2024-03-14", "03/04/2024", "line 2, key 'start'.*day or the month"),
        ("site.yaml", "2024-03-14 17:05:00", "20240314", "date and time"),
        ("site.yaml", "1800", "1,800", "may mean 1800 or 1.800"),
        ("site.yaml", "fps: 12.5", "fps: 12.5\nFPS: 25", "'FPS' is not known"),
        ("points.csv", "1045,1000.5,2000.25\nOst,1830,1010", "1.045,1000.5,2000.25\nOst,1830,1.010",
         "line 2, column 'pixel_y'.*may mean 1045"),
        ("points.csv", "1045", "1.045", "may mean 1045"),
        ("counts.csv", "1250\nMitte,Nord,980.5", "45.125\nMitte,Nord,67.891", "may mean 45125"),
        ("counts.csv", "1250\nMitte,Nord,980.5", "2.333\nMitte,Nord,5", "may mean 2333"),
        ("demand.csv", "1250\nMitte,Nord,80.5", "1.250\nMitte,Nord,80", "may mean 1250"),
    ],
)  # fmt: skip
def test_what_is_ambiguous_is_named(tmp_path, name, old, new, cause):
    with pytest.raises(InputError, match=cause):
        result(name, saved(tmp_path, name, SAMPLES[name][0].replace(old, new)))


def test_a_pixel_with_grouped_thousands_is_no_decimal(tmp_path):
    text = "pixel_x,pixel_y,x_m,y_m\n120,1.045,0,0\n830,910,20,0\n700,300,20,40\n500,310,0,40\n"
    points = read_control_points(saved(tmp_path, "points.csv", text))
    assert points.pixels[0].tolist() == [120, 1045]
    assert "'1.045' was read as 1045" in points.warnings[0]
    exact = saved(tmp_path, "points.csv", text.replace("910", "910.125"))
    assert read_control_points(exact).pixels[0].tolist() == [120, 1.045]


@pytest.mark.parametrize("filler", [0, 700])
@pytest.mark.parametrize(
    ("word", "encoding"),
    [("人民路口", "gbk"), ("Тверская", "cp1251"), ("Мир", "cp1251"), ("Wrocław", "cp1250")],
)
def test_a_guessed_code_page_is_never_silent(tmp_path, word, encoding, filler):
    table = Source.from_bytes(
        ("id,n\n" + f"{'a' * 99},1\n" * filler + f"{word},2\n").encode(encoding), "t"
    )
    assert "guessed" in read_table(table, [Column("id", "text")]).warnings[0]
    site = saved(
        tmp_path, "site.yaml", (f"{'#' * 99}\n" * filler + f"name: {word}\n").encode(encoding)
    )
    with pytest.raises(InputError, match=r"code page.*UTF-8"):
        read_video_site(site)


def test_western_text_needs_no_warning():
    text = "id,a (m/s²),t (°C)\nGröße à côté ¿qué? «été» São João Hämeenpää,1,2\n"
    table = read_table(Source.from_bytes(text.encode("cp1252"), "t"), [Column("id", "text")])
    assert table.warnings == []


def test_a_date_in_settings_keeps_its_zone(tmp_path):
    site = read_video_site(saved(tmp_path, "site.yaml", "start: 14.03.2024 5:05 PM +01:00\n"))
    assert site.start.isoformat() == "2024-03-14T17:05:00+01:00"


@pytest.mark.parametrize(
    "text",
    [
        "remarks,variante,cost\n,A,1\n,B,2\n",
        "name,variante,cost\n,A,1\n,B,2\n",
        "cost,no,variante\n1,1,A\n2,2,B\n",
    ],
)
def test_the_names_of_alternatives_are_found_among_other_columns(tmp_path, text):
    effects, _ = read_alternatives(saved(tmp_path, "a.csv", text), ["cost"])
    assert effects["cost"].to_dict() == {"A": 1, "B": 2}


def test_nodes_that_differ_only_in_case_are_pointed_out(tmp_path):
    text = SAMPLES["turns.csv"][0].replace("Nord,Mitte", "Nord,MITTE")
    assert "'MITTE' differs" in read_turns(saved(tmp_path, "turns.csv", text)).warnings[0]


def test_a_matrix_may_end_in_remarks(tmp_path, clean):
    text = headers(lambda line: line.replace("checked", "Remarks"))(
        SAMPLES["matrix.csv"][0].replace("\n", ",checked\n")
    )
    assert result("matrix.csv", saved(tmp_path, "matrix.csv", text)) == clean("matrix.csv")


def test_a_named_file_is_found_with_its_accents_apart(tmp_path):
    demand = saved(tmp_path, unicodedata.normalize("NFD", "Güter.csv"), "")
    classes = saved(tmp_path, "classes.yaml", "classes: [{name: a, demand: Güter.csv}]")
    assert read_classes(classes)[0][1].samefile(demand)
