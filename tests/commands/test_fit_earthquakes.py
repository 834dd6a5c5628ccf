"""The fit command on what earthquake catalogues really hold: blasts, missed events, and a tail with no end."""

import json
import warnings

import numpy as np
import pytest

import stpp_ref as stpp
from stpp_ref.cli import main
from stpp_ref.diagnostics.report import Estimates

WINDOW = stpp.Window(0, 300)
TRUTH = stpp.Hawkes(
    background=1.0,
    productivity=stpp.ExponentialProductivity(base=0.02, alpha=1.0, reference=1.0),
    time=stpp.UnnormalisedOmori(0.01, 0.8),
    marks=stpp.GutenbergRichter(2.3, 1.0, 6.0),
)
QUAKES = stpp.simulate(TRUTH, WINDOW, rng=3)


@pytest.fixture
def fitted(tmp_path, capsys):
    def fitted(rows, *flags):
        (path := tmp_path / "quakes.csv").write_text("t,mag,type\n" + "\n".join(rows), encoding="utf-8")
        assert (
            main(
                [
                    "fit",
                    str(path),
                    "--json",
                    "--start",
                    "0",
                    "--end",
                    "300",
                    "--background",
                    "constant",
                    *flags,
                ]
            )
            == 0
        )
        return json.loads(capsys.readouterr().out)

    return fitted


def rows_of(events):
    return [
        f"{t!r},{m!r},earthquake"
        for t, m in zip(events.t.tolist(), events["magnitude"].tolist(), strict=True)
    ]


def test_blasts_are_left_out_unless_they_are_asked_for(fitted):
    blasts = [f"{day + 0.5},1.2,quarry blast" for day in range(0, 300, 5)]
    clean, mixed = fitted(rows_of(QUAKES)), fitted(rows_of(QUAKES) + blasts)
    assert mixed["estimate"] == clean[
        "estimate"
    ] and "leaves out what is not an earthquake: 'quarry blast' (60)" in str(mixed["notes"])
    asked = fitted(rows_of(QUAKES) + blasts, "--where", "type=earthquake", "--where", "type=quarry blast")
    assert f"There are {len(QUAKES) + 60} events" in asked["summary"][0]


def test_missed_events_are_warned_of_beside_the_estimate(fitted):
    assert "completeness" not in str(fitted(rows_of(QUAKES)))
    seen = QUAKES.take((QUAKES["magnitude"] > 1.5) | (np.arange(len(QUAKES)) % 5 == 0))
    found = fitted(rows_of(seen))
    (warning,) = [text for text in found["warnings"] if text.startswith("completeness:")]
    assert "completeness" in found["summary"][-1]
    least = warning.removesuffix(".").rpartition(" ")[2]
    assert 1.35 <= float(least) <= 1.8 and "completeness" not in str(
        fitted(rows_of(seen), "--min-magnitude", least)
    )


def test_the_notes_count_the_events_above_the_least_magnitude(fitted):
    small = ["5.0,0.1,earthquake", "5.0,0.2,quarry blast", "-1.0,0.3,earthquake"]
    notes = str(fitted(rows_of(QUAKES) + small, "--min-magnitude", "1")["notes"])
    assert "3 event(s) below" in notes and f"'earthquake' ({len(QUAKES)})" in notes
    assert "share their time" not in notes and "history" not in notes and "blast" not in notes


def test_an_endless_tail_shows_the_children_within_the_window():
    fit = stpp.fit(TRUTH, QUAKES, WINDOW, fixed=["time"], quiet=True)
    part = fit.model.productivity
    children = (
        np.mean(part.base * np.exp(part.alpha * (QUAKES["magnitude"] - 1))) * (300.01**0.2 - 0.01**0.2) / 0.2
    )
    row = fit.summary().to_frame().loc["children within the window"]
    assert (
        fit.branching_ratio == np.inf
        and row["estimate"] == pytest.approx(children)
        and row["low"] < children < row["high"]
    )
    assert f"endless tail: an event has {children:.3g} children" in str(fit.warnings)
    for text in (str(fit), str(fit.summary())):
        assert "children within the window" in text and " inf" not in text and "supercritical" not in text


def test_with_no_triggering_each_table_lets_the_children_be_none():
    """The interval of the logarithm can never hold 0, which is the truth here."""
    rng, estimates = np.random.default_rng(4), []
    for _ in range(8):
        events = WINDOW.uniform(100, rng).with_columns(magnitude=1 + rng.exponential(1 / 2.3, 100))
        fit = stpp.fit(TRUTH, events, WINDOW, fixed=["time", "productivity.alpha"], quiet=True)
        if fit.model.productivity.base:
            value, se, _, _, low, high = fit.summary().to_frame().loc["children within the window"]
            assert low == 0 and high == pytest.approx(value + 1.959964 * se)
            assert Estimates(fit).offspring == (value, low, high) and f"0 to {high:.4g}" in str(
                Estimates(fit)
            )
            estimates.append(value)
    assert estimates


def test_children_that_must_account_for_every_event_have_an_interval_above_0():
    window = stpp.Window(QUAKES.t[0] + 1e-9, 300)
    fit = stpp.fit(
        TRUTH.with_parameters({"background.rate": 0}),
        QUAKES,
        window,
        fixed=["time", "background"],
        quiet=True,
    )
    assert fit.summary().to_frame().loc["children within the window", "low"] > 0


@pytest.mark.parametrize(("c", "p", "productivity"), [(100, 79, 1e156), (100, 90, 1e178), (0.01, 90, 1e-177)])
def test_a_variance_that_no_float_can_hold_is_missing_and_spares_the_others(c, p, productivity):
    events = stpp.simulate(stpp.Hawkes(time=stpp.Exponential(1.0)), WINDOW, rng=1)
    models = (
        stpp.Hawkes(productivity=productivity, time=stpp.UnnormalisedOmori(c, p)),
        stpp.Hawkes(time=stpp.Omori(c, p)),
    )
    with warnings.catch_warnings(action="error"):
        errors, scaled = (
            stpp.covariance(stpp.fit(m, events, WINDOW, fixed=["time"], quiet=True)) for m in models
        )
    assert "floating point" in errors.missing["productivity.mean"]
    assert errors.standard_errors == pytest.approx(
        {"background.rate": scaled.standard_errors["background.rate"]}, rel=1e-3
    )
