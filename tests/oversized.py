"""Files beyond each limit, and a program that gives them to the commands under a memory cap."""

import gzip
import io
import json
import resource
import struct
import sys
import zipfile
import zlib
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np
import openpyxl
import psutil
import pyarrow as pa
import pyarrow.parquet

from roadlens.cli import app
from tests.fuzzing import SCENARIO, TNTP, trj

MEBIBYTE = 1 << 20
SPARE_BYTES = 1024 * MEBIBYTE
HEADER = "track_id,time_s,x_m,y_m"
ENTITIES = b'<!DOCTYPE a [<!ENTITY b "c">]>'


def swollen(start, unit, mebibytes):
    return gzip.compress(start) + gzip.compress(unit * (MEBIBYTE // len(unit))) * mebibytes


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def workbook(rows, start=b""):
    book, content, sheet = openpyxl.Workbook(), io.BytesIO(), "xl/worksheets/sheet1.xml"
    book.active.append(HEADER.split(","))
    book.save(content)
    with zipfile.ZipFile(content) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    files[sheet] = start + files[sheet].replace(b"</sheetData>", rows + b"</sheetData>")
    return zipped(files)


def parquet_of_zeros():
    content, zeros = io.BytesIO(), pa.array(np.zeros(3_000_000, np.int8))
    pyarrow.parquet.write_table(pa.table(dict.fromkeys(HEADER.split(","), zeros)), content)
    return content.getvalue()


def png(side):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + zlib.crc32(kind + data).to_bytes(4)

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", side, side, 1, 0, 0, 0, 0))
    pixels = chunk(b"IDAT", zlib.compress(bytes((side // 8 + 2) * side), 1))
    return b"\x89PNG\r\n\x1a\n" + header + pixels + chunk(b"IEND", b"")


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows), ""]).encode()


def cells_in(column, rows):
    return b"".join(b'<row r="%d"><c r="%s%d"><v>1</v></c></row>' % (r, column, r) for r in rows)


def aliases(link, count):
    return b"a0: &a0 [1]\n" + b"".join(
        b"a%d: &a%d %s\n" % (n + 1, n + 1, link.replace(b"?", b"*a%d" % n)) for n in range(count)
    )


# Each case's command, its file or folder of files, and words of its refusal.
CASES = {
    "gzip": ("conflicts", lambda: swollen(trj(), b"\0", 4000), "unpacks to more than 300 times"),
    "zip": ("phone", lambda: zipped({str(n): b"" for n in range(20_001)}), "20,000 files"),
    "line": ("conflicts", lambda: swollen(HEADER.encode(), b"1", 9), "millions of characters"),
    "columns": ("conflicts", lambda: HEADER.encode() + b",c" * 20_000, "16,384 cells"),
    "parquet": ("conflicts", parquet_of_zeros, "announces 3,000,000 rows"),
    "xlsx rows": ("conflicts", lambda: workbook(cells_in(b"A", [2**31])), "1,048,576 rows"),
    "xlsx cells": ("conflicts", lambda: workbook(cells_in(b"XFD", range(2, 7000))), "0 cells"),
    "xlsx depth": ("conflicts", lambda: workbook(b"<a>" * 200), "100 levels"),
    "xlsx entities": ("conflicts", lambda: workbook(b"", ENTITIES), "defines entities"),
    "xml depth": ("conflicts", lambda: swollen(b"<fcd-export>", b"<a>", 30), "100 levels"),
    "xml tag": ("conflicts", lambda: swollen(b'<fcd-export><a b="', b"c", 30), "longer than 16"),
    "xml entities": ("conflicts", lambda: ENTITIES + b"<fcd-export/>", "defines entities"),
    "json depth": ("phone", lambda: b'{"payload":' + b"[" * 100_000, "JSON is damaged"),
    "yaml depth": ("simulate", lambda: b"a: " + b"[" * 100_000, "40 levels"),
    "yaml aliases": ("simulate", lambda: aliases(b"[?, ?]", 30), "500,000 values"),
    "yaml alias depth": ("simulate", lambda: aliases(b"[[[?]]]", 400), "40 levels"),
    "yaml alias text": (
        "simulate",
        lambda: b"name: [&a " + b"x" * 50_000 + b", *a" * 2000 + b"]",
        "500,000 values",
    ),
    "tntp zones": (
        "network check",
        lambda: TNTP.replace(b"ZONES> 2", b"ZONES> 2e9").replace(b"2 1 900", b"2000000000 1 900"),
        "100,000 zones",
    ),
    "video": ("video --fps 10", lambda: png(11_000), "120 million pixels"),
    "pictures": ("video --fps 10", lambda: {"1.png": png(11_000)}, "120 million pixels"),
    "lanes": (
        "simulate",
        lambda: SCENARIO.replace(b"lanes: 2", b"lanes: " + b"9" * 400),
        "12 or less",
    ),
    "intervals": (
        "simulate",
        lambda: SCENARIO.replace(b"_s: 60", b"_s: 2600000").replace(b"l_s: 30", b"l_s: 1"),
        "100,000 intervals",
    ),
    "centuries": (
        "conflicts",
        lambda: table(HEADER, [(1, n * 10**8, n * 10**5, 0) for n in range(90)]),
        "8,900,000,000 s",
    ),
    "crowd": (
        "conflicts",
        lambda: table(HEADER, [(n, t, 9 * t, n / 1e4) for n in range(20_000) for t in (0, 1)]),
        "20,000 tracks begin",
    ),
    "phone centuries": (
        "phone",
        lambda: table("time_s,ax,ay,az", [(n * 10**6, n % 7 / 10, 0, 9.8) for n in range(900)]),
        "one sample in 1,000,000 s",
    ),
}


def outcome(name, folder):
    command, make, _ = CASES[name]
    path, content = folder / f"{name}.in", make()
    if isinstance(content, dict):
        path.mkdir()
        for file, data in content.items():
            (path / file).write_bytes(data)
    else:
        path.write_bytes(content)
    sys.argv = ["roadlens", *command.split(), str(path), "--out", str(folder / "out")]
    with redirect_stderr(io.StringIO()) as said:
        try:
            app.main()
        except SystemExit as ending:
            return ending.code, said.getvalue()


if __name__ == "__main__":
    for workflow in ("conflicts", "network", "phone", "simulate", "video"):
        __import__(f"roadlens.workflows.{workflow}")
    cap = psutil.Process().memory_info().vms + SPARE_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    scratch = Path(sys.argv[1])
    print(json.dumps({name: outcome(name, scratch) for name in CASES}))
