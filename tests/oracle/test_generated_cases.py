"""The generated cases reach any model, over its whole domain."""

import numpy as np
import pytest
from fast_code import damaged, etas_loglik, multivariate, univariate

import stpp_ref as stpp
from benchmarks import independent
from stpp_ref.oracle import check, stored
from stpp_ref.oracle.families import Family, combinations, common
from stpp_ref.oracle.protocol import answer

OTHERS = ["fit", "decluster", "simulate", "posterior"]


def test_a_multivariate_likelihood_is_checked_with_one_decay_and_with_a_matrix():
    report = check(loglik=multivariate, skip=["large"])
    assert (
        report and not report.notes and {"typed", "typed_exponential", "ties"}.isdisjoint(report.unchecked)
    ), report


@pytest.mark.parametrize("kind", ["exponential", "typed_exponential"])
def test_a_function_for_one_of_two_kinds_with_the_same_fields_passes(kind):
    scale = (
        (lambda time_scale, **_: float(time_scale.item() if np.ndim(time_scale) else time_scale))
        if kind == "exponential"
        else (lambda time_scale, **_: time_scale[:, :])
    )
    function = damaged(multivariate, time_scale=scale)
    assert "Not checked in evaluate" in str(report := check(loglik=function, skip=["large"])) and report
    assert not check(loglik=function, skip=["large"], assume={"time_kind": kind}).notes


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        (damaged(multivariate, type=lambda type, **_: np.minimum(type, 1)), "types"),
        (
            damaged(multivariate, productivity_matrix=lambda productivity_matrix, **_: productivity_matrix.T),
            "matrix is transposed",
        ),
        (
            damaged(multivariate, time_scale=lambda time_scale, **_: np.transpose(time_scale)),
            "time scales is transposed",
        ),
        (damaged(etas_loglik, magnitude=lambda magnitude, **_: np.minimum(magnitude, 7)), "great magnitudes"),
        (damaged(etas_loglik, magnitude=lambda magnitude, **_: abs(magnitude)), "small magnitudes"),
        (
            damaged(univariate, start=lambda start, end, **_: max(start, 0) if end > 0 else start),
            "negative start",
        ),
    ],
    ids=["three types", "matrix", "scales", "above 7", "below 0", "negative start"],
)
@pytest.mark.slow
def test_a_fault_in_a_corner_of_the_domain_is_caught(wrong, words, tmp_path):
    report = check(loglik=wrong, skip=["large"], save_to=tmp_path)
    assert report.status == 1 and words in str(report.faults[0]), report


@pytest.mark.parametrize(
    "change",
    [
        lambda t, **_: t[:4096],
        lambda t, **_: np.unique(t) if len(t) > 3000 else t,
        lambda t, **_: t + 1e-3 * (np.arange(len(t)) == 1024) * (t == np.roll(t, 1)),
    ],
    ids=["past 4,096 rows", "ties in a large case", "a tie across two blocks"],
)
@pytest.mark.slow
def test_a_fault_of_large_catalogues_is_caught(change, tmp_path):
    (fault,) = check(loglik=damaged(univariate, t=change), save_to=tmp_path).faults
    assert 1024 < len(fault.case.events) <= 4097


def test_single_precision_does_not_excuse_an_overflow(tmp_path):
    def overflowing(t, end, background_rate, productivity_mean, time_scale):
        t = np.sort(t).astype(np.float32)
        with np.errstate(all="ignore"):
            grown = np.exp(t / np.float32(time_scale))
            rates = (
                background_rate
                + productivity_mean / time_scale * np.r_[0, np.cumsum(grown)[:-1]][: len(t)] / grown
            )
            return (
                np.log(rates).sum()
                - background_rate * end
                + productivity_mean * np.expm1((t - end) / time_scale).sum()
            )

    report = check(
        loglik=overflowing,
        precision="single",
        skip=["history", "after-end", "ties", "large"],
        save_to=tmp_path,
    )
    assert report.status == 1 and "NaN" in str(report)


@pytest.mark.parametrize(
    "family",
    [
        Family(productivity="exponential", time="omori", space="power_law"),
        Family(productivity="exponential", time="tapered_omori", space="power_law+gamma+cutoff"),
        Family("endemic", "log_linear", "step", "shifted_power_law"),
        Family("seasonal+types", "network"),
        Family("seasonal", "recursive", "lognormal"),
    ],
    ids=lambda family: family.name,
)
@pytest.mark.slow
def test_a_program_of_one_family_is_found_and_varied(family):
    def shape(case):
        return {role: (part["kind"], sorted(part)) for role, part in case["model"].items()}

    report = check(
        lambda request: answer(request) if shape(request["case"]) == shape(family.record()) else {},
        skip=[*OTHERS, "large"],
    )
    assert report and report.answered["loglik"] > 70, report


def test_a_function_with_the_options_of_several_kinds_is_found():
    def compensator(
        events, start, end, background_factor, background_scale, productivity_factor, productivity_base,
        productivity_alpha, productivity_reference, time_scale, time_cutoff,
    ):  # fmt: skip
        seen.append(sorted(events))
        raise NotImplementedError

    seen = []
    assert check(compensator=compensator).status == 2 and ["magnitude", "t"] in seen


def test_one_reference_used_for_both_is_caught(tmp_path):
    def one_reference(request):
        model = request["case"]["model"]
        model["space"]["reference"] = model["productivity"]["reference"]
        return independent.answer(request)

    etas = stpp.Case.from_dict(Family(productivity="exponential", space="gaussian+gamma").record())
    (fault,) = check(
        one_reference, models=etas, skip=[*OTHERS, "large", "polygon", "extreme"], save_to=tmp_path
    ).faults
    assert "reference magnitude is used for the space kernel too" in str(fault)


@pytest.mark.slow
def test_an_implementation_written_from_the_format_passes():
    report = check(independent.answer, seed=1)
    declined = {
        "address_gaussian",
        "hotspots",
        "cross_fitted",
        "elliptical_density",
        "modulated_alpha",
        "modulated_omori",
    }
    assert report and set(report.unchecked) == declined, report
    (note,) = report.notes  # it has derivatives for only some of the kinds
    assert note.startswith("Not checked: the gradient in time.weight, time.tau,")


@pytest.mark.parametrize("task", ["evaluate", "fit", "decluster", "simulate", "posterior"])
@pytest.mark.slow
def test_the_reference_passes(task):
    def quickly(request):  # thinning is slow with space or marks, and has tests of its own
        slow = request.get("method") == "thinning" and request["case"]["model"].keys() & {"space", "marks"}
        return {} if slow else answer(request)

    report = check(quickly, skip={"evaluate", *OTHERS} - {task}, seed=2)
    assert report and not report.notes and (task != "evaluate" or not report.unchecked), report


def test_every_family_that_is_asked_about_is_valid():
    for family in [*common()[::7], *combinations()[::7]]:
        case = stpp.Case.from_dict(family.record())
        assert np.isfinite(stpp.loglik(case.model, case.events, case.window, integral="plane")), family


@pytest.mark.parametrize("form", ["model", "case", "file"])
def test_a_model_of_the_users_own_is_varied_in_its_own_units(form, tmp_path):
    model = stpp.Hawkes(background=2e-5, productivity=0.7, time=stpp.Exponential(5400.0))
    case = stpp.Case(model, stpp.Events([1.7e9 + 5, 1.7e9 + 900]), stpp.Window(1.7e9, 1.7e9 + 86400))
    stpp.save(case, tmp_path / "mine.json")
    given, seen = {"model": model, "case": case, "file": tmp_path / "mine.json"}[form], []
    watched = damaged(univariate, time_scale=lambda time_scale, **_: seen.append(time_scale) or time_scale)
    assert check(loglik=watched, models=given, skip=["large"]).answered["loglik"] > 50
    assert seen[0] == 5400 and 5400 * 16 in seen and 1.5 not in seen


@pytest.mark.slow
def test_a_size_finds_a_fault_past_it_and_solves_each_case_once(tmp_path, monkeypatch):
    monkeypatch.setenv("STPP_REF_CACHE", str(tmp_path / "cache"))
    solved, solve = [], stored.solve
    monkeypatch.setattr(
        stored, "solve", lambda case, gradient: solved.append(len(case.events)) or solve(case, gradient)
    )
    assert "right on 70,000 events" in str(check(loglik=univariate, size=70_000))
    short = damaged(univariate, t=lambda t, **_: t[:65536])
    (fault,) = check(loglik=short, size=70_000, save_to=tmp_path).faults
    assert len(fault.case.events) == 70_000 and solved == [70_000]

    (path,) = (tmp_path / "cache").iterdir()
    path.write_bytes(path.read_bytes()[:1000] + b"damage" + path.read_bytes()[1006:])
    assert check(loglik=univariate, size=70_000) and solved == [70_000] * 2
