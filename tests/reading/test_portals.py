"""Exports from police and health portals: their names, their months and times of day, and choosing their rows."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import TESTS

import stpp_ref as stpp
from stpp_ref.cli import main

FILES = TESTS / "reading" / "files"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "events").write_text(content, encoding="utf-8")
        return stpp.read_catalogue(tmp_path / "events", quiet=True, **options)

    return read


def dates(catalogue):
    return catalogue.to_dates(catalogue.events.t).astype("datetime64[m]").astype(str).tolist()


def noted(catalogue, words):
    return any(words in note for note in catalogue.notes)


def test_months_only():
    catalogue = stpp.read_catalogue(FILES / "months_only.csv", end="2018-09", quiet=True)
    assert dates(catalogue) == ["2018-07-01T00:00", "2018-07-01T00:00", "2018-08-01T00:00"]
    assert noted(catalogue, "start of its month") and noted(catalogue, "whole months")
    assert catalogue.window.end == 62


def test_portal_names():
    catalogue = stpp.read_catalogue(FILES / "portal_names.csv", quiet=True)
    assert dates(catalogue) == ["2021-03-14T10:00", "2021-03-15T11:00", "2021-03-17T09:00"]
    assert catalogue.events.x.tolist() == [1001000, 1004000, 998000]
    assert catalogue.events.y.tolist() == [190000, 193000, 188000]


@pytest.mark.parametrize("columns", [{}, {"t": "DATE OCC"}, {"date": "DATE OCC"}, {"time": "TIME OCC"}])
def test_midnight_dates_and_a_time_column(columns):
    path = FILES / "midnight_dates_and_a_time_column.csv"
    catalogue = stpp.read_catalogue(path, columns=columns, quiet=True)
    assert dates(catalogue) == ["2020-01-14T22:30", "2020-01-15T03:30", "2020-01-17T00:45"]
    assert noted(catalogue, "'TIME OCC' are read as hhmm")


@pytest.mark.parametrize(
    "content",
    [
        *(
            f"{name};n\n{first};1\n{second};2"
            for name in ("Month", "date", "offense_month")
            for first, second in [
                ("2018-07", "2019-01"), ("2018/7", "2019/1"), ("07/2018", "1/2019"), ("Jul 2018", "Jan 2019"),
                ("July, 2018", "JANUARY, 2019"), ("2018M07", "2019M01"), ("2018-Jul", "2019-Jan"),
                ("201807", "201901"), ("2018年7月", "2019年1月"),
            ]
        ),
        "year,month\n2018,7\n2019,1",
        "Year,Month,Hour\n2018,July,3\n2019,January,5",
        "year,month\n2018,2018-07\n2019,2019-01",
        "OCC_YEAR,OCC_MONTH\n2018,7\n2019,1",
        "year_month\n2018-07\n2019-01",
    ],
)  # fmt: skip
def test_months(read, content):
    catalogue = read(content)
    assert dates(catalogue) == ["2018-07-01T00:00", "2019-01-01T00:00"] and noted(
        catalogue, "start of its month"
    )


def test_what_is_not_a_month(read):
    assert read("t\n2018.07\n2019.01").events.t.tolist() == [2018.07, 2019.01]
    assert read("t\n201807\n201901").events.t.tolist() == [201807, 201901]
    assert noted(read("date\n2018-07-02\n2018-07-09\n2018-07"), "line 4 ('2018-07' in 'date' is not a date")
    with pytest.raises(stpp.InputError, match="a month or a day"):
        read("Month\nJul-18\nAug-18")


DAY, LATER = "2020-01-14", "2020-02-20"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "RPT_DT,CMPLNT_TO_DT,CMPLNT_TO_TM,CMPLNT_FR_DT,CMPLNT_FR_TM",
            f"{LATER},{LATER},01:00,{DAY},22:30:00",
        ),
        ("Date Rptd,DATE OCC,TIME OCC", f"{LATER},{DAY} 12:00:00 AM,2230"),
        ("date_rptd,date_occ,time_occ", f"{LATER}T00:00:00.000,{DAY}T00:00:00.000,2230"),
        ("OCCURRED_ON_DATE,YEAR,MONTH,DAY_OF_WEEK,HOUR", f"{DAY} 22:30,2020,1,Tuesday,22"),
        ("REPORTED_DATE,LAST_OCCURRENCE_DATE,FIRST_OCCURRENCE_DATE", f"{LATER},{LATER},{DAY} 22:30"),
        ("REPORT_DAT,START_DATE,END_DATE", f"{LATER},{DAY} 22:30,{LATER}"),
        ("Report DateTime,Offense Start DateTime", f"{LATER} 01:00,{DAY} 22:30"),
        ("Occurred Date Time,Occurred Date,Occurred Time", f"{DAY} 22:30,{DAY},2230"),
        ("CrimeDate,CrimeTime", f"{DAY},22:30"),
        ("date_of_birth,specimen date,date of symptom onset,time", f"1980-05-05,{LATER},{DAY},22:30"),
        ("REPORT_DATE,REPORT_HOUR,OCC_DATE,OCC_HOUR,OCC_MINUTE", f"{LATER},3,{DAY},22,30"),
        ("OCC_YEAR,OCC_MONTH,OCC_DAY,OCC_HOUR,OCC_MINUTE", "2020,January,14,22,30"),
        ("year,month,day_of_month,hour,minute", "2020,1,14,22,30"),
        ("year,offense_date,response_time,offense_time", f"2020,{DAY},1200,2230"),
        ("reported_at,occurred_at", f"{LATER},{DAY} 22:30"),
        ("date,time", f"{DAY} 00:00:00,2230"),
        ("date,time (hhmm)", f"{DAY},2230"),
        ("report_date,occurred_time", f"{LATER},{DAY} 22:30"),
        ("OCCURRED_ON_DATE,TIME", f"{DAY} 00:00:00,2230"),
        ("dispatch_date_time", f"{DAY} 22:30"),
    ],
)
def test_the_time_of_occurrence_is_found(read, header, row):
    assert dates(read(f"{header}\n{row}\n")) == ["2020-01-14T22:30"]


def test_the_choice_among_dates_is_stated_or_refused(read):
    catalogue = read(f"report date,onset date\n{LATER},{DAY}")
    assert noted(catalogue, "from 'onset date', when the events occurred, and not from 'report date'")
    assert noted(read(f"report date\n{LATER}"), "may be later than the events")
    with pytest.raises(stpp.InputError, match=r"'offense_date', 'crime_date'.*--column date="):
        read(f"offense_date,crime_date\n{DAY},{LATER}")
    with pytest.raises(stpp.InputError, match="--column t="):
        read(f"date_of_birth,end_date\n{DAY},{LATER}")


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Date Rptd,TIME OCC", {"t": "Date Rptd"}),
        ("Date Rptd,TIME OCC", {"date": "Date Rptd"}),
        ("When,time", {"t": "When"}),
        ("DATE OCC,TIME OCC", {"t": "DATE OCC", "time": None}),
    ],
)
def test_a_time_of_day_that_is_not_used_is_named(read, header, columns):
    catalogue = read(f"{header}\n{DAY},2230", columns=columns)
    assert dates(catalogue) == ["2020-01-14T00:00"] and noted(catalogue, "is the events' time of day")


def test_dates_that_are_not_all_at_midnight(read):
    catalogue = read("DATE OCC,TIME OCC\n" + f"{DAY} 00:00,2230\n" * 9 + f"{LATER} 04:10,0410")
    assert dates(catalogue) == [f"{DAY}T22:30"] * 9 + [f"{LATER}T04:10"]
    assert noted(
        read("OCC_DATE,OCC_HOUR\n" + f"{DAY} 05:00:00+00,22\n" * 9), "If 'OCC_HOUR' is the events' time"
    )


def test_times_of_day_without_their_zeros(read):
    catalogue = read(f"DATE OCC,TIME OCC\n{DAY},5\n{DAY},45\n{DAY},330\n{DAY},2359")
    assert [date[11:] for date in dates(catalogue)] == ["00:05", "00:45", "03:30", "23:59"]
    catalogue = read("date,time\n" + f"{DAY},0015\n" * 30 + f"{DAY},9999")
    assert set(dates(catalogue)) == {f"{DAY}T00:15"} and noted(catalogue, "line 32")


@pytest.mark.parametrize("header", ["time,date of onset", "day,date of onset", "t,offense_date"])
def test_a_count_of_days_keeps_its_place_beside_a_phrase(read, header):
    catalogue = read(f"{header}\n0,{DAY}\n37,{LATER}")
    assert catalogue.origin is None and catalogue.events.t.tolist() == [0, 37]


@pytest.mark.parametrize(
    ("header", "geographic"),
    [
        ("POINT_X,POINT_Y", False),
        ("Location_Easting_OSGR,Location_Northing_OSGR", False),
        ("geo_lon,geo_lat", True),
    ],
)
def test_coordinates_by_phrase(read, header, geographic):
    catalogue = read(f"t,lat_error,x_max,{header}\n1,5,5,7,46")
    assert (catalogue.centre if geographic else (catalogue.events.x[0], catalogue.events.y[0])) == (7, 46)


@pytest.mark.parametrize(
    ("name", "rows", "days"),
    [("foot_and_mouth", 648, 170), ("vancouver_burglaries", 1081, 181), ("houston_robberies", 828, 30)],
)
def test_outside_catalogues_need_no_options(name, rows, days):
    """Two of Houston's 830 are geocoded 188 and 366 km from the city, and so are outside its region."""
    path = Path(os.environ.get("STPP_REF_CATALOGUES", TESTS / "real")) / f"{name}.csv"
    if not path.exists():
        pytest.skip(f"the {name} catalogue is not distributed with the project")
    catalogue = stpp.read_catalogue(path, quiet=True)
    assert catalogue.window.contains(catalogue.events).sum() == rows and catalogue.time_unit == "days"
    assert np.ptp(catalogue.events.t) // 1 == days


@pytest.mark.parametrize(
    ("times", "options", "step"),
    [
        (["2024-03-30", "2024-03-30", "2024-04-02"], {}, "days"),
        (["2024-03-30", "2024-03-30", "2024-04-02"], {"timezone": "Europe/London"}, "days"),
        (["2024-03", "2024-03", "2024-05"], {"timezone": "Europe/Rome"}, "months"),
        (["2024-03-30 05:00", "2024-03-30 05:00", "2024-04-02 09:00"], {}, "hours"),
        ([1, 1, 4], {}, "numbers"),
        (["2024-03-30 05:10", "2024-03-30 05:10", "2024-04-02 09:00"], {}, None),
    ],
)
def test_the_note_on_ties_says_how_coarse_the_times_are(times, options, step):
    catalogue = stpp.read_catalogue({"t": times}, quiet=True, **options)
    assert noted(catalogue, f"times are whole {step}") if step else not noted(catalogue, "are whole")
    assert noted(catalogue, "2 events share their time") and not noted(catalogue, "break_ties")


OFFENCES = """date,time occ,x,y,Offense,code,beat
13/01/2020,2230,,,THEFT,10,007
02/02/2020,5,1,1,ROBBERY,20.0,7
03/02/2020,15,2,3,ROBBERY,20,8
04/02/2020,1200,50,50,ASSAULT,30.5,
"""


@pytest.mark.parametrize(
    ("where", "x"),
    [
        ({"offense": "robbery"}, [1, 2]),
        ({"Offense": ["ROBBERY", "assault"]}, [1, 2, 50]),
        ({"code": 20}, [1, 2]),
        ({"code": "20"}, [1, 2]),
        ({"code": np.array([30.5])}, [50]),
        ({"offense": "robbery", "beat": {7, 8}, 2: 2}, [2]),
        ({"beat": None}, [50]),
        ({}, [1, 2, 50]),
    ],
)
def test_where(read, where, x, tmp_path):
    assert read(OFFENCES, where=where).events.x.tolist() == x
    assert (
        stpp.read_catalogue(pd.read_csv(tmp_path / "events"), where=where, quiet=True).events.x.tolist() == x
    )


def test_all_but_the_way_of_writing_concerns_the_chosen_rows(read):
    catalogue = read(OFFENCES, where={"offense": "robbery"})
    assert dates(catalogue) == ["2020-02-02T00:05", "2020-02-03T00:15"] and catalogue.events.t[0] == 0
    assert catalogue.window.region.bounds == (1, 1, 2, 3) and catalogue.window.end == catalogue.events.t[-1]
    assert noted(catalogue, "Kept 2 of 4 rows") and not noted(catalogue, "could not be used")
    assert noted(read(OFFENCES, where={"code": [20, 10]}), "1 of 3 rows could not be used: line 2")


def test_spellings_that_a_column_tells_apart(read):
    catalogue = read("t,kind\n1,mb\n2,mB\n3,mb,4\n4,mb\n5,a,mb", where={"kind": "mb"})
    assert catalogue.events.t.tolist() == [1, 4] and noted(catalogue, "also holds 'mB', in 1 row")
    assert noted(catalogue, "line 4 (more cells") and noted(catalogue, "another cell: line 6")
    assert read("t,zip\n1,007\n2,7", where={"zip": "007"}).events.t.tolist() == [1]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"offense": "arson"}, r"'arson'.*'ROBBERY' \(2\), 'THEFT' \(1\)"),
        ({"offense": ["robbery", "arson"]}, "no row has 'arson'"),
        ({"kind": "robbery"}, "no column is named 'kind'.*'Offense', 'code'"),
        ({"offense": "theft", "code": 20}, "no row in which .* hold '10'"),
        ({"offense": []}, "a value or a list"),
        ({"offense": len}, "a value or a list"),
        ("offense=robbery", "must map columns to values"),
    ],
)
def test_a_choice_of_nothing_is_refused(read, where, message):
    with pytest.raises(stpp.InputError, match=message):
        read(OFFENCES, where=where)


def test_the_flag(tmp_path, capsys):
    (path := tmp_path / "events.csv").write_text(
        "t,kind,area\n1,a,1\n2,b=c,1\n3,d,1\n4,a,2\n", encoding="utf-8"
    )
    assert main(["events", str(path), "--where", "kind=a", "--where", "Kind=b=c", "--where", "area=1"]) == 0
    printed = capsys.readouterr()
    assert printed.out == "t,kind,area\n1,a,1\n2,b=c,1\n" and "Kept 2 of 4 rows" in printed.err
    assert main(["events", str(path), "--where", "kind"]) == 2 and "COLUMN=VALUE" in capsys.readouterr().err
