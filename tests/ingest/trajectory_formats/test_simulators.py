"""SUMO's floating-car data and SSAM's .trj. The small files are synthetic."""

import gzip
import struct

import numpy as np
import pandas as pd
import pytest

from roadlens.core.errors import InputError
from roadlens.ingest.sources import Source
from roadlens.ingest.trajectory_files import TrajectoryOptions, read_trajectories


def read(data, **options):
    return read_trajectories(Source.from_bytes(data, "file"), TrajectoryOptions(**options))


def fcd(step, encoding="UTF-8"):
    steps = "".join(f'<timestep time="{t}">{step(t)}</timestep>\n' for t in range(4))
    text = f'<?xml version="1.0" encoding="{encoding}"?>\n<fcd-export>\n{steps}</fcd-export>'
    return text.encode(encoding)


def street(t):
    return (
        f'<vehicle id="é" x="{10 * t}" y="0" angle="90" speed="10" type="big" lane="a_b_1"/>'
        f'<person id="rider" x="{10 * t}" y="0" angle="90" speed="10"/>'
        f'<person id="p" x="5" y="{t + 3}" angle="0" speed="1" edge="walk"/>'
    )


def fronts(trajectories):
    t = trajectories.table
    return pd.DataFrame(
        {
            "id": t.track_id.astype(str),
            "time": t.time_s,
            "x": t.x_m + np.cos(t.heading_rad) * t.length_m / 2,
            "y": t.y_m + np.sin(t.heading_rad) * t.length_m / 2,
            "heading": t.heading_rad,
        }
    )


def test_xml_and_trj_of_one_run_give_the_same_front_bumper_paths(shared_data):
    folder = shared_data / "trajectories/sumo-junctions"
    xml, trj = (fronts(read_trajectories(folder / n)) for n in ("fcd.xml.gz", "junctions.trj.gz"))
    assert len(xml) == len(trj) == 28870
    assert xml.iloc[0][["x", "y"]].tolist() == pytest.approx([221.6, 5.1])
    # The exporter numbers vehicles as they enter, so tracks are paired by their first state.
    paths = [
        sorted(
            (p for _, p in t.groupby("id")),
            key=lambda p: tuple(p.iloc[0, 1:4].astype(float).round(2)),
        )
        for t in (xml, trj)
    ]
    for a, b in zip(*paths, strict=True):
        np.testing.assert_allclose(a[["time", "x", "y"]], b[["time", "x", "y"]], atol=1e-3)
        assert np.cos(a.heading.to_numpy() - b.heading.to_numpy()).min() > 0.5


@pytest.mark.parametrize("encoding", ["UTF-8", "ISO-8859-1", "UTF-16", "GB18030"])
def test_vehicles_and_walkers_with_sizes_from_routes(tmp_path, encoding):
    routes = tmp_path / "a.rou.xml"
    routes.write_text('<routes><vType id="big" vClass="bus" length="18"/></routes>')
    table = read(gzip.compress(fcd(street, encoding)), sumo_routes=routes).table
    first = table.groupby("track_id").first()
    assert set(first.index) == {"é", "p"}
    names = ["x_m", "vx_mps", "width_m"]
    assert first.loc["é", names].tolist() == pytest.approx([-9, 10, 2.5])
    assert first.loc["é", ["kind", "link_id", "lane"]].tolist() == ["bus", "a_b", "1"]
    assert first.loc["p", ["kind", "link_id"]].tolist() == ["pedestrian", "walk"]
    assert first.loc["p", "vy_mps"] == pytest.approx(1)


def test_a_type_of_unknown_size_is_named():
    assert "'big' as passenger (5.0 × 1.8 m)" in read(fcd(street)).warnings[0]


def test_degrees_are_projected():
    found = read(fcd(lambda t: f'<vehicle id="a" x="9" y="{50 + t * 1e-4}" angle="0" speed="11"/>'))
    assert found.crs == "EPSG:32632"
    assert np.diff(found.column("y_m")) == pytest.approx(11.12, abs=0.01)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (fcd(street)[:-40], "cut off"),
        (fcd(street).replace(b'x="20"', b'x="far"'), "at 2 s: x='far'"),
        (b'<?xml version="1.0"?><net/>', "holds <net>"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><fcd-export/>', "entities"),
    ],
)
def test_bad_xml_is_explained(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def trj(order, version, flag, z):
    """A 16 ft car driving north at 50 ft/s, with 2 ft to the coordinate."""
    data = struct.pack(f"{order}Bcf", 0, b"L" if order == "<" else b"B", version) + flag
    data += struct.pack(f"{order}BBf4i", 1, 0, 2.0, 0, 0, 99, 99)
    for step in range(5):
        y = 10 + 2.5 * step
        data += struct.pack(f"{order}Bf", 2, step / 10)
        data += struct.pack(f"{order}BiiB8f", 3, 7, 4, 1, 5, y, 5, y - 8, 16, 6, 50, 0) + bytes(z)
    return data


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    "form", [(1.04, b"", 0), (3.0, b"\1", 8), (3.0, b"\0", 8), (3.0, b"\0", 0), (3.0, b" ", 0)]
)
def test_trj_in_every_form(order, form):
    table = read(trj(order, *form)).table
    assert table.time_s.tolist() == [0, 0.1, 0.2, 0.3, 0.4]
    in_feet = table.loc[0, ["x_m", "y_m", "vy_mps", "length_m"]] / 0.3048
    assert in_feet.tolist() == pytest.approx([10, 12, 50, 16])


def test_a_trj_cut_inside_a_record_is_refused():
    data = trj("<", 1.04, b"", 0)
    for size in range(8, len(data)):
        if size < 75 or (size - 28) % 47 not in (0, 5):
            with pytest.raises(InputError, match=r"cut off|no vehicles"):
                read(data[:size])
