"""Files as people save them give the same events as a clean one, or a refusal that names the cause."""

import csv
import datetime as dt
import io
import os
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import TESTS

import stpp_ref as stpp
from stpp_ref.cli import main

MOMENTS = [dt.datetime(2024, 1, 5, 0, 30), dt.datetime(2024, 1, 20, 12, 30), dt.datetime(2024, 2, 3, 18, 30)]
DAYS = [0, 15.5, 29.75]
ROWS = [
    ["46.25", "-7.5", "2.5", "Zürich"],
    ["46.5", "-7.125", "3.1", "Sion"],
    ["46.125", "-7.25", "1", "Bex"],
]
HEADER = ["time", "latitude", "longitude", "mag", "place"]


def text(separator=",", form="%Y-%m-%dT%H:%M:%SZ", header=HEADER):
    rows = [header, *([moment.strftime(form), *row] for moment, row in zip(MOMENTS, ROWS, strict=True))]
    return "".join(separator.join(row) + "\n" for row in rows)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "events").write_bytes(content.encode() if isinstance(content, str) else content)
        return stpp.read_catalogue(tmp_path / "events", quiet=True, **options)

    return read


def assert_clean(catalogue):
    events = catalogue.events
    assert events.t.tolist() == DAYS and catalogue.origin == np.datetime64("2024-01-05T00:30")
    np.testing.assert_allclose(
        catalogue.to_lonlat(events.x, events.y), [[-7.5, -7.125, -7.25], [46.25, 46.5, 46.125]], rtol=1e-10
    )
    assert events["magnitude"].tolist() == [2.5, 3.1, 1]
    assert list(events.columns.values())[-1].tolist() == ["Zürich", "Sion", "Bex"]


def noted(catalogue, words):
    return any(words in note for note in catalogue.notes)


SAVED = {
    **{name: text().encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")},
    **{f"separator {each!r}": text(each) for each in ("\t", ";", "|", ", ", " ", "   ")},
    "old line ends": text().replace("\n", "\r"),
    "empty rows": "\n" + text().replace("\n", "\r\n,,,,\r\n  \n"),
    "decimal commas": text(";").replace(".", ","),
    "a title": 'Earthquakes by date and time, "felt\nDate,2024-03-01\n\n' + text(),
    "a separator line": "sep=;\n" + text(";"),
    "units": text(header=["#Origin Time (UTC)", " LAT [°N]", "Long.", "ML ", "place"]),
    "a row of units": text().replace("place\n", "place\nUTC,deg,deg,-,-\n"),
    "trailing separators": text().replace("\n", ",\n"),
    "minus signs": text().replace(",-", ",−"),
    "hemispheres": text().replace("-7.5", "7°30'W").replace("46.25", "46.25 N"),
    "westward": text().replace(",-", ",").replace("longitude", "longitude (°W)"),
    "a column of sides": re.sub(r",-([\d.]+)", r",\1,W", text().replace("longitude", "lon,side")),
    "rows reversed": "\n".join([text().split()[0], *text().split()[:0:-1]]),
    "date and time": text(form="%m/%d/%Y,%I:%M %p", header=["Date", *HEADER]),
    "midnight and time": text(form="%m/%d/%Y 12:00:00 AM,%H:%M", header=["Date", *HEADER]),
    "a column for PM": text(form="%Y-%m-%d,%I:%M,%p", header=["Date", "Time", "AM/PM", *HEADER[1:]]),
    "parts": text(form="%Y,%m,%d,%H,%M,%S.0", header=["Year", "Mo", "Da", "Ho", "Mi", "Se", *HEADER[1:]]),
    **{
        form: text(";", form)
        for form in (
            "%d.%m.%Y %H:%M", "%Y/%m/%d %H:%M:%S,000", "%d %b %Y %I:%M%p", "%A, %B %d, %Y at %I:%M:%S %p",
            "%d-%b-%y %H:%M", "%m/%d/%y %H:%M", "%Y%m%d%H%M%S", "%Y%m%dT%H%M%SZ", "%Y-%m-%d %H:%M UTC",
            "%Y年%m月%d日 %H:%M", "%d%b%Y:%H:%M:%S", "%a %b %d %H:%M:%S UTC %Y",
        )
    },
}  # fmt: skip


@pytest.mark.parametrize("name", SAVED)
def test_as_people_save_it(read, name):
    assert_clean(
        read(
            SAVED[name],
        )
    )


@pytest.mark.parametrize(
    ("content", "message", "options", "times"),
    [
        ("date\n01/02/2024\n01/03/2024", "--date-order", {"date_order": "dmy"}, [0, 29]),
        ("date\n01/02/2024\n01/03/2024", "--date-order", {"date_order": "mdy"}, [0, 1]),
        ("date\n13/02/2024\n02/14/2024\n15/02/2024", "not in the same order", {"date_order": "dmy"}, [0, 2]),
        ("date\n13/02/24\n14/02/24", "--date-order", {"date_order": "dmy"}, [0, 1]),
        ("t;n\n1,250;1\n2,500;2", "--decimal", {"decimal": ","}, [1.25, 2.5]),
        ("t;n\n1,250;1\n2,500;2", "--decimal", {"decimal": "."}, [1250, 2500]),
        ("time\n2024-01-01 00:00Z\n2024-01-01 07:00", "--timezone", {"timezone": "Europe/Rome"}, [0, 0.25]),
        (
            "time\n2024-01-01 00:00Z\n2024-01-01 11:30 IST",
            "--timezone",
            {"timezone": "Asia/Kolkata"},
            [0, 0.25],
        ),
        ("when,n\n3,1\n4,1", "--column t=", {"columns": {"t": "WHEN"}}, [3, 4]),
        ("3,1\n4,1", "positions", {"columns": {"t": 0}}, [3, 4]),
        ("t,T\n3,1\n4,1", "could be any of", {"columns": {"t": "t"}}, [3, 4]),
        (
            "date,time\n2024-01-01,600\n2024-01-01,1800",
            "--column time=",
            {"columns": {"time": "time"}},
            [0, 0.5],
        ),
        ("t,lat\n3,1\n4,1", "none for longitude", {"columns": {"latitude": None}}, [3, 4]),
    ],
)
def test_doubt_is_refused_and_an_option_settles_it(read, content, message, options, times):
    with pytest.raises(stpp.InputError, match=message):
        read(content)
    assert read(content, **options).events.t.tolist() == times


@pytest.mark.parametrize(
    ("content", "times"),
    [
        ("date\n1356-10-18\n1357-10-18", [0, 365]),
        ("year,month,day\n79,8,24\n1005,1,1", [0, (dt.date(1005, 1, 1) - dt.date(79, 8, 24)).days]),
        ("date\n-0001-12-31\n0001-01-01", [0, 367]),
        ("time\n2016-12-31T23:59:60Z\n2017-01-01T24:00Z", [0, 1]),
        ("time\n2024-03-10T00:00-05:00\n2024-03-10T07:00-0400", [0, 0.25]),
        ("time\n2024-03-10 00:00 EST\n2024-03-10 07:00 EDT", [0, 0.25]),
        ("time,timezone\n2024-01-01 00:00,UTC\n2024-01-01 15:00,Asia/Tokyo", [0, 0.25]),
        ("time\n2024-01-01 12:00 AM\n2024-01-01 12:00 PM", [0, 0.5]),
        ("date,time\n45000,06:00\n45001,18:00", [0, 1.5]),
        ("yyyy mm dd hh mm ss\n2024 1 1 0 0 0\n2024 1 1 1 30 0", [0, 0.0625]),
        ("date,time,sec\n2024-01-01,00:00,0\n2024-01-01,00:22,30", [0, 1 / 64]),
        ("time\n31.01.2024 06:00 Uhr\n31.01.2024 12:00 Uhr", [0, 0.25]),
        ("date\n20240228\n20240301", [0, 2]),
        ('t\n"1,234.5"\n"2,000"', [1234.5, 2000]),
        ("t\n1,5\n2,25", [1.5, 2.25]),
        ("1.5\n0.25\n", [0.25, 1.5]),
    ],
)
def test_times(read, content, times):
    assert read(content).events.t.tolist() == times


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("date,O.T.\n2024-01-01,12:30", "If 'O.T.' is the events' time of day"),
        ("time\n45000.5\n45001", "a spreadsheet's dates"),
        ("t,date\n1,2024-01-01", "times are read from 't'"),
        ("t,x,y\n1,7.1,46.2\n2,7.3,46.3", "could be degrees"),
        ("t,north,east\n1,2,3", "no places"),
        ("t,x,y,n\n1,2,3,4\n2,3,4", "line 3 (cut short"),
        ("time\n20240131\n20240201", "read as dates"),
        (
            "t,x,y,n\n1,2,3,4\n2,3,4\n3,4,5,6",
            "fewer cells than the header are taken to lack the last ones: 3",
        ),
        ('t,n\n1,"a\n2,b"', "several lines, from line 2"),
        ("t,mag\n1,-999", "code for a gap"),
        ("t,lon,lat\n1,0,0\n2,1,1", "both 0"),
        ("t,lon,lat\n1,0,10\n2,40,10", "too large for a plane"),
        (b"t,place\n1,Z\xfcrich", "--encoding"),
    ],
)
def test_what_is_assumed_is_noted(read, content, words):
    assert noted(read(content), words)


def test_a_named_zone_allows_for_the_change_of_the_clocks(read):
    catalogue = read("time\n2024-10-27 00:00\n2024-10-27 02:30\n2024-10-27 05:00", timezone="Europe/Rome")
    assert catalogue.events.t[-1] == 0.25 and noted(catalogue, "clocks were changing")
    assert catalogue.to_dates(0) == np.datetime64("2024-10-26T22:00")
    assert catalogue.to_times("2024-10-27 05:00") == catalogue.to_times(catalogue.to_dates(0.25)) == 0.25


def test_unusable_rows_are_counted_and_named(read):
    good = "".join(f"e,{i},{i},1,2\n" for i in range(20))
    catalogue = read(
        f"id,t,x,y,mag\na,1,,2,3\nb,2,oops,2,3\nc,3,1,5,2,3\nd,0.5,1,1,n/a\n{good}Total,190,190,20,40\n"
    )
    assert len(catalogue.events) == 21 and np.isnan(catalogue.events["magnitude"]).sum() == 1
    for words in (
        "4 of 25 rows",
        "line 2 (no value for 'x')",
        "line 3 ('oops'",
        "line 4 (more",
        "line 26 (a summary",
        "1 event: line 5",
    ):
        assert noted(catalogue, words), words


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("t,x,y\n", "no events"),
        ("t\n1\na\nb\nc", "3 of 4 rows cannot be used"),
        ('t,place\n1,"open\n2,b\n3,c\n', "line 2 has an unmatched quotation mark"),
        ("time,lat,lon\n1,-118,35", "line 2: the latitude -118 .* swapped"),
        ("time\n12:30\n13:30", "no date"),
        ("t,x,y\n1,(2.5),3\n2,1,1", "line 2: .* minus sign"),
        ("year,month,day,hour,mins,sec\n2024,1,1,2,3,4", "--column minute="),
        ("date\n1/31/55", "1955 or 2055"),
        ("<html><body>Not found</body></html>", "not a table"),
        (b"\xd0\xcf\x11\xe0 and so on", "old or encrypted Excel"),
        (bytes(range(256)) * 4, "neither text nor"),
        (b"PK\x03\x04 and no more", "damaged, encrypted or cut short"),
        (b"PK\x03\x04 [Content_Types].xml and no more", "not a sound Excel workbook"),
    ],
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(stpp.InputError, match=message):
        read(content)


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def test_workbooks(read):
    rows = [
        [None, m.date(), m.time(), float(r[0]), r[1], float(r[2]), r[3]]
        for m, r in zip(MOMENTS, ROWS, strict=True)
    ]
    rows = [["Felt earthquakes"], [], [None, "Date", *HEADER], *rows]
    assert_clean(read(workbook(About=[["Source", "a survey"]], Events=rows)))
    with pytest.raises(stpp.InputError, match=r"'A', 'B' .*--sheet"):
        read(workbook(A=rows[:-1], B=rows))
    assert_clean(read(workbook(A=rows[:-1], B=rows), sheet="B"))


def test_fdsn_text_is_in_utc(read):
    header = "#EventID | Time | Latitude | Longitude | Magnitude | EventLocationName"
    catalogue = read(text("|", "nc1|%Y-%m-%dT%H:%M:%S.00", [header]))
    assert_clean(catalogue)
    assert catalogue.to_times("2024-01-05T01:30+01:00") == 0 and not noted(catalogue, "time zone")


def test_frames_mappings_and_arrays():
    frame = pd.read_csv(io.StringIO(text()))
    dated = frame.assign(time=pd.to_datetime(frame.time).dt.tz_convert("Asia/Tokyo"))
    arrays = {name: frame[name].to_numpy() for name in frame} | {"time": np.array(MOMENTS, "datetime64[ns]")}
    for source in (frame, dated, dated.set_index("time"), arrays, frame.to_records(index=False)):
        assert_clean(stpp.read_catalogue(source, quiet=True))
    assert stpp.read_catalogue(np.array([[2, 5, 6], [1, 7, 8]]), quiet=True).events.x.tolist() == [7, 5]
    assert list(stpp.read_catalogue([2.0, 1.0], quiet=True).events.columns) == ["t"]
    elapsed = stpp.read_catalogue(pd.DataFrame({"t": pd.to_timedelta([12, 36], "h")}), quiet=True)
    assert elapsed.events.t.tolist() == [0.5, 1.5]


def test_a_nan_is_refused_in_an_array_and_named_in_a_frame():
    columns = {"t": [1, 2, 3], "x": [0, np.nan, 1], "y": [0, 1, 2]}
    with pytest.raises(stpp.InputError, match=r"row 1 \(nan in 'x'"):
        stpp.read_catalogue(columns)
    assert noted(
        stpp.read_catalogue(pd.DataFrame(columns, index=list("abc")), quiet=True), "row b (no value for 'x')"
    )


def test_notes_are_warnings_unless_quiet(recwarn):
    stpp.read_catalogue([1, 2], quiet=True)
    assert not stpp.read_catalogue([1, 2], start=0, end=3).notes and not recwarn.list
    with pytest.warns(stpp.CatalogueWarning, match="inferred"):
        stpp.read_catalogue([1, 2])


def test_the_window_in_dates(read):
    catalogue = read(text(), start="2024-01-20 00:30", end=dt.datetime(2024, 3, 1, 0, 30))
    assert (catalogue.window.start, catalogue.window.end) == (15, 56) and noted(
        catalogue, "1 event before the start"
    )
    assert (catalogue.time_unit, catalogue.distance_unit) == ("days", "km")
    with pytest.raises(stpp.InputError, match="must be a number"):
        read("t\n1\n2", start="2024-01-01")


def test_marks_keep_their_meaning(read):
    events = read("t,lon,lat,x,zip,n\n1,2,3,4,00123,5\n2,3,4,5,10001,\n").events
    assert events["x_2"].tolist() == [4, 5] and events["zip"].tolist() == ["00123", "10001"]
    np.testing.assert_equal(events["n"], [5, np.nan])


@pytest.mark.parametrize(("name", "rows"), [("us_2018", 181), ("indonesia_2005_2010", 14_851)])
def test_usgs_downloads(name, rows):
    path = Path(os.environ.get("STPP_REF_CATALOGUES", TESTS / "real")) / f"usgs_comcat_{name}.csv"
    if not path.exists():
        pytest.skip(f"the {name} catalogue is not distributed with the project")
    catalogue = stpp.read_catalogue(path, quiet=True)
    events, frame = catalogue.events, pd.read_csv(path, index_col="id")
    frame = frame.loc[events["id"]]
    assert len(events) == rows and noted(catalogue, "too large for a plane")
    assert (catalogue.to_dates(events.t) == pd.to_datetime(frame.time).dt.tz_localize(None).to_numpy()).all()
    np.testing.assert_allclose(
        catalogue.to_lonlat(events.x, events.y), [frame.longitude, frame.latitude], atol=1e-8
    )
    np.testing.assert_equal(events["magnitude"], frame.mag.to_numpy())


def test_the_command(tmp_path, capsys):
    path = tmp_path / "events.csv"
    path.write_text("@who,When,x,y,Mag\n=1+1,02/01/2024,-1.5,2,3\n-a,01/01/2024,-3,4,2.5\n", encoding="utf-8")
    flags = ["--column", "t=When", "--region", "-5,0,0,5", "--start", "-1"]
    assert main(["events", str(path), *flags]) == 2
    assert (printed := capsys.readouterr()).out == "" and "--date-order" in printed.err
    assert main(["events", str(path), *flags, "--date-order", "dmy"]) == 0
    printed = capsys.readouterr()
    assert list(csv.reader(io.StringIO(printed.out))) == [
        ["t", "x", "y", "magnitude", "'@who"],
        ["0", "-3", "4", "2.5", "'-a"],
        ["1", "-1.5", "2", "3", "'=1+1"],
    ]
    assert "Note: The window, -1 to 1, is inferred" in printed.err
    assert main(["events", str(tmp_path / "absent.csv")]) == 2 and "cannot open" in capsys.readouterr().err
