"""What the report says of a fault is true, and nothing that was handed over goes untried in silence."""

import json
import subprocess
import sys

import numpy as np
import pytest
from fast_code import damaged, univariate

import stpp_ref as stpp
from benchmarks import independent
from stpp_ref.oracle import check

QUICK = ["large", "extreme"]
TEMPORAL = ["fit", "decluster", "simulate", "posterior", "spatial", *QUICK]


def test_a_function_that_is_never_called_is_a_fault(tmp_path):
    report = check(
        loglik=univariate,
        simulate=lambda end, background_rate, time_scale: [1.0],
        skip=QUICK,
        save_to=tmp_path,
    )
    (fault,) = report.faults
    assert report.status == 1 and fault.check == "simulate cluster" and fault.found_in == "exponential time"
    assert "no argument `productivity_mean`" in fault.message and "no argument `seed`" in fault.message
    assert stpp.load(fault.path) == fault.case
    assert check(loglik=univariate, simulate=lambda end: [1.0], skip=[*QUICK, "simulate"])


def declining(t, end, background_rate, productivity_mean, time_scale):
    raise NotImplementedError


@pytest.mark.parametrize(
    ("function", "options", "words"),
    [
        (lambda t, end, background_rate, productivity_mean, time_c: 0, {}, "no argument `time_p`"),
        (declining, {}, "declined every case"),
        (
            lambda t, end, background_rate, productivity_mean, time_c, time_p: 0,
            {"skip": ["omori"]},
            "`skip` leaves out",
        ),
        (univariate, {"models": stpp.Hawkes(time=stpp.Uniform(2.0))}, "no argument `time_length`"),
    ],
)
def test_the_reason_for_an_idle_function_is_given(function, options, words, tmp_path):
    report = check(loglik=function, save_to=tmp_path, **options)
    assert report.status == 2 and words in report.faults[0].message, report


def test_a_users_model_that_gets_no_answer_is_a_fault(tmp_path):
    models = [stpp.Hawkes(time=stpp.Exponential(1.5)), stpp.Hawkes(time=stpp.Uniform(2.0))]
    (fault,) = check(loglik=univariate, models=models, skip=QUICK, save_to=tmp_path).faults
    assert fault.case.model == models[1]


def test_writing_to_an_argument_is_a_fault(tmp_path):
    def sorting(t, start, end, background_rate, productivity_mean, time_scale):
        t.sort()
        return univariate(t, start, end, background_rate, productivity_mean, time_scale)

    (fault,) = check(loglik=sorting, skip=QUICK, save_to=tmp_path).faults
    assert "wrote to its argument `t`" in fault.message and (np.diff(fault.case.events.t) < 0).any()


def forgetful(omitted, remembers):
    cache = {}

    def cached(t, start, end, background_rate, productivity_mean, time_scale):
        given = dict(
            t=t,
            start=start,
            end=end,
            background_rate=background_rate,
            productivity_mean=productivity_mean,
            time_scale=time_scale,
        )
        key = tuple(np.asarray(value).tobytes() for name, value in given.items() if name != omitted)
        if key not in cache:
            if remembers == "the last":
                cache.clear()
            cache[key] = univariate(**given)
        return cache[key]

    return cached


@pytest.mark.parametrize(
    ("omitted", "remembers", "field"),
    [
        ("time_scale", "the last", "time.scale"),
        ("end", "the last", "window.end"),
        ("productivity_mean", "all", "productivity.mean"),
    ],
)
@pytest.mark.slow
def test_a_cache_with_an_incomplete_key_is_caught_and_reproduced(omitted, remembers, field, tmp_path):
    (fault,) = check(loglik=forgetful(omitted, remembers), skip=QUICK, save_to=tmp_path).faults
    assert f"differs only in {field}" in fault.message and not fault.mistakes, fault
    before, call = fault.snippet.splitlines()[-2:]
    names = {"cached": forgetful(omitted, remembers), "np": np, "stpp_ref": stpp}
    alone = eval(call, names | {"cached": forgetful(omitted, remembers)})
    eval(before, names)
    assert f"is {eval(call, names):.12g}, and should be {alone:.12g}" in fault.message


@pytest.mark.slow
def test_a_programs_state_is_reproduced_from_the_saved_requests(tmp_path):
    script = (
        "import json, sys\n"
        "rate = None\n"
        "for line in sys.stdin:\n"
        "    case = json.loads(line)['case']\n"
        "    rate, window = rate or case['model']['background']['rate'], case['window']\n"
        "    empty = not case['events']['t']\n"
        "    reply = {'compensator': rate * (window['end'] - window['start'])}\n"
        "    print(json.dumps(reply if empty else {}), flush=True)\n"
    )
    cases = [
        stpp.Case(stpp.Hawkes(background=rate, time=stpp.Exponential()), stpp.Events([]), stpp.Window(0, 8))
        for rate in (1, 2)
    ]
    (fault,) = check([sys.executable, "-c", script], models=cases, skip=TEMPORAL, save_to=tmp_path).faults
    assert "order of calls matters" in fault.message
    replies = subprocess.run(
        fault.snippet, shell=True, capture_output=True, text=True, encoding="utf-8"
    ).stdout
    assert len(replies.splitlines()) == 2 and fault.message.split()[2][:-1] + "." in replies.splitlines()[1]


def test_a_function_that_cannot_be_pickled_is_still_reported(tmp_path):
    unpicklable = (each for each in ())

    def wrong(t, start, end, background_rate, productivity_mean, time_scale):
        return univariate(t, start, end, background_rate, productivity_mean, 1 / time_scale) + len(
            list(unpicklable)
        )

    (fault,) = check(loglik=wrong, skip=QUICK, save_to=tmp_path).faults
    assert "could not be tried in a fresh process" in fault.message and "used as a rate" in fault.mistakes[0]


def test_the_reproduction_calls_the_function_that_failed(tmp_path):
    def fragile(t, start, end, background_rate, productivity_mean, time_scale):
        return {"background_rate": t[0] * np.nan} if not len(t) else declining(t, end, 0, 0, 0)

    (fault,) = check(loglik=univariate, gradient=fragile, skip=QUICK, save_to=tmp_path).faults
    with pytest.raises(IndexError):
        eval(fault.snippet, {"fragile": fragile, "np": np})


def test_unsorted_input_is_not_called_a_truncated_tail(tmp_path):
    def searching(t, end, background_rate, productivity_mean, time_scale):
        rates = [
            background_rate
            + productivity_mean
            * np.exp((t[: np.searchsorted(t, now)] - now).clip(max=0) / time_scale)[
                t[: np.searchsorted(t, now)] < now
            ].sum()
            / time_scale
            for now in t
        ]
        return (
            np.log(rates).sum()
            - background_rate * end
            + productivity_mean * np.expm1((t - end) / time_scale).sum()
        )

    (fault,) = check(loglik=searching, skip=["history", "after-end", *QUICK], save_to=tmp_path).faults
    assert "truncated" not in str(fault) and "sorted" in str(fault), fault


def old_program(request, error):
    """Knows the exponential kernel alone. It fails on other kinds, and has never heard of a cutoff."""
    model = request["case"]["model"]
    if {part["kind"] for part in model.values()} - {"constant", "exponential"}:
        return {"error": "unknown kind"} if model["time"]["kind"] in error else {}
    model["time"].pop("cutoff", None)
    return independent.answer(request)


def test_a_program_that_has_never_heard_of_a_kind_is_told_so_and_passes(tmp_path):
    report = check(lambda request: old_program(request, ["tapered_omori"]), skip=TEMPORAL)
    assert (
        report
        and "tapered_omori time, for one, it fails" in str(report)
        and "exponential+cutoff time, for one, it answers" in str(report)
    ), report
    assert check(lambda request: old_program(request, ["omori"]), skip=TEMPORAL, save_to=tmp_path).status == 1


def test_a_program_that_knows_newer_kinds_may_not_ignore_a_field(tmp_path):
    def newer(request):
        kind = request["case"]["model"]["time"]["kind"]
        plain = all(
            part["kind"] == "constant" for role, part in request["case"]["model"].items() if role != "time"
        )
        return (
            independent.answer(request) if kind == "exponential_sum" and plain else old_program(request, [])
        )

    (fault,) = check(newer, skip=TEMPORAL, save_to=tmp_path).faults
    assert "cutoff is ignored" in str(fault)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"skip": None}, "skip must be a list"),
        ({"skip": ["loglik"]}, "loglik cannot be skipped by itself"),
        ({"assume": "plane"}, "assume must be a dictionary"),
        ({"assume": {"integral": "plan"}}, "Did you mean 'plane'"),
        ({"extended": "no"}, "extended must be True or False"),
        ({"save_to": 3}, "save_to must be the path of a folder"),
        ({"save_to": __file__}, "is a file"),
        ({"models": __file__}, "test_explanations.py"),
    ],
)
def test_a_bad_option_is_named_before_any_case_is_asked(options, words):
    with pytest.raises(stpp.InputError, match=words):
        check(loglik=univariate, **options)


def test_a_check_that_skips_everything_says_so():
    report = check(loglik=univariate, skip=["evaluate"])
    assert report.status == 2 and "`skip` leaves out evaluate" in str(report)


def test_derivatives_that_were_never_given_are_listed():
    def gradient(t, start, end, background_rate, productivity_mean, time_scale):
        if len(t):
            raise NotImplementedError
        return {"background_rate": start - end}

    report = check(gradient=gradient, skip=QUICK)
    assert report and "the gradient in productivity.mean, time.scale, which it never gave" in str(report)


def test_a_fault_that_needs_an_extreme_case_says_how_to_leave_it_out(tmp_path):
    floored = damaged(univariate, background_rate=lambda background_rate, **_: max(background_rate, 1e-25))
    assert "skip `extreme`" in str(check(loglik=floored, skip=["large"], save_to=tmp_path))
    assert check(loglik=floored, skip=QUICK)


def test_a_file_may_hold_a_bare_model(tmp_path):
    model = stpp.Case(stpp.Hawkes(time=stpp.Exponential(1.5)), stpp.Events([]), stpp.Window(0, 1)).to_dict()[
        "model"
    ]
    (tmp_path / "model.json").write_text(json.dumps(model), encoding="utf-8")
    assert check(loglik=univariate, models=tmp_path / "model.json", skip=QUICK)


def test_a_pair_on_a_kernels_limit_is_not_called_a_truncated_tail(tmp_path):
    def open_ended(t, end, background_rate, productivity_mean, time_length):
        lag = t[:, None] - t
        rates = background_rate + productivity_mean / time_length * ((lag > 0) & (lag < time_length)).sum(
            axis=1
        )
        return (
            np.log(rates).sum()
            - background_rate * end
            - productivity_mean * np.minimum((end - t) / time_length, 1).sum()
        )

    (fault,) = check(loglik=open_ended, skip=["history", "after-end", *QUICK], save_to=tmp_path).faults
    assert "exactly at a kernel's limit" in str(fault) and "truncated" not in str(fault), fault
