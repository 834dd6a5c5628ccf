"""Bootstraps and posteriors, saved and loaded."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import SIMPLE, TESTS, read

import stpp_ref as stpp

STORED = TESTS / "format_1"


def again(thing, folder):
    stpp.save(thing, folder / "saved.json", overwrite=True)
    return stpp.load(folder / "saved.json")


def assert_same_forecast(one, other, start):
    first, second = (
        stpp.forecast(each, start, start + 5, cells=(2, 2), replicates=5, rng=1, quiet=True)
        for each in (one, other)
    )
    assert np.array_equal(first.counts, second.counts) and first.counts.any()
    assert "drawn from" in second.assumptions["parameters"]


@pytest.mark.parametrize("name", ["fit", "fit_cross_fitted", "fit_declustered", "fit_several"])
def test_a_bootstrap_comes_back_whole(name, tmp_path):
    draws = stpp.bootstrap(stpp.load(STORED / f"{name}.json"), replicates=6, rng=1, quiet=True)
    draws = replace(draws, failures={**draws.failures, "a cause": 2})
    loaded = again(draws, tmp_path)
    assert loaded.models == draws.models and len(set(loaded.values("productivity.mean"))) > 1
    assert (loaded.failures, loaded.warnings, repr(loaded)) == (draws.failures, draws.warnings, repr(draws))
    assert loaded == draws != replace(draws, models=draws.models[1:])
    if name != "fit_several":
        assert_same_forecast(draws, loaded, draws.fit.window.end)


def test_replicates_may_differ_in_their_parts_and_share_what_does_not_differ(tmp_path):
    fit = stpp.load(STORED / "fit_declustered.json")
    fit = replace(fit, model=replace(fit.model, marks=stpp.GutenbergRichter(2.0, 3.0, 8.0)))
    models = (
        fit.model,
        fit.model.with_parameters({"background.scale": 7.0}),
        replace(fit.model, marks=None, time=stpp.Omori()),
        replace(fit.model, marks=stpp.GutenbergRichter(2.0, 3.0)),
    )
    assert again(stpp.Bootstrap(fit, models, {}, ()), tmp_path).models == models
    assert read(tmp_path / "saved.json")["bootstrap"]["models"][:2] == [{}, {"background": {"scale": 7.0}}]


def test_a_posterior_comes_back_whole(tmp_path):
    events, rng = (
        stpp.simulate(SIMPLE, window := stpp.Window(0, 10, (0, 0, 10, 10)), rng=1),
        np.random.default_rng(1),
    )
    draws = {"time.scale": rng.gamma(9, 0.2, (2, 30)), "background.rate": rng.gamma(9, 0.003, (2, 30))}
    posterior = stpp.Posterior(
        draws=draws, warnings=("few draws: so",), model=SIMPLE, events=events, window=window
    )
    loaded = again(posterior, tmp_path)
    assert loaded.models == posterior.models and loaded.events == events and loaded.window.equals(window)
    assert repr(loaded) == repr(posterior) and loaded.draws["time.scale"].shape == (2, 30)
    assert_same_forecast(posterior, loaded, 10)


@pytest.mark.parametrize(
    ("kind", "field", "value", "why"),
    [
        ("bootstrap", "models", {}, "must be a list"),
        ("bootstrap", "models", [3], "JSON object"),
        ("bootstrap", "models", [{"time": {"scale": -1}}], "greater than 0"),
        ("bootstrap", "models", [{"clock": {}}], "clock"),
        ("bootstrap", "failures", {"why": -1}, "count of failures"),
        ("bootstrap", "fit", {"format": 1}, "lacks"),
        ("posterior", "warnings", "none", "list of texts"),
        ("posterior", "draws", {}, "needs draws"),
        ("posterior", "draws", {"time.rate": [[1.0]]}, "time.rate"),
        ("posterior", "draws", {"time.scale": [1.0]}, "draws of time.scale"),
        ("posterior", "draws", {"time.scale": [[1.0, -1.0]]}, "greater than 0"),
        ("posterior", "draws", {"time.scale": [[1.0]], "background.rate": [[1.0, 2.0]]}, "same number"),
    ],
)
def test_a_damaged_file_is_refused(kind, field, value, why, tmp_path):
    record = read(STORED / f"{kind}.json")
    record[kind][field] = value
    (path := tmp_path / "damaged.json").write_text(json.dumps(record), encoding="utf-8")
    with pytest.raises(stpp.InputError, match=why):
        stpp.load(path)
