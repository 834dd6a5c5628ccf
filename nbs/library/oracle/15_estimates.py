# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Checking estimates
#
# > Whether a fit is at the maximum, with the right standard errors, and whether a declustering is at its fixed point.
#
# Two correct optimisers stop at different places, and along a ridge their estimates may be far apart. So
# estimates are not compared with each other. We evaluate *our* log-likelihood at *their* estimate, and ask
# how far it is below the top. A shortfall of 0.01 is at most 0.14 standard errors in any direction.
#
# These catalogues are not shrunk when they fail. A fit to a handful of events has no clear right answer.

# %% tags=["imports"]
#| default_exp oracle.estimates

# %% tags=["imports"]
#| export
import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from stpp_ref.cases import Case
from stpp_ref.checks import InputError
from stpp_ref.declustering.kernel import decluster
from stpp_ref.estimation.fitting import fit
from stpp_ref.events import Events
from stpp_ref.inference.errors import covariance
from stpp_ref.likelihood.working import loglik
from stpp_ref.model.backgrounds import ConstantBackground, KernelDensityBackground
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.marks import ExponentialProductivity, GutenbergRichter
from stpp_ref.model.space import Gaussian, PowerLaw
from stpp_ref.model.time import Exponential, Omori, UnnormalisedOmori
from stpp_ref.oracle.compare import Reply, as_column, as_number
from stpp_ref.oracle.specimens import POLYGONS, RECTANGLE
from stpp_ref.oracle.suite import Probe
from stpp_ref.simulation.methods import simulate
from stpp_ref.window import Window

# %%
#| export
DECLUSTERING: dict[str, Any] = {"neighbours": 8, "min_bandwidth": 0.5}


def _drawn(truth: Hawkes, window: Window, rng: np.random.Generator, lead: float = 0.0) -> Case:
    """A simulated catalogue, with `lead` days of history, and a start that is off by a third or so."""
    events = simulate(truth, replace(window, start=window.start - lead), rng=rng)
    plain = Events(
        **{name: column for name, column in events.columns.items() if name not in ("parent", "generation")}
    )
    start = {
        n: v * (0.7 if n.startswith("productivity") else 1.3)
        for n, v in truth.parameters.items()
        if n[-2:] not in (".p", ".q")
    }
    return Case(replace(truth.with_parameters(start), marks=None), plain, window)


def fit_probes(seed: int) -> Iterator[tuple[Probe, str]]:
    """Cases with one clear summit, and the method to ask for."""
    rng, days = np.random.default_rng([seed, 1]), Window(0, 600)
    temporal = Hawkes(background=0.2, productivity=0.55, time=Exponential(0.4))
    spatial = Hawkes(background=0.025, productivity=0.55, time=Exponential(1.5), space=Gaussian(0.45))
    etas = Hawkes(
        background=0.2,
        productivity=ExponentialProductivity(base=0.3, alpha=1.1, reference=3.0),
        time=Omori(0.01, 1.6),
        marks=GutenbergRichter(2.3, 3.0, 6.0),
    )
    unnormalised = replace(etas, time=UnnormalisedOmori(0.01, 1.6)).with_parameters(
        {"productivity.base": 0.0115}
    )
    simple = Probe("exponential", _drawn(temporal, days, rng))
    boxed = Probe("Gaussian", _drawn(spatial, Window(0, 60, RECTANGLE), rng))
    yield from [(simple, "mle"), (boxed, "mle"), (simple, "em"), (boxed, "em")]
    yield Probe("Gaussian, plane", replace(boxed.case, integral="plane")), "mle"
    yield Probe("temporal ETAS", _drawn(etas, days, rng)), "mle"
    yield Probe("unnormalised ETAS, with history", _drawn(unnormalised, days, rng, lead=50)), "mle"
    full = replace(
        etas, background=ConstantBackground(0.02), space=PowerLaw(0.1, 1.8, gamma=0.6, reference=3.0)
    )
    yield (
        Probe("ETAS, with history", _drawn(full, Window(0, 100, POLYGONS["a concave region"]), rng, lead=10)),
        "mle",
    )
    yield Probe("exponential, late, with history", _drawn(temporal, Window(4096, 4696), rng, lead=50)), "mle"


def decluster_probes(seed: int) -> Iterator[Probe]:
    """Cases with a background that varies, without history and with it."""
    rng, bumps = (
        np.random.default_rng([seed, 2]),
        KernelDensityBackground([3, 8], [3, 6], [1.0, 2.0], scale=0.6),
    )
    truth = Hawkes(background=bumps, productivity=0.5, time=Exponential(0.5), space=Gaussian(0.15))
    for name, lead in [("Gaussian", 0), ("Gaussian, with history", 15)]:
        case = _drawn(truth, Window(0, 80, RECTANGLE), rng, lead)
        yield Probe(name, replace(case, model=replace(case.model, background=ConstantBackground(0.01))))


# %%
#| export
def _height(model: Hawkes, estimate: Any, case: Case) -> float:
    """The log-likelihood at an implementation's estimate."""
    if not isinstance(estimate, Mapping) or estimate.keys() != model.parameters.keys():
        raise InputError(f"it must give exactly {', '.join(model.parameters)}")
    return loglik(model.with_parameters(estimate), case.events, case.window, integral=case.integral)


def judge_fit(case: Case, reply: Reply, tolerance: float) -> str | None:
    """What is wrong with a reply to `fit`, if anything."""
    best = fit(case.model, case.events, case.window, integral=case.integral, quiet=True).loglik
    rounding = max(1e-6, tolerance) * (abs(best) + len(case.events))
    allowed, claimed = 0.01 + rounding, as_number(reply.get("loglik"))
    if reply.get("estimate") is None:
        return (
            None
            if abs(claimed - best) <= allowed
            else f"loglik is {claimed:.8g}, and the maximum is {best:.8g}"
        )
    try:
        height = _height(case.model, reply["estimate"], case)
    except InputError as error:
        return f"the estimate cannot be used: {error}"
    if not height >= best - allowed:
        return f"the estimate is {best - height:.3g} below the maximum of the log-likelihood{_why_short(case, reply, allowed)}"
    if reply.get("loglik") is not None and not abs(claimed - height) <= rounding:
        return f"loglik is {claimed:.10g}, but at the estimate given it is {height:.10g}"
    return None


def judge_standard_errors(case: Case, reply: Reply, tolerance: float) -> str | None:
    """What is wrong with the standard errors in a reply to `fit`, if anything. They are held to 2%.

    They are computed at the implementation's own estimate, so that stopping a little short is not held against it twice.
    """
    best = fit(case.model, case.events, case.window, integral=case.integral, quiet=True)
    with contextlib.suppress(InputError):
        if _height(case.model, reply.get("estimate"), case) > best.loglik - 0.1:
            best = replace(best, model=case.model.with_parameters(reply["estimate"]))
    right = {method: covariance(best, method=method, quiet=True) for method in ("hessian", "rathbun")}
    for method, errors in right.items():
        if (given := reply.get(f"{method}_se")) is None:
            continue
        if not isinstance(given, Mapping) or not given or not given.keys() <= best.estimate.keys():
            return f"{method}_se must be an object whose names are among {', '.join(best.estimate)}"
        names = [name for name in errors.names if name in given]
        got, want = (
            np.array([[as_number(given[name]), errors.standard_errors[name]] for name in names])
            .reshape(-1, 2)
            .T
        )
        close = partial(np.isclose, got, rtol=0.02 + 100 * tolerance, atol=0)
        if close(want).all():
            continue
        row, rows = int(close(want).argmin()), [errors.names.index(name) for name in names]
        values = np.array([best.estimate[name] for name in names])
        other = right["rathbun" if method == "hessian" else "hessian"].standard_errors
        mistakes = {
            "they are the errors of the parameters' logarithms": want / values,
            "the delta method from the logarithms is applied upside down": want / values**2,
            "they are variances": want**2,
            "the likelihood is counted twice": want / np.sqrt(2),
            "the information's diagonal is inverted, and not the matrix": np.diag(
                np.linalg.inv(errors.matrix)
            )[rows]
            ** -0.5,
            "the two kinds of standard error are swapped": np.array(
                [other.get(name, np.nan) for name in names]
            ),
        }
        logged = np.array([not name.endswith((".alpha", ".gamma")) for name in names])
        causes = [text for text, wrong in mistakes.items() if np.all(close(wrong), where=logged)]
        hint = f". That is what you would get if {causes[0]}" if causes else ""
        return f"{method}_se of {names[row]} is {got[row]:.5g}, and should be {want[row]:.5g}{hint}"
    return None


def _why_short(case: Case, reply: Reply, allowed: float) -> str:
    if reply["estimate"] == case.model.parameters:
        return ". It is the start, unchanged"
    others = {
        "the boundary ignored": replace(case, integral="plane"),
        "both the boundary and the end of the window ignored": replace(case, integral="unbounded"),
        "the history dropped": replace(case, events=case.events.take(case.window.contains(case.events))),
    }
    for name, other in others.items():
        top = fit(case.model, other.events, other.window, integral=other.integral, quiet=True).loglik
        with contextlib.suppress(InputError):
            if _height(case.model, reply["estimate"], other) >= top - allowed:
                return f". It is the maximum with {name}"
    return ". Does the search stop too early?"


def judge_declustering(case: Case, reply: Reply, tolerance: float) -> str | None:
    """What is wrong with a reply to `decluster`, if anything. The background's scale depends on a convention, and is not judged."""
    best = decluster(case.model, case.events, case.window, **DECLUSTERING, quiet=True)
    slack = 1 + 1e3 * tolerance
    if (given := reply.get("background_probability")) is not None:
        column, want = as_column(given, len(case.events)), best.background_probability
        if column is None or (np.isnan(column) != np.isnan(want)).any():
            return "background_probability must have a number for each scored event, and null for each other"
        if (error := np.nanmax(abs(column - want))) > 0.005 * slack:
            return f"a background probability is out by {error:.3g}"
    if isinstance(estimate := reply.get("estimate"), Mapping):
        triggering = {name: value for name, value in estimate.items() if not name.startswith("background.")}
        try:
            drop = best.loglik - _height(best.model, best.estimate | triggering, case)
        except InputError as error:
            return f"the estimate cannot be used: {error}"
        if not drop <= 0.01 * slack:
            return f"the triggering's estimate is {drop:.3g} below the maximum for the right background"
    elif estimate is not None:
        return "estimate must be an object"
    if reply.get("loglik") is not None and not abs(as_number(reply["loglik"]) - best.loglik) <= 0.05 * slack:
        return f"loglik is {reply['loglik']!r:.30}, and should be {best.loglik:.8g}"
    return None
