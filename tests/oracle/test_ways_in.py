"""The three ways into the oracle, and programs that misbehave."""

import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import ROOT, STPP_REF
from scipy.special import ndtr

import stpp_ref as stpp
from stpp_ref.oracle import check


def temporal(t, start, end, background_rate, productivity_mean, time_scale):
    t = t[t <= end]
    lag = t[t >= start, None] - t
    rates = (
        background_rate
        + productivity_mean * np.exp(-np.where(lag > 0, lag, np.inf) / time_scale).sum(axis=1) / time_scale
    )
    first = np.maximum(start - t, 0)
    children = np.exp(-first / time_scale) * -np.expm1((first - (end - t)) / time_scale)
    return np.log(rates).sum() - background_rate * (end - start) - productivity_mean * children.sum()


def test_a_temporal_likelihood_is_checked_on_what_it_supports():
    report = check(loglik=temporal)
    assert report and list(report.answered) == ["loglik"] and report.answered["loglik"] >= 12
    assert "spatial" in report.unchecked and not {"ties", "history", "large"} & set(report.unchecked)
    assert "Not checked: intensity, compensator" in str(report)


def test_a_function_that_takes_bounds_gets_rectangles_only():
    def compensator(t, x, y, end, bounds, background_rate, productivity_mean, time_scale, space_sigma):
        x0, y0, x1, y1 = bounds
        share = (ndtr((x1 - x) / space_sigma) - ndtr((x0 - x) / space_sigma)) * (
            ndtr((y1 - y) / space_sigma) - ndtr((y0 - y) / space_sigma)
        )
        due = np.exp(np.minimum(t, 0) / time_scale) * -np.expm1(-np.clip(end - t, 0, end) / time_scale)
        return background_rate * end * (x1 - x0) * (y1 - y0) + productivity_mean * due @ share

    report = check(compensator=compensator)
    assert (
        report
        and {"polygon", "late-start", "plane"} <= set(report.unchecked)
        and "outside" not in report.unchecked
    )


def test_assume_picks_the_kind(tmp_path):
    def intensity(t, end, background_rate, productivity_mean, time_c, time_p):
        lag = t[:, None] - t
        rates = background_rate + productivity_mean * ((lag > 0) * (abs(lag) + time_c) ** -time_p).sum(axis=1)
        return np.where((t >= 0) & (t <= end), rates, np.nan)

    assert "Omori kernels are confused" in str(check(intensity=intensity, save_to=tmp_path))
    assert check(intensity=intensity, assume={"time_kind": "omori_unnormalised"})


def test_functions_for_the_other_tasks():
    def model(rate, mean, scale):
        return stpp.Hawkes(background=rate, productivity=mean, time=stpp.Exponential(scale))

    def simulate(end, background_rate, productivity_mean, time_scale, seed):
        return stpp.simulate(
            model(background_rate, productivity_mean, time_scale), stpp.Window(0, end), rng=seed
        ).t

    def fit(t, end, background_rate, productivity_mean, time_scale):
        estimate = stpp.fit(
            model(background_rate, productivity_mean, time_scale), stpp.Events(t), stpp.Window(0, end)
        ).estimate
        return {name.replace(".", "_"): value for name, value in estimate.items()}

    report = check(simulate=simulate, fit=fit)
    assert (
        report
        and report.answered["fit"] == 1
        and report.answered["simulate cluster"] > 10
        and not report.notes
    )


def test_the_snippet_reproduces_the_wrong_value(tmp_path):
    def wrong(t, start, end, background_rate, productivity_mean, time_scale):
        return temporal(t, start, end, background_rate, productivity_mean, 1 / time_scale)

    (fault,) = check(loglik=wrong, save_to=tmp_path).faults
    assert f"{eval(fault.snippet, {'wrong': wrong, 'np': np}):.12g}" in fault.message
    assert f"{wrong(**stpp.oracle.arguments(wrong, next(tmp_path.glob('*.jsonl')))):.12g}" in fault.message


def test_an_exception_is_a_fault_with_a_small_case(tmp_path):
    def fragile(t, start, end, background_rate, productivity_mean, time_scale):
        return temporal(t, start, end, background_rate, productivity_mean, time_scale) + 0 * t[0]

    (fault,) = check(loglik=fragile, save_to=tmp_path).faults
    assert "IndexError" in fault.message and len(fault.case.events) == 0


@pytest.mark.parametrize(
    "reply",
    [
        {},
        {"unsupported": True},
        {"colour": 1},
        {"loglik": None},
        {"error": "no"},
        {"converged": False, "estimate": {}},
    ],
    ids=str,
)
def test_answering_nothing_is_not_a_pass(reply, tmp_path):
    report = check(lambda request: reply, skip=["spatial"], save_to=tmp_path)
    assert report.status == 2 and not report and "NOT A PASS" in str(report)


@pytest.mark.parametrize(
    "reply",
    [
        {"loglik": "1"},
        {"loglik": [1]},
        {"loglik": float("nan")},
        {"loglik": 10**400},
        {"intensity": 3},
        {"intensity": [[1]]},
        {"gradient": {"mu": 1}},
        {"gradient": [1]},
        {"estimate": 1},
        {"estimate": {"time.scale": -1}},
        {"events": 1},
        {"events": {"t": ["a"]}},
        {"events": {"t": []}},
    ],
    ids=lambda reply: str(reply)[:30],
)
@pytest.mark.slow
def test_a_malformed_answer_is_wrong(reply, tmp_path):
    assert (
        check(
            lambda request: reply,
            models=stpp.Hawkes(time=stpp.Exponential(1.5)),
            skip=["large"],
            save_to=tmp_path,
        ).status
        == 1
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give either"),
        ({"loglike": temporal}, "Did you mean 'loglik'"),
        ({"loglik": lambda t, timescale: 0}, "Did you mean 'time_scale'"),
        ({"loglik": temporal, "skip": ["tie"]}, "Did you mean 'ties'"),
        ({"loglik": temporal, "tolerance": 0}, "tolerance"),
        ({"loglik": temporal, "size": 2_000_000}, "at most 1,000,000"),
        ({"loglik": temporal, "size": 0.5}, "size"),
        ({"loglik": temporal, "models": [3]}, "a model, a case or a file"),
        ({"loglik": temporal, "models": "missing.json"}, "missing.json"),
    ],
)
def test_a_bad_call_is_refused(options, message):
    with pytest.raises(stpp.InputError, match=message):
        check(**options)


def test_the_pytest_form(tmp_path):
    (tmp_path / "test_mine.py").write_text(
        "from stpp_ref.oracle import as_pytest\n"
        "def compensator(t, end, background_rate, productivity_mean, time_scale):\n"
        "    return background_rate * end + productivity_mean * (t <= end).sum()\n"
        "test_exact = as_pytest(compensator=compensator, skip=['history'], save_to='.')\n"
        "test_unbounded = as_pytest(compensator=compensator, skip=['history'], assume={'integral': 'unbounded'})\n",
        encoding="utf-8",
    )
    output = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True, encoding="utf-8"
    ).stdout
    assert (
        "1 failed, 3 passed, 22 skipped" in output
        and "test_exact[compensator]" in output
        and "integrated in full" in output
    )


def run_check(tmp_path, *program, options=()):
    return subprocess.run(
        [STPP_REF, "check", "--save-to", tmp_path, *options, "--", *program],
        capture_output=True,
        text=True,
        timeout=300,
        encoding="utf-8",
    )


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_the_c_example_passes_and_a_bug_in_it_does_not(tmp_path):
    source = (ROOT / "examples" / "hawkes.c").read_text(encoding="utf-8")
    for name, text in [("right", source), ("wrong", source.replace("t[j] >= t[i]", "t[j] > t[i] || i == j"))]:
        (tmp_path / f"{name}.c").write_text(text, encoding="utf-8")
        subprocess.run(
            ["cc", "-O2", "-Wall", "-Werror", "-o", name, f"{name}.c", "-lm"], cwd=tmp_path, check=True
        )
    right, wrong = run_check(tmp_path, tmp_path / "right"), run_check(tmp_path, tmp_path / "wrong")
    assert right.returncode == 0 and "polygon" in right.stdout, right.stdout
    assert (
        wrong.returncode == 1
        and "tied events trigger each other" in wrong.stdout
        and "1 fault(s)" in wrong.stdout
    )
    program, _, request = shlex.split(next(line for line in wrong.stdout.splitlines() if " < " in line))
    assert (
        "loglik"
        in subprocess.run(
            [program],
            input=Path(request).read_text(encoding="utf-8"),
            capture_output=True,
            text=True,
            encoding="utf-8",
        ).stdout
    )


SCRIPT = """
import json, os, subprocess, sys, time
sleeper = [sys.executable, "-c", "import time; time.sleep(600)"]
child = subprocess.Popen(sleeper, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(os.getpid(), child.pid, file=open(sys.argv[1], "a"), flush=True)
for line in sys.stdin:
    case = json.loads(line)["case"]
    simple = "space" not in case["model"] and case["model"]["background"]["kind"] == "constant"
    if {when}:
        {what}
    empty = simple and not case["events"]["t"] and json.loads(line)["task"] == "evaluate"
    print(json.dumps({{"compensator": 20 * case["model"]["background"]["rate"]}} if empty else {{}}), flush=True)
"""
LATER = "len(set(case['events']['t'])) < len(case['events']['t'])"


def assert_all_stopped(record):
    time.sleep(0.3)
    for pid in map(int, record.read_text(encoding="utf-8").split()):
        assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


@pytest.mark.parametrize(
    ("when", "what", "status", "words"),
    [
        ("False", "pass", 0, "PASSED"),
        ("True", "sys.exit('out of cheese')", 2, "out of cheese"),
        ("True", "time.sleep(600)", 2, "no reply within"),
        ("True", "print('Loading...', flush=True)", 2, "not a JSON object"),
        ("True", "[sys.stdout.write('x' * 2**20) for _ in iter(int, 1)]", 2, "not a JSON object"),
        ("True", "print('x' * 10**5, file=sys.stderr)", 0, "PASSED"),
        (LATER, "os.abort()", 1, "exited with status"),
        (LATER, "time.sleep(600)", 1, "no reply within"),
    ],
)
def test_a_program_that_misbehaves_gets_a_verdict_and_is_stopped(when, what, status, words, tmp_path):
    script = SCRIPT.format(when=when, what=what)
    result = run_check(
        tmp_path,
        sys.executable,
        "-c",
        script,
        tmp_path / "pids",
        options=["--timeout", "5", "--skip", "spatial"],
    )
    assert result.returncode == status and words in result.stdout and "Traceback" not in result.stderr, (
        result.stdout
    )
    assert_all_stopped(tmp_path / "pids")


def test_stopping_the_check_stops_the_program(tmp_path):
    script, record = SCRIPT.format(when="True", what="time.sleep(600)"), tmp_path / "pids"
    with subprocess.Popen([STPP_REF, "check", "--", sys.executable, "-c", script, record]) as checker:
        while checker.poll() is None and not (record.exists() and record.read_text(encoding="utf-8")):
            time.sleep(0.1)
        checker.terminate()
    assert_all_stopped(record)


def test_a_program_that_does_not_exist(tmp_path):
    result = run_check(tmp_path, tmp_path / "missing")
    assert result.returncode == 2 and "could not be started" in result.stdout
