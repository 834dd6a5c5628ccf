"""Earthquake catalogues as the agencies write them."""

import bz2
import gzip
import io
import json
import lzma
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import TESTS
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import stpp_ref as stpp
from stpp_ref.reading import dates, files, packed
from stpp_ref.reading.kinds import not_earthquakes

FILES = TESTS / "reading" / "files"
PLAIN = b"time,lon,lat,mag\n2024-01-31T12:00:00Z,7,46,2.5\n2024-02-02T00:00:00Z,8,47,3.1\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "events").write_bytes(content if isinstance(content, bytes) else content.encode())
        return stpp.read_catalogue(tmp_path / "events", quiet=True, **options)

    return read


def said(catalogue):
    return " ".join(catalogue.notes)


def archive(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as target:
        for name, content in members.items():
            target.writestr(name, content)
    return data.getvalue()


@pytest.mark.parametrize(
    ("name", "origin", "t", "magnitudes", "others", "words"),
    [
        ("fdsn_quote_and_types.txt", "2023-02-01T22:00", [0, 1, 2], [2.1, 1.6, 3], 2, "'ML' (2), 'Md' (1)"),
        ("scedc_fdsn.txt", "2024-10-01T17:00", [0, 1, 3], [0.9, 1.4, 1.1], 1, "'eq' (2), 'qb' (1)"),
        (
            "isc_several_magnitudes.csv",
            "2016-01-01T00:30",
            [0, 1, 2],
            [3.9, 4.2, 4.5],
            0,
            "first that is listed",
        ),
        ("zmap.dat", "2019-03-02T04:42:58.5", [0, 1], [2.1, 2.4], 0, "read as ZMAP"),
    ],
)
@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_an_agencys_file_is_read_in_utc(name, origin, t, magnitudes, others, words, line_end, read):
    catalogue = read((FILES / name).read_bytes().replace(b"\r\n", b"\n").replace(b"\n", line_end))
    assert catalogue.origin == np.datetime64(origin) and catalogue.events.t.tolist() == t
    assert catalogue.events["magnitude"].tolist() == magnitudes and catalogue.distance_unit == "km"
    assert not_earthquakes(catalogue.events).sum() == others
    assert words in said(catalogue) and "time zone" not in said(catalogue)


@pytest.mark.parametrize(("name", "old"), [("isc_several_magnitudes.csv", ","), ("zmap.dat", "\t")])
@pytest.mark.parametrize("new", [",", ";", "\t", ", "])
def test_a_spreadsheet_may_have_changed_the_separator(name, old, new, read):
    text = (FILES / name).read_text(encoding="utf-8")
    assert read(text.replace(old, new)).events == read(text).events


def test_the_fdsns_quotation_marks_are_text_unless_a_spreadsheet_wrote_them(read):
    text = (FILES / "fdsn_quote_and_types.txt").read_text(encoding="utf-8")
    for written in ('"Old Mill" reserve', '"""Old Mill"" reserve"'):
        events = read(text.replace('"Old Mill" reserve', written)).events
        assert events["EventLocationName"][0] == '"Old Mill" reserve'


def test_the_iscs_web_page_with_kinds_of_event_and_a_missing_magnitude(read):
    catalogue = read(
        "<!DOCTYPE html>\n<html><pre>\nDATA_TYPE EVENT_CATALOGUE\nISC Bulletin\n"
        "  EVENTID,TYPE,AUTHOR   ,DATE      ,TIME       ,LAT     ,LON      ,DEPTH,DEPFIX,AUTHOR   ,TYPE  ,MAG  \n"
        "1,ke,ISC,2016-01-01,00:30:00.00, 42.45, 142.78, 92.0, ,ISC ,mb , 3.9,JMA ,M , 4.1\n"
        "2,kh,ISC,2016-01-02,00:30:00.00, 42.15, 142.28, 0.0, ,ISC ,MS , 4.2\n"
        "3,se,JMA,2016-01-03,00:30:00.00, 42.25, 142.38, 62.0,TRUE\n\nSTOP\n</pre></html>\n"
    )
    assert not_earthquakes(catalogue.events).tolist() == [False, True, False]
    assert "NaN, for 1 event: line 8" in said(catalogue) and "'mb' (1), 'MS' (1)" in said(catalogue)


def test_the_scedcs_yearly_files_joined(read):
    header = "#YYY/MM/DD HH:mm:SS.ss ET GT MAG  M    LAT       LON      DEPTH Q  EVID      NPH NGRM\n"
    row = "{}/01/01 06:00:00.50 {} l  2.27 h   33.724 -118.832   0.6 A  3301561   30  161\n# Number of events: 1\n"
    catalogue = read(header + row.format(1981, "eq") + header + row.format(1982, "qb"))
    assert catalogue.origin == np.datetime64("1981-01-01T06:00:00.5") and catalogue.events.t.tolist() == [
        0,
        365,
    ]
    assert catalogue.events["magnitude"].tolist() == [2.27, 2.27] and "'h' (2)" in said(catalogue)
    assert not_earthquakes(catalogue.events).tolist() == [False, True]
    assert "could not be used" not in said(catalogue) and "time zone" not in said(catalogue)


def test_horus(read):
    header = (
        "Year\tMo\tDa\tHo\tMi\tSe\tLat\tLon\tDepth\tMw\tsigMw\tGeo-Ita\tGeo-CPTI15\tEv. type\tIside n.\t\n"
    )
    rows = [
        "\t".join(f"{x:20.10f}" for x in (2019, 3, day, 4, 0, 8.5, 42.9, 13 + day / 10, 9, 2.1, 0.2))
        + f"\t*\t*\t{kind}\t \t\n"
        for day, kind in [(2, " "), (3, "x"), (5, " ")]
    ]
    catalogue = read(header + "".join(rows))
    assert catalogue.origin == np.datetime64("2019-03-02T04:00:08.5") and catalogue.events.t.tolist() == [
        0,
        1,
        3,
    ]
    assert not_earthquakes(catalogue.events).tolist() == [False, True, False] and "time zone" not in said(
        catalogue
    )


def test_horus_carries_seconds_and_minutes_over(read):
    text = (FILES / "horus.txt").read_text(encoding="utf-8")
    catalogue = read(text)
    moments = ["2019-03-02T04:42:58.06", "2019-09-22T11:01:04.29", "2020-01-01T00:00:01.5"]
    assert catalogue.origin == np.datetime64(moments[0])
    assert catalogue.events.t == pytest.approx(
        (np.array(moments, "datetime64[us]") - catalogue.origin) / np.timedelta64(1, "D"), rel=1e-14
    )
    assert "carried over in lines 3, 4." in said(catalogue) and "could not be used" not in said(catalogue)
    assert "line 3 (" in said(read(text.replace("  60.0000000000", "  99.0000000000")))
    assert "2 of 3 rows could not be used" in said(read(text.replace("sigMw", "error")))


def test_the_scedcs_two_layouts_joined_and_an_event_with_no_magnitude(read):
    old, new = ((FILES / f"scedc_{name}.txt").read_text(encoding="utf-8") for name in ("yearly", "search"))
    assert read(old).events["magnitude"].tolist() == [4.4, 2.6] and "'lr' (2)" in said(read(new))
    for text, line in [(old + new, 14), (new + old, 6)]:
        catalogue = read(text)
        np.testing.assert_equal(catalogue.events["magnitude"], [4.4, 2.6, 3.6, 3.5, np.nan])
        assert catalogue.events["DEPTH"].tolist() == [6, 0, 7.5, -1.6, 1.3]
        assert catalogue.events["GT"].tolist() == ["-", "-", "l", "l", "r"]
        assert not_earthquakes(catalogue.events).tolist() == [False, True, False, False, False]
        assert f"NaN, for 1 event: line {line}." in said(catalogue) and "not be used" not in said(catalogue)
    with pytest.raises(stpp.InputError, match="SCEDC that have different columns"):
        read(old + new.replace("NPH NGRM", "NGRM NPH"))


def test_the_iscs_downloads_joined_and_below_a_long_page(read):
    one = (FILES / "isc_several_magnitudes.csv").read_text(encoding="utf-8")
    two = one.replace("2016", "2017").replace(" 42.15", " north")
    catalogue = read("<html>\n" + "<br>\n" * 300 + one + "Agencies whose data contributed\n" + two)
    assert catalogue.events.t.tolist() == [0, 1, 2, 366, 368]
    assert "1 of 6 rows could not be used: line 315 (" in said(catalogue) and "STOP" not in said(catalogue)
    assert "may not have finished" in said(read(one.replace("STOP\n", "") + two.partition("Bulletin\n")[2]))
    with pytest.raises(stpp.InputError, match="ISC that have different columns"):
        read(one + two.replace("EVENTID,", "EVENTID,TYPE,"))


@pytest.mark.parametrize(
    "comment",
    [
        "# Central Italy",
        "% saved by MATLAB\n  %",
        "# time from 2019, lat 42 to 43, lon 13 to 14, mag 2 or more",
        "# lon lat year month day mag depth hour min sec",
    ],
)
def test_zmap_with_comments(comment, read):
    text = (FILES / "zmap.dat").read_text(encoding="utf-8")
    catalogue = read(f"{comment}\n{text}# the end\n")
    assert catalogue.events == read(text).events and catalogue.notes == read(text).notes


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "", "about 13"])
def test_zmap_with_a_title_and_a_damaged_first_row(cell, read):
    text = (FILES / "zmap.dat").read_text(encoding="utf-8")
    catalogue = read("Central Italy\n\n" + text.replace("13.00", cell) + text.replace("\t58.5", "\t59"))
    assert len(catalogue.events) == 3 and "used: line 3 (" in said(catalogue)
    assert "a title, from line 1" in said(catalogue)
    with pytest.raises(stpp.InputError, match="no row names a column"):
        read("a b c d e f g h i j\n" + text)


@pytest.mark.parametrize(("name", "separator"), [("horus.txt", "\t"), ("scedc_fdsn.txt", "|")])
def test_an_agencys_columns_in_another_order(name, separator, read):
    text = (FILES / name).read_text(encoding="utf-8").lstrip("#")
    catalogue = read(
        "\n".join(separator.join(line.strip().split(separator)[::-1]) for line in text.splitlines())
    )
    assert catalogue.events.t.tolist() == read(text).events.t.tolist() and "time zone" not in said(catalogue)


def test_the_scedcs_text_copied_from_a_browser(read):
    text = (FILES / "scedc_yearly.txt").read_text(encoding="utf-8")
    assert read(text.replace(" ", "\xa0")).events == read(text).events


def test_a_comment_that_gives_another_order_is_believed_before_zmap(read):
    rows = "42.9 13.0 2019 3 2 2.1 11 4 42 58.5\n42.9 13.0 2019 3 3 2.4 9 4 42 58.5\n"
    catalogue = read("# lat lon year month day mag depth hour min sec\n" + rows)
    assert catalogue.centre == pytest.approx((13, 42.9)) and "ZMAP" not in said(catalogue)
    assert read("# a b c d t e f g h i\n" + rows).events.t.tolist() == [2, 3]
    assert read("# a b c d When e f g h i\n" + rows, columns={"t": "When"}).events.t.tolist() == [2, 3]


def test_text_may_be_larger_than_other_files(read):
    padding = b" " * (files.MAX_BYTES // 1000) + b"\n"
    assert len(read(gzip.compress(b"t,x,y\n" + (b"1,2,3" + padding) * 1001, 1)).events) == 1001
    with pytest.raises(stpp.InputError, match="100,000,000 bytes in a file of QuakeML"):
        read(b'<?xml version="1.0"?>\n<q:quakeml xmlns:q="q"/>' + padding * 1001)


def test_the_parts_of_a_date_may_have_decimals(read):
    catalogue = read((FILES / "whole_numbers_with_decimals.csv").read_bytes())
    assert catalogue.origin == np.datetime64("2019-03-02T04:42:58.5") and catalogue.events.t.tolist() == [
        0,
        1,
    ]


@pytest.mark.parametrize(
    ("last", "first"), [("2020.000", "2020.003"), ("2019", "2020"), ("2.0199999e+03", "2020.0")]
)
def test_a_zmap_year_that_was_rounded_up_stays_in_its_own_year(last, first, read):
    catalogue = read(f"13 42.9 {last} 12 31 2.1 9 23 0\n13.1 43 {first} 1 1 2.4 NaN 23 0\n")
    assert catalogue.origin == np.datetime64("2019-12-31T23:00") and catalogue.events.t.tolist() == [0, 1]


def test_positions_are_believed_before_zmap(read):
    assert read((FILES / "zmap.dat").read_bytes(), columns={"t": 2}).events.t.tolist() == [2019.164, 2019.167]


def test_a_type_that_is_not_seismic_is_no_kind_of_event(read):
    catalogue = read("t,mag,type\n1,2,fire\n2,3,flood\n3,3,noise\n")
    assert "kinds" not in said(catalogue) and not not_earthquakes(catalogue.events).any()


PACKERS = [
    gzip.compress,
    bz2.compress,
    lzma.compress,
    lambda data: archive(**{"a.csv": data, "README.txt": "x"}),
]


@pytest.mark.parametrize("pack", PACKERS)
def test_a_compressed_file_is_read_whole_or_refused(pack, read, monkeypatch):
    assert read(pack(PLAIN)).events == read(PLAIN).events
    with pytest.raises(stpp.InputError, match="cut short"):
        read(pack(PLAIN)[:-25])
    monkeypatch.setattr(packed, "MAX_TEXT_BYTES", 50)
    with pytest.raises(stpp.InputError, match="more than 50 bytes in the unpacked file"):
        read(pack(PLAIN))


def test_one_of_an_archives_files_must_be_chosen(read):
    data = archive(a=PLAIN, b=b"t\n5\n")
    with pytest.raises(stpp.InputError, match="holds 'a', 'b'"):
        read(data)
    assert read(data, sheet="b").events.t.tolist() == [5]


@pytest.fixture
def obspy():
    with warnings.catch_warnings(action="ignore"):
        return pytest.importorskip("obspy")


def test_quakeml_and_a_catalog_give_the_preferred_origin_and_magnitude(obspy, read):
    from obspy.core.event import Catalog, Event, Magnitude, Origin

    def event(day, kind):
        origins = [
            Origin(time=obspy.UTCDateTime(2024, 1, day, hour), longitude=hour, latitude=46, depth=5500)
            for hour in (3, 7)
        ]
        sizes = [Magnitude(mag=2.0, magnitude_type="ML"), Magnitude(mag=day / 2, magnitude_type="Mw")]
        preferred = {
            "preferred_origin_id": origins[1].resource_id,
            "preferred_magnitude_id": sizes[1].resource_id,
        }
        return Event(origins=origins, magnitudes=sizes, event_type=kind, **preferred)

    catalog = Catalog([event(5, "earthquake"), event(2, "quarry blast"), Event()])
    catalog.write(data := io.BytesIO(), format="QUAKEML")
    for catalogue in (stpp.read_catalogue(catalog, quiet=True), read(gzip.compress(data.getvalue()))):
        events = catalogue.events
        assert catalogue.origin == np.datetime64("2024-01-02T07:00") and events.t.tolist() == [0, 3]
        assert events["magnitude"].tolist() == [1, 2.5] and events["depth"].tolist() == [5.5, 5.5]
        assert catalogue.centre == (7, 46) and not_earthquakes(events).tolist() == [True, False]
        assert "event 3 (no value" in said(catalogue)


@pytest.mark.parametrize(
    ("name", "count", "origin", "words"),
    [
        ("ndk/tests/data/C200604092050A.ndk", 1, "2006-04-09T20:50:51.3", "centroid's"),
        ("ndk/tests/data/faulty_multiple_events.ndk", 1, "2013-03-01T03:29:48.7", "may have skipped events"),
        ("iaspei/tests/data/19670130012028.isf", 1, "1967-01-30T01:20:28.7", "No magnitude is preferred"),
    ],
)
def test_obspys_own_samples(name, count, origin, words, obspy):
    first, again = (
        stpp.read_catalogue(Path(obspy.__file__).parent / "io" / name, quiet=True) for _ in range(2)
    )
    assert len(first.events) == count and first.origin == np.datetime64(origin) and words in said(first)
    assert first.events == again.events


def test_quakeml_without_obspy_names_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "obspy", None)
    with pytest.raises(stpp.InputError, match="QuakeML, which needs the extra `obspy`"):
        read('<?xml version="1.0"?>\n<q:quakeml xmlns:q="q"/>')


def test_broken_quakeml_is_refused(obspy, read):
    with pytest.raises(stpp.InputError, match="ObsPy cannot read it"):
        read('<?xml version="1.0"?>\n<q:quakeml xmlns:q="q"><event>')
    with pytest.raises(stpp.InputError, match="XML entities"):
        read('<!DOCTYPE q [<!ENTITY a "b">]><quakeml>&a;</quakeml>')


def test_a_small_region_of_a_worldwide_file_is_not_called_distorted(read):
    world = "t,lon,lat\n1,7,46\n2,7.5,46.5\n3,-170,-40\n4,100,10\n5,-70,-30\n"
    assert "stretched" not in said(read(world, region=(6, 45, 9, 48)))


@pytest.mark.parametrize(
    ("box", "inside"), [((100, -60, -70, 60), [1, 1, 0]), ((170, -40, 20, 40), [0, 1, 1])]
)
def test_a_box_may_go_more_than_half_way_round(box, inside, read):
    catalogue = read("t,lon,lat\n1,140,35\n2,-75,-20\n3,10,5\n", region=box)
    assert catalogue.window.contains(catalogue.events).tolist() == inside


def test_a_feature_with_no_geometry_adds_nothing(read):
    square = {"type": "Polygon", "coordinates": [[[6, 45], [9, 45], [9, 48], [6, 48], [6, 45]]]}

    def collection(*shapes):
        return json.dumps(
            {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": s} for s in shapes]}
        )

    assert read(PLAIN, region=collection(None, square)).window == read(PLAIN, region=square).window
    with pytest.raises(stpp.InputError, match="no feature with a geometry"):
        read(PLAIN, region=collection(None))


def workbook(rows, merge=None, epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    if merge:
        book.active.merge_cells(merge)
    book.save(data := io.BytesIO())
    return data.getvalue()


def test_a_date_that_is_merged_down_a_column_holds_for_each_row(read):
    rows = [
        ["date", "time"],
        ["2024-01-31", "06:00"],
        [None, "12:00"],
        [None, "18:00"],
        ["2024-02-01", "06:00"],
    ]
    assert read(workbook(rows, merge="A2:A4")).events.t.tolist() == [0, 0.25, 0.5, 1]


def test_bare_serials_count_from_the_workbooks_own_epoch(read):
    assert read(workbook([["date"], [43860], [43861]], epoch=CALENDAR_MAC_1904)).origin == np.datetime64(
        "2024-01-31"
    )


def test_formulas_with_no_saved_value_are_named(read):
    with pytest.raises(stpp.InputError, match="No value is saved for 2 formulas"):
        read(workbook([["t", "mag"], ["=1+1", 2], ["=A2+1", 3]]))


@pytest.mark.parametrize("zone", ["", "Z"])
@pytest.mark.parametrize("odd", ["1 Feb 2024 10:00", "2016-12-31T23:59:60", "2023-02-30T00:00:00"])
def test_the_quick_path_for_iso_dates_agrees_with_the_general_one(zone, odd, monkeypatch):
    moments = np.random.default_rng(0).integers(-6e16, 2e17, 300).astype("datetime64[us]")
    texts = [str(each)[: 19 + (0, 2, 4, 7)[row % 4]] + zone for row, each in enumerate(moments)] + [
        odd + zone
    ]
    quick = dates.read_dates(texts, dates.Convention(), quick_notes := [])
    monkeypatch.setattr(dates, "_read_iso", lambda texts, *_: range(len(texts)))
    general = dates.read_dates(texts, dates.Convention(), notes := [])
    assert quick[0].tolist() == general[0].tolist() and (quick[1], quick_notes) == (general[1], notes)
