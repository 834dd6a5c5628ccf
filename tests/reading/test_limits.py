"""Whatever a file holds, the reader succeeds or raises `InputError`, and past its limits it does so quickly."""

import contextlib
import io
import json
import os
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import stpp_ref as stpp
from stpp_ref.reading.catalogue import write_events
from stpp_ref.reading.files import MAX_BYTES, MAX_CELLS, MAX_EVENTS, MAX_TEXT_BYTES, MAX_VERTICES

EXAMPLES = int(os.environ.get("STPP_REF_EXAMPLES", 80))
seeded = settings(
    max_examples=EXAMPLES,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

NUMBERS = st.one_of(st.integers(-100, 100), st.floats(-90, 90), st.floats()).map(str)
DATES = st.builds(
    lambda moment, form, zone: moment.strftime(form) + zone,
    st.datetimes(),
    st.sampled_from(["%Y-%m-%d %H:%M:%S", "%d/%m/%Y", "%m/%d/%y %I:%M %p", "%Y%m%d", "%H:%M", "%d %b %Y"]),
    st.sampled_from(["", "", "", "Z", "+01:00", "+99", " IST"]),
)
CELLS = NUMBERS | DATES | st.text('0123456789.,-:/e"°NW \n²', max_size=8) | st.text(max_size=3)
HEADERS = [
    "t",
    "t x y",
    "time lat lon mag",
    "date time x y n",
    "year month day hour sec",
    "date tz ampm time",
]


@st.composite
def tables(draw):
    header = draw(st.sampled_from(HEADERS)).split()
    kinds = [
        draw(st.sampled_from([DATES, CELLS] if name in ("date", "time") else [NUMBERS, NUMBERS, CELLS]))
        for name in header
    ]
    rows = [header, *draw(st.lists(st.tuples(*kinds), min_size=1, max_size=4))]
    return "\n".join(map(draw(st.sampled_from(",;\t| ")).join, rows)).encode(
        draw(st.sampled_from(["utf-8", "utf-16"]))
    )


def small_workbook():
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in (["t", "x", "y"], [1, 2, 3], [2, 3, 5]):
        book.active.append(row)
    book.save(data)
    with zipfile.ZipFile(data) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


PARTS, SHEET = small_workbook(), "xl/worksheets/sheet1.xml"


def zipped(parts):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return data.getvalue()


def damaged(data):
    edits = st.tuples(
        st.integers(0, len(data)), st.integers(0, 4), st.binary(max_size=3) | st.sampled_from([b"9", b"-"])
    )
    return edits.map(lambda edit: data[: edit[0]] + edit[2] + data[edit[0] + edit[1] :])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("reading") / "events"


def assert_sound_or_refused(source, **options):
    with contextlib.suppress(stpp.InputError):
        catalogue = stpp.read_catalogue(source, quiet=True, **options)
        assert len(catalogue.events) and (np.diff(catalogue.events.t) >= 0).all()
        assert "region" in options or catalogue.window.contains(catalogue.events).all()
        write_events(catalogue.events, io.StringIO())


@seeded
@given(
    tables(),
    st.sampled_from(
        [{}, {"date_order": "dmy", "timezone": "Europe/Rome"}, {"decimal": ","}, {"columns": {"time": 1}}]
    ),
)
def test_any_table(path, data, options):
    path.write_bytes(data)
    assert_sound_or_refused(path, **options)


@seeded
@given(
    st.binary(max_size=40)
    | damaged(b"time,lat,lon\n2024-01-31T12:00Z,46.5,7\n2024-02-01T00:00Z,46,7.5\n")
    | damaged(zipped(PARTS))
    | damaged(PARTS[SHEET]).map(lambda sheet: zipped(PARTS | {SHEET: sheet}))
)
def test_any_damaged_file(path, data):
    path.write_bytes(data)
    assert_sound_or_refused(path)


COORDINATES = st.integers(-200, 200) | st.floats(-90, 90) | st.floats()
RINGS = st.lists(st.tuples(COORDINATES, COORDINATES), min_size=3, max_size=5)
JSON = st.recursive(
    st.none() | COORDINATES | st.text(max_size=2) | RINGS,
    lambda inner: st.lists(inner, max_size=2),
    max_leaves=4,
)
KINDS = st.sampled_from(["Polygon", "MultiPolygon", "Feature", "FeatureCollection", "Point"])


@seeded
@given(
    st.builds(
        lambda kind, inner: json.dumps({"type": kind, "coordinates": inner, "features": inner}), KINDS, JSON
    )
    | RINGS.map(lambda ring: {"type": "Polygon", "coordinates": [ring]})
    | st.tuples(*[COORDINATES] * 4)
    | damaged(b"POLYGON ((0 0, 9 0, 9 9, 0 0), (5 1, 6 1, 6 2, 5 1))").map(
        lambda data: data.decode("latin-1")
    ),
    st.sampled_from([("x", "y"), ("lon", "lat")]),
)
def test_any_region(region, names):
    assert_sound_or_refused({"t": [1, 2], names[0]: [0, 5], names[1]: [0, 3]}, region=region)


@seeded
@given(st.permutations([(1, 7.5, 46, 2), (1, 7.1, 46, 3), (1, 7.1, 46, 1), (0, 9, 45, 2), (4, 8, 47, 5)]))
def test_the_order_of_rows_makes_no_difference(rows):
    def columns(rows):
        source = dict(zip(["t", "lon", "lat", "mag"], zip(*rows, strict=True), strict=True))
        return dict(stpp.read_catalogue(source, quiet=True).events.columns)

    np.testing.assert_equal(columns(rows), columns(sorted(rows)))


CAPPED = """
import resource, sys
import openpyxl, stpp_ref as stpp
held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (held + 500_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path in sys.argv[1:]:
    try:
        stpp.read_catalogue([[1, 2, 3]], region=path) if path.endswith("region") else stpp.read_catalogue(path)
    except stpp.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_past_the_limits_under_a_cap_on_memory_and_time(tmp_path):
    bomb = zipped(PARTS | {SHEET: bytes(MAX_BYTES + 1)})
    entities = b'<!DOCTYPE a [<!ENTITY a "aaaaaaaaaa"><!ENTITY b "&a;&a;&a;&a;&a;">]>'
    files = {
        "bytes": (b"", "250,000,000 bytes"),
        "rows": (b"t\n" + b"1\n" * (MAX_EVENTS + 1000), "1,000,000 rows"),
        "cells": (b"t,x,y\n" + (b"," * 999 + b"\n") * (MAX_CELLS // 990), "15,000,000 cells"),
        "line": (b"t x\n" + b"12 " * 1_000_000, "a million characters"),
        "columns": (b"t" + b",a" * 2000, "1,000 columns"),
        "bomb": (bomb, "bytes in the unpacked workbook"),
        "lying bomb": (
            bomb.replace((MAX_BYTES + 1).to_bytes(4, "little"), (900).to_bytes(4, "little")),
            "not a sound",
        ),
        "entities": (zipped(PARTS | {SHEET: entities + PARTS[SHEET]}), "not a sound"),
        "far row": (
            zipped(PARTS | {SHEET: PARTS[SHEET].replace(b'<row r="3"', b'<row r="999999999"')}),
            "rows",
        ),
        "wide row": (
            zipped(PARTS | {SHEET: PARTS[SHEET].replace(b"</row>", b"<c/>" * 3_000_000 + b"</row>", 1)}),
            "elements",
        ),
        "json region": (b'{"type": ' + b"[" * 100_000, "32 levels of nesting"),
        "deep region": (b"GEOMETRYCOLLECTION (" * 100_000, "32 levels of nesting"),
        "wkt region": (b"POLYGON ((" + b"0 0," * MAX_VERTICES + b"0 0))", "500,000 vertices"),
        "huge region": (b'{"coordinates": [[' + b"[0,0]," * 5 * MAX_VERTICES, "500,000 vertices"),
    }
    for name, (content, _) in files.items():
        (tmp_path / name).write_bytes(content)
    os.truncate(tmp_path / "bytes", MAX_TEXT_BYTES + 1)
    paths = [tmp_path / name for name in files]
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, timeout=120, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    for line, (_, message) in zip(done.stdout.splitlines(), files.values(), strict=True):
        assert message in line
