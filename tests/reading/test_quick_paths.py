"""Reading clean rows and columns a block at a time gives what reading each cell gives: events, notes and refusals."""

import numpy as np
import pytest
from helpers import TESTS

import stpp_ref as stpp
from stpp_ref.reading import dates, numerals, text, ties, times

ODD_CELLS = [
    *["", " ", "NA", "-", "007", "1e3", "1_0", "inf", "+1.5", "1.", ".5", "1.234", '"1,5"', '"1,234"', "−2.5", "１２"],
    *["1" * 16, "12°30'N", '"1\n2"', '"open', "\0", "\xa0 3", "\u200b", "\x1f4", "Zürich", "Total", "a,b", "a;b", "0"],
    *["2023-02-30T00:00:00Z", "2016-12-31T23:59:60Z", "2020-01-01T24:00:00", "2020-01-01", "0000-00-00 00:00:00"],
    *["2020-03-01T10:00:00", "2020-03-01T10:00:00Z", "2020/03/01 10:00:00.0", "2020-03-01T10:00:00+01:00"],
    *["2020-03-01T10:00:00.1234567", "1900-01-01T00:00:00", "0000-01-01T00:00:00Z", "13/02/2020 10:00"],
]  # fmt: skip
ODD_LINES = ["", " ", "{0}{0}{0}{0}", "# a comment", "1{0}2", "1{0}2{0}3{0}4{0}5{0}6{0}7"]
OPTIONS = [{}, {}, {}, {"timezone": "UTC"}, {"timezone": "Europe/Rome"}, {"decimal": ","}, {"decimal": "."}]


def awkward_file(rng):
    """Eleven clean rows in one of several styles, with up to three things changed."""

    def pick(choices):
        return choices[rng.integers(len(choices))]

    separator, zone = pick([",", ",", ";", "\t", " ", ", "]), pick(["", "Z"])
    mark = pick(".,") if separator in ";\t" else "."
    moments = np.datetime64("2020-01-01") + rng.integers(0, 1e10, 11).astype("timedelta64[ms]")
    rows = [
        [
            f"{moment}{zone}",
            *(f"{x:.{digits}f}".replace(".", mark) for x in rng.uniform(1, 9, 3)),
            str(10 + at),
        ]
        for digits in [pick([0, 2, 3])]
        for at, moment in enumerate(moments)
    ]
    rows.insert(0, pick([["time", "lon", "lat", "mag", "id"], ["date", "x", "y", "mag", ""], [*"tabcd"]]))
    for _ in range(rng.integers(3)):
        rows[rng.integers(1, 12)][pick([0, 0, 1, 2, 3, 4, 4])] = pick(ODD_CELLS)
    end = pick(["", "", separator])
    lines = [separator.join(row) + end for row in rows]
    if rng.random() < 0.4:
        lines.insert(rng.integers(13), pick(ODD_LINES).format(separator))
    headless = rng.random() < 0.1
    options = pick(OPTIONS) | ({"columns": {"t": 0, "x": 1, "y": 2}} if headless else {})
    return "\n".join(lines[headless:]) + pick(["", "\n", "\n\n"]), options


def outcome(path, options):
    try:
        catalogue = stpp.read_catalogue(path, quiet=True, **options)
    except stpp.InputError as error:
        return str(error)
    columns = {
        name: (column.dtype, repr(column.tolist())) for name, column in catalogue.events.columns.items()
    }
    return columns, catalogue.window, catalogue.origin, catalogue.notes


def both_ways(path, options, monkeypatch):
    with monkeypatch.context() as patch:
        for module in (numerals, text):
            patch.setattr(module, "BLOCK", 4)  # so that clean blocks and others meet in a small file
        quick = outcome(path, options)
        patch.setattr(text, "_clean_table", lambda *_: None)
        patch.setattr(dates, "_read_iso", lambda texts, *_: range(len(texts)))
        for module in (numerals, times):
            patch.setattr(module, "all_match", lambda *_: False)
        return quick, outcome(path, options)


def test_awkward_files(tmp_path, monkeypatch):
    rng, read = np.random.default_rng(0), 0
    for _ in range(300):
        content, options = awkward_file(rng)
        (tmp_path / "events").write_bytes(content.encode())
        quick, careful = both_ways(tmp_path / "events", options, monkeypatch)
        assert quick == careful, (content, options)
        read += not isinstance(quick, str)
    assert read > 150


@pytest.mark.parametrize("path", sorted((TESTS / "reading" / "files").iterdir()), ids=lambda path: path.name)
def test_the_sample_files(path, monkeypatch):
    quick, careful = both_ways(path, {}, monkeypatch)
    assert quick == careful


def test_a_clean_file_is_not_read_cell_by_cell(tmp_path, monkeypatch):
    (tmp_path / "events").write_text(
        'time,lon,lat,mag,place\n2024-01-31T12:00:00Z,7,46,2.5,"Sion, VS"\n\n2024-02-02T00:00:00Z,8,47,3.1,Zürich\n',
        encoding="utf-8",
    )
    for name in ("text.table_from_rows", "dates.split_date", "places.angle", "places.small_number"):
        monkeypatch.setattr(f"stpp_ref.reading.{name}", None)
    assert stpp.read_catalogue(tmp_path / "events", quiet=True).events["place"].tolist() == [
        "Sion, VS",
        "Zürich",
    ]


@pytest.mark.parametrize("rows", [0, 1, 200])
def test_sorting_only_the_ties_is_a_full_sort(rows):
    first, second, third = np.random.default_rng(1).integers(0, [[150], [2], [3]], (3, rows)).astype(float)
    third[::5] = np.nan
    assert ties.sorting(first, second, third).tolist() == np.lexsort([third, second, first]).tolist()
