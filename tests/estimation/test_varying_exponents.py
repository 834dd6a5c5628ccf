"""`fit_varying` with an alpha or a p that varies."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import minimize

import stpp_ref as stpp
from benchmarks.varying import ramp
from stpp_ref.estimation.varying import LADDER, Tangents, _stand_ins, flat_factor, roughness
from stpp_ref.inference.bootstrap import refit
from stpp_ref.likelihood.working import Likelihood

DAYS, SQUARE = stpp.Window(0, 400), stpp.Window(0, 400, (0, 0, 10, 10))
PLAIN = stpp.Hawkes(
    background=0.5,
    productivity=stpp.ExponentialProductivity(base=0.2, alpha=1.0, reference=3),
    time=stpp.Omori(0.01, 2.0),
    marks=stpp.GutenbergRichter(1.0, 3, 5),
)
MAPPED = replace(PLAIN, background=0.005, space=stpp.PowerLaw(0.1, 2.5))
FEW = stpp.simulate(PLAIN, SHORT := DAYS.during(0, 150), rng=1)


def exponent(model, name, events):
    return model.productivity.alpha_at(events) if name == "alpha" else model.time.p_at(events)


@pytest.mark.parametrize("over", ["time", "space"])
@pytest.mark.parametrize("name", ["alpha", "p"])
def test_a_change_is_recovered(name, over):
    start, window = (PLAIN, DAYS) if over == "time" else (MAPPED, SQUARE)
    window = window.during(0, 600)
    parts = {
        "alpha": {
            "productivity": stpp.ModulatedAlpha(alpha_factor=ramp(window, 0.1, 1.4), base=0.2, reference=3)
        },
        "p": {"time": stpp.ModulatedOmori(ramp(window, 0.3, 3), 0.01, 2.0)},
    }
    events = stpp.simulate(truth := replace(start, **parts[name]), window, rng=1)
    held = ["space"] * (over == "space")
    fit = stpp.fit_varying(start, events, window, over=over, parts=name, nodes=12, fixed=held, quiet=True)
    found, true = (exponent(each, name, events) for each in (fit.model, truth))
    assert fit.converged and fit.findings[f"{name} gain"] > 2
    assert np.corrcoef(found, true)[0, 1] > 0.7
    assert fit.estimate["productivity.alpha" if name == "alpha" else "time.p"] == pytest.approx(found.mean())


def test_constant_exponents_stay_so_and_the_fit_is_an_ordinary_one(tmp_path):
    fit = stpp.fit_varying(
        PLAIN, events := FEW, SHORT, over="time", parts=["alpha", "p"], nodes=4, quiet=True
    )
    assert max(fit.findings["alpha gain"], fit.findings["p gain"]) < 2
    assert fit.loglik == pytest.approx(stpp.loglik(fit.model, events, SHORT), abs=1e-9)
    stpp.save(fit, tmp_path / "fit.json")
    opened = stpp.load(tmp_path / "fit.json")
    assert opened.model == fit.model and opened.findings == fit.findings
    assert refit(opened, events).findings == pytest.approx(fit.findings, abs=0.05)
    assert stpp.time_rescaling(opened).end == pytest.approx(len(events), rel=1e-4)


def test_the_tangents_reach_the_maximum_and_the_evidence_of_a_direct_search():
    """All four functions at once, against a general optimiser and differences of the intensity."""
    model = replace(PLAIN, time=stpp.UnnormalisedOmori(0.01, 2.0)).with_parameters(
        {"productivity.base": 0.002}
    )
    flat, stiffness = flat_factor(FEW, SHORT, "time", 1), [1.0, 3.0, 2.0, 30.0]
    penalty = np.kron(np.diag(stiffness), roughness(flat))

    def at(y):
        mu, k, alpha, p = (replace(flat, values=np.exp(row)) for row in y.reshape(4, 3))
        varied = stpp.Hawkes(
            background=stpp.ModulatedBackground(mu, model.background),
            productivity=stpp.ModulatedAlpha(alpha_factor=alpha, base=0.002, reference=3, factor=k),
            time=stpp.ModulatedOmori(p, 0.01, 2.0, pivot=0.03),
        )
        return stpp.evaluate(varied, FEW, SHORT)

    direct = minimize(lambda y: y @ penalty @ y / 2 - at(y).loglik, np.zeros(12), tol=1e-3)
    rho = np.transpose(
        [np.log(at(direct.x + 1e-6 * unit).intensity / at(direct.x).intensity) for unit in np.eye(12)]
    )
    curvature = rho.T @ rho * 1e12 + penalty + np.kron(np.eye(4), np.full((3, 3), 1 / 9))
    evidence = np.log(stiffness).sum() - direct.fun - np.linalg.slogdet(curvature)[1] / 2
    roles = ["background", "productivity", "alpha", "p"]
    top = Tangents(model, flat, roles, 0.03, Likelihood(FEW, SHORT))(stiffness, np.zeros(12))
    assert top.converged and top.height == pytest.approx(-direct.fun, abs=2e-3)
    assert top.y == pytest.approx(direct.x, abs=0.02) and top.evidence == pytest.approx(evidence, abs=0.03)


def test_an_unnormalised_p_does_not_depend_on_the_unit_of_time():
    events = stpp.simulate(
        replace(PLAIN, time=stpp.ModulatedOmori(ramp(DAYS, 0.3, 3), 0.01, 2.0)), DAYS, rng=1
    )
    found = []
    for unit in (1, 24):
        start = replace(PLAIN, background=0.5 / unit, time=stpp.UnnormalisedOmori(0.01 * unit, 1.5))
        own, window = events.with_columns(t=events.t * unit), stpp.Window(0, 400 * unit)
        fit = stpp.fit_varying(start, own, window, over="time", parts="p", nodes=6, quiet=True)
        found.append([fit.findings["p gain"], fit.model.time.pivot / unit, *fit.model.time.p_at(own)])
    assert np.ptp(found[0][2:]) > 0.1 and found[0] == pytest.approx(found[1], rel=0.01)


@pytest.mark.parametrize(("part", "kept"), [("alpha", "factor"), ("productivity", "alpha_factor")])
def test_a_factor_that_is_not_asked_to_vary_is_kept(part, kept):
    given = stpp.ModulatedAlpha(alpha_factor=ramp(SHORT, 1, 1.1), factor=ramp(SHORT, 1, 0.9), reference=3)
    fit = stpp.fit_varying(
        replace(PLAIN, productivity=given), FEW, SHORT, over="time", parts=part, nodes=3, quiet=True
    )
    same = {
        name
        for name in ("factor", "alpha_factor")
        if getattr(fit.model.productivity, name) == getattr(given, name)
    }
    assert same == {kept}


def test_two_parts_that_stand_in_for_each_other_are_called_ambiguous():
    def tried(evidence, *stiffness):
        return SimpleNamespace(evidence=evidence, stiffness=stiffness)

    fits, roles = (
        [tried(9, 1, LADDER[0]), tried(8.5, LADDER[0], 1), tried(3, *LADDER[:1] * 2)],
        ["productivity", "alpha"],
    )
    (text,) = _stand_ins(fits[0], fits, roles, [0.5, 0])
    assert text.startswith("ambiguous: the productivity and alpha gain 6.0 together")
    assert not _stand_ins(fits[0], fits, roles, [2.5, 0])
    assert not _stand_ins(fits[0], [*fits, tried(8, *LADDER[:1] * 2)], roles, [0.5, 0])


@pytest.mark.parametrize(
    ("model", "part", "fixed", "words"),
    [
        (replace(PLAIN, productivity=0.5), "alpha", [], "alpha cannot vary in this ConstantProductivity"),
        (replace(PLAIN, time=stpp.TaperedOmori()), "p", [], "p cannot vary in TaperedOmori"),
        (PLAIN, "p", ["time"], "time.p cannot be fixed"),
        (PLAIN, "alpha", ["productivity.alpha"], "productivity.alpha cannot be fixed"),
        (stpp.etas(3), "p", ["productivity.base"], "changes that kernel's mass"),
        (replace(PLAIN, productivity=0), "p", ["productivity"], "nothing can vary"),
        (PLAIN, "c", [], "part that can vary"),
    ],
)
def test_what_cannot_vary_is_refused(model, part, fixed, words):
    with pytest.raises(stpp.InputError, match=words):
        stpp.fit_varying(model, FEW, SHORT, over="time", parts=part, fixed=fixed, quiet=True)


def test_alpha_needs_magnitudes_that_differ():
    with pytest.raises(stpp.InputError, match="the same magnitude"):
        stpp.fit_varying(PLAIN, FEW.with_columns(magnitude=0 * FEW.t + 4), SHORT, over="time", parts="alpha")


def test_a_negative_alpha_is_reported():
    events = FEW.with_columns(magnitude=8 - FEW["magnitude"])
    fit = stpp.fit_varying(PLAIN, events, SHORT, over="time", parts="alpha", nodes=3, quiet=True)
    assert any("cannot change its sign" in text for text in fit.warnings)
