"""The oracle's own test: planted bugs are all caught, and correct implementations pass."""

import json
import sys
from dataclasses import asdict

import pytest
from helpers import assert_same_reply, read
from planted import Implementation

import stpp_ref as stpp
from stpp_ref.oracle import check, write_vectors
from stpp_ref.oracle.protocol import answer
from stpp_ref.oracle.specimens import models
from stpp_ref.oracle.suite import features, probes
from stpp_ref.oracle.survey import Survey

TASKS = {"evaluate", "fit", "decluster", "simulate", "posterior"}


@pytest.fixture
def opening_only(monkeypatch):
    """The opening cases find these faults. The generated ones, which take longer, have tests of their own."""
    monkeypatch.setattr(Survey, "run", lambda *_: [])


# The bug, the words that must name it, and the most events that its saved case may have.
EVALUATE = [
    ("boundary ignored", "the boundary is ignored", 1),
    ("ties trigger", "tied events trigger each other", 2),
    ("self excitation", "an event triggers itself", 1),
    ("sigma for variance", "σ is used where σ² belongs", 2),
    ("rate for scale", "the time scale is used as a rate", 2),
    ("no pi", "lacks its π", 2),
    ("no area", "lacks the area", 1),
    ("counted twice", "counted twice", 1),
    ("empty is zero", "an empty catalogue is given 0", 0),
    ("assumes sorted", "assumed to be sorted", 2),
    ("sorted output", "come back sorted", 2),
    ("history dropped", "history events are dropped", 2),
    ("history scored", "outside the window are scored", 1),
    ("history not charged", "left out of the integral", 1),
    ("history integrated from birth", "from its own time", 1),
    ("start ignored", "taken to start at 0", 1),
    ("ends at the last event", "end at the last event", 1),
    ("open window", "on the window's edge are not scored", 1),
    ("holes ignored", "holes in the region are ignored", 1),
    ("bounding box", "bounding box", 1),
    ("cutoff renormalised", "renormalised after its cutoff", 2),
    ("gamma on the length", "gamma scales the length", 2),
    ("base 10", "power of 10", 2),
    ("bumps not clipped", "bumps are integrated over the whole plane", 1),
    ("complement", "probability of being triggered", 1),
    ("log-scale gradient", "logarithms of the parameters", 1),
    ("gradient in the variance", "gradient is in σ²", 1),
    ("gradient sign", "sign is reversed", 1),
    ("time tail cut", "truncated", 2),
    ("five sigma", "truncated", 2),
    ("ring buffer", "truncated", 2200),
    ("single precision", "single precision", 2),
    ("cancellation near p = 1", "cancellation", 1),
    ("expanded square", "should be", 2),
    ("rings as given", "should be", 1),
    ("coarse quadrature", "quadrature", 1),
    ("epsilon in the log", "should be", 1),
    ("p = 1 divides by zero", "NaN", 1),
]


@pytest.mark.parametrize(("bug", "words", "size"), EVALUATE, ids=[row[0] for row in EVALUATE])
@pytest.mark.slow
def test_a_wrong_value_is_caught_named_shrunk_and_reported_once(bug, words, size, tmp_path, request):
    if bug not in ("ties trigger", "assumes sorted", "holes ignored"):
        request.getfixturevalue("opening_only")
    skip = TASKS - {"evaluate"} | (set() if bug == "ring buffer" else {"large"})
    report = check(Implementation(bug), skip=skip, save_to=tmp_path)
    assert report.status == 1
    assert len(report.faults) == 1, report
    fault = report.faults[0]
    assert words in str(fault) and len(fault.case.events) <= size, report
    saved = read(fault.path)
    assert_same_reply(answer({"task": "evaluate", "case": saved}), saved["expected"])


@pytest.mark.parametrize(
    ("bug", "words"),
    [
        ("fit stops early", "below the maximum"),
        ("fit on the plane", "with the boundary ignored"),
        ("stale loglik", "at the estimate given"),
    ],
)
@pytest.mark.slow
def test_a_wrong_fit_is_caught(bug, words, tmp_path):
    (fault,) = check(Implementation(bug), skip=TASKS - {"fit"}, save_to=tmp_path).faults
    assert words in fault.message


@pytest.mark.parametrize(
    "change", [{"neighbours": 9}, {"min_bandwidth": 0.0}, {"max_rounds": 1}, {"integral": "plane"}], ids=str
)
def test_a_wrong_declustering_is_caught(change, tmp_path):
    def wrong(request):
        case = stpp.Case.from_dict(request["case"])
        options = {name: request[name] for name in ("neighbours", "min_bandwidth")} | change
        result = stpp.decluster(case.model, case.events, case.window, quiet=True, **options)
        return {
            "estimate": result.estimate,
            "loglik": result.loglik,
            "background_probability": result.background_probability,
        }

    assert [fault.check for fault in check(wrong, skip=TASKS - {"decluster"}, save_to=tmp_path).faults] == [
        "decluster"
    ]


@pytest.mark.parametrize(
    ("bug", "words"),
    [
        (("time", "scale", 1.1), "time.scale"),
        (("space", "sigma", 0.9), "standard errors"),
        (("background", "rate", 1.1), "background.rate"),
        (("productivity", "mean", 0.9), "productivity.mean"),
        ("binomial offspring", "variance of the number of children is too low"),
        ("geometric offspring", "variance of the number of children is too high"),
        ("four generations", "standard errors"),
        ("redrawn at the boundary", "standard errors"),
        ("outsiders breed", "standard errors"),
        ("history ignored", "standard errors"),
        ("half the directions", "direction"),
        ("normal radius", "distances"),
        ("late background", "first 2% of the time is too low"),
        ("not sorted", "not sorted"),
        ("seed ignored", "same events"),
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_wrong_simulator_is_caught(bug, words, tmp_path):
    skip = [*TASKS - {"simulate"}, "omori", "omori_unnormalised", "uniform", "polygon"]
    (fault,) = check(Implementation(bug), skip=skip, save_to=tmp_path).faults
    assert words in fault.message


@pytest.mark.parametrize("padding", [0, 20])
@pytest.mark.slow
def test_padding_does_not_pass_for_stationary(padding, tmp_path):
    def padded(request):
        if request["method"] != "stationary":
            return {"unsupported": True}
        case = stpp.Case.from_dict(request["case"])
        return {
            "events": stpp.simulate(case.model, case.window, pad_time=padding, rng=request["seed"]).columns
        }

    (fault,) = check(padded, skip=[*TASKS - {"simulate"}, "spatial"], save_to=tmp_path).faults
    assert "mean number of events is too low" in fault.message


@pytest.mark.parametrize("name", [name for name, _, _ in models(extended=True)])
def test_no_two_parameters_can_be_swapped_unseen(name):
    (model,) = [model for each, model, _ in models(extended=True) if each == name]
    values = [value for key, value in model.parameters.items() if "[" not in key]
    assert len({1.0, *values}) == len(values) + 1


def test_alpha_swapped_with_p_is_caught(tmp_path, opening_only):
    def swapped(request):
        case = stpp.Case.from_dict(request["case"])
        v, model = case.model.parameters, case.model
        if {"productivity.alpha", "time.p"} <= v.keys() and model.time.kind == "omori":
            model = model.with_parameters(
                {"productivity.alpha": v["time.p"], "time.p": v["productivity.alpha"]}
            )
        return {"loglik": stpp.loglik(model, case.events, case.window, integral=case.integral)}

    assert check(
        swapped, skip=[*TASKS - {"evaluate"}, "spatial", "extreme", "large"], save_to=tmp_path
    ).faults


@pytest.mark.slow
def test_an_independent_implementation_passes():
    report = check(Implementation(), skip=["large", "fit"])
    assert report and {"polygon", "hole", "history", "power_law", "two-references"}.isdisjoint(
        report.unchecked
    ), report
    assert report.answered["gradient"] > 800 and report.answered["simulate cluster"] > 50


@pytest.mark.slow
def test_an_independent_fit_passes():
    report = check(Implementation(), skip=TASKS - {"fit"})
    assert report and report.answered["fit"] > 5, report


@pytest.mark.slow
def test_single_precision_passes_when_declared():
    report = check(
        Implementation("single precision"), precision="single", skip=[*TASKS - {"evaluate"}, "large"]
    )
    assert report and "double precision, were left out" in str(report), report


@pytest.mark.slow
def test_an_approximation_passes_within_its_tolerance(opening_only):
    assert check(Implementation("coarse quadrature"), tolerance=0.03, skip=TASKS - {"evaluate"})


def test_two_separate_faults_are_both_reported(tmp_path, opening_only):
    ties, holes = Implementation("ties trigger"), Implementation("holes ignored")

    def both(request):
        return (holes if "hole" in features(stpp.Case.from_dict(request["case"])) else ties)(request)

    report = check(both, skip=[*TASKS - {"evaluate"}, "large"], save_to=tmp_path)
    assert [fault.mistakes for fault in report.faults] == [
        ["tied events trigger each other"],
        ["holes in the region are ignored"],
    ]


def test_a_fault_in_one_field_does_not_hide_one_in_another(tmp_path, opening_only):
    def both(request):
        reply = Implementation("ties trigger")(request)
        return reply | {"loglik": 2 * reply["loglik"]}

    report = check(both, skip=[*TASKS - {"evaluate"}, "large"], save_to=tmp_path)
    assert [fault.check for fault in report.faults] == ["loglik", "intensity"]


def test_a_hang_while_shrinking_does_not_lose_the_fault(tmp_path):
    script = (
        "import json, sys, time\n"
        "for line in sys.stdin:\n"
        "    time.sleep(60 * (len(json.loads(line)['case']['events']['t']) < 5))\n"
        "    print(json.dumps({'loglik': 1.0}), flush=True)\n"
    )
    report = check(
        [sys.executable, "-c", script],
        timeout=2,
        skip=[*TASKS - {"evaluate"}, "empty", "spatial"],
        save_to=tmp_path,
    )
    assert report.status == 1 and report.faults[0].check == "loglik"


def test_the_opening_cases_depend_only_on_the_seed():
    def text(seed):
        return json.dumps([probe.case.to_dict() for probe in probes(seed)])

    assert text(3) == text(3) != text(4)


SMALL = [probe for probe in probes(extended=True) if len(probe.case.events) <= 20]


@pytest.mark.parametrize("part", range(6))
@pytest.mark.slow
def test_the_reference_equals_the_definition_on_every_small_case(part):
    for probe in SMALL[part::6]:
        case, with_gradient = (
            probe.case,
            probe.delicate or probe.case.model.space is None or "plain" in probe.name,
        )
        exact = {"gradient": {}} | stpp.evaluate_by_definition(
            case, digits=30 if probe.delicate else 15, gradient=with_gradient
        )
        reply = asdict(stpp.evaluate(case.model, case.events, case.window, integral=case.integral))
        assert_same_reply(reply if with_gradient else reply | {"gradient": {}}, exact, floor=1e-18)


def test_vectors_are_cases_with_answers_and_are_not_written_twice(tmp_path):
    paths = write_vectors(tmp_path, only="temporal ETAS")
    assert len(paths) >= 8 and write_vectors(tmp_path, only="temporal ETAS") == paths
    for path in paths:
        assert_same_reply(answer({"task": "evaluate", "case": read(path)}), read(path)["expected"])
    paths[0].write_text("mine", encoding="utf-8")
    assert (
        write_vectors(tmp_path, only="temporal ETAS")[0] != paths[0]
        and paths[0].read_text(encoding="utf-8") == "mine"
    )
