"""`stpp-ref fit`, on sound catalogues and on degenerate ones."""

import json
from html.parser import HTMLParser

import numpy as np
import pytest
from helpers import ETAS, REGIONS, SIMPLE, kinds_of_warning

import stpp_ref as stpp
from stpp_ref.cli import main
from stpp_ref.oracle.suite import probes

WINDOW = stpp.Window(0, 40, REGIONS["concave"])
EVENTS = stpp.simulate(ETAS, WINDOW, rng=3)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "file.json"
    stpp.save(stpp.fit(SIMPLE, EVENTS.take(slice(9)), WINDOW, quiet=True), path)
    cases = [
        probe.case.to_dict() for probe in probes(extended=True) if probe.name.endswith(("plain", "target"))
    ]
    return path, [path.read_text(encoding="utf-8"), *map(json.dumps, cases[14:])]


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_fit_prints_saves_and_reports_and_text_stays_text(tmp_path, capsys):
    source, page, saved = tmp_path / "a&lt;b $x$.csv", tmp_path / "report.html", tmp_path / "fit.json"
    table = stpp.simulate(SIMPLE, stpp.Window(0, 40, REGIONS["square"]), rng=1).to_frame()[["t", "x", "y"]]
    source.write_text(table.to_csv(index=False) + "<script>alert(1)</script>,1,1\n", encoding="utf-8")
    assert main(["fit", str(source), "--report", str(page), "--save", str(saved), "--controls", "3"]) == 0
    assert f"{stpp.load(saved).estimate['space.sigma']:.6g}" in capsys.readouterr().out
    parsed = Tags(before := page.read_text(encoding="utf-8"))
    images = [attributes for tag, attributes in parsed.tags if tag == "img"]
    assert len(images) >= 5 and all(
        image["src"].startswith("data:image/png") and image["alt"] for image in images
    )
    assert "script" not in dict(parsed.tags) and "<script>alert" in parsed.text and source.name in parsed.text
    assert all(
        words in parsed.text
        for words in (
            "95% interval",
            "Time rescaling",
            "Voronoi",
            "Super-thinned",
            "Against no triggering",
            "A map that can move",
        )
    )
    assert (
        main(["fit", str(source), "--report", str(page)]) == 2 and page.read_text(encoding="utf-8") == before
    )
    assert main(["fit", str(source), "--report", str(source), "--overwrite"]) == 2 and source.read_text(
        encoding="utf-8"
    ).startswith("t,x,y")


FEW = {
    "none": "t\n",
    "one": "t,x,y\n1,1,1\n",
    "two": "t,x,y,mag\n1,1,1,3\n2,3,4,3\n",
    "two times": "t\n1\n2\n",
    "one place": "t,x,y\n" + "".join(f"{t},2,2\n" for t in range(1, 40)),
    "one time": "t,x,y\n" + "".join(f"5,{x % 7},{x % 5}\n" for x in range(35)),
    "a missing magnitude": "t,mag\n1,3\n2,\n3,4\n",
}


@pytest.mark.parametrize("name", FEW)
@pytest.mark.slow
def test_a_tiny_or_degenerate_catalogue_gets_an_answer_or_a_plain_refusal(name, tmp_path, capsys):
    (tmp_path / "few.csv").write_text(FEW[name], encoding="utf-8")
    flags = [
        "--start",
        "0",
        "--end",
        "50",
        "--controls",
        "2",
        "--report",
        str(tmp_path / "report.html"),
        *["--region", "0,0,9,9"] * ("x" in FEW[name]),
    ]
    status, printed = main(["fit", str(tmp_path / "few.csv"), *flags]), capsys.readouterr()
    assert (status, "log-likelihood" in printed.out, "stpp-ref: " in printed.err) in [
        (0, True, False),
        (2, False, True),
    ]
    assert "nan" not in printed.out


def test_all_events_in_one_place_are_not_passed_off_as_a_fit():
    fit = stpp.fit(SIMPLE, stpp.Events(np.arange(20.0), np.ones(20), np.ones(20)), WINDOW, quiet=True)
    assert not fit.converged and "repeated locations" in kinds_of_warning(fit)
