# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The bootstrap
#
# > Uncertainty by simulating from the fit, and fitting again.
#
# [The lesson](../../5_inference/01_standard_errors.py) explains the parametric bootstrap: simulate an
# **imitation** of the data from the fit, fit it, and take quantiles of many such replicates. This module does
# that for a fit of any method.

# %% tags=["imports"]
#| default_exp inference.bootstrap

# %% tags=["imports"]
#| export
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from stpp_ref.estimation.result import check_fits
from stpp_ref.several import Several, all_scored, catalogues
from stpp_ref.checks import Array, InputError, Seed, number, whole_number
from stpp_ref.declustering.cross_fitting import CROSS_FITTED, cross_fit
from stpp_ref.declustering.flp import decluster_flp
from stpp_ref.declustering.kernel import decluster
from stpp_ref.declustering.misd import misd
from stpp_ref.declustering.smoothed import decluster_smoothly
from stpp_ref.equality import ByValue
from stpp_ref.estimation.fitting import Fitter
from stpp_ref.estimation.flexible_fit import FLEXIBLE, fit_flexible
from stpp_ref.estimation.incomplete import B_VALUE, allowing_for_completeness
from stpp_ref.estimation.result import Fit, announced, seen_events
from stpp_ref.estimation.varying import fit_varying
from stpp_ref.events import Events
from stpp_ref.inference.replicates import Quantity, central_interval, in_parallel, values_of
from stpp_ref.model.abilities import traits
from stpp_ref.model.backgrounds import expected_draws
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.runtime import progress, quietly
from stpp_ref.simulation.methods import simulate
from stpp_ref.tables import Table
from stpp_ref.window import Window, complete, factor_at

# %% tags=["imports"]
import joblib
from scipy import stats

import stpp_ref as stpp

rng = np.random.default_rng(53)

# %% [markdown]
# ## Data like ours
#
# An imitation has to be made under the conditions of the original. The first difficulty is the marks. ETAS
# can be fitted with no law for its magnitudes, and yet a simulated earthquake needs one. In such a case each
# new event takes the marks of an observed one, chosen at random.


# %%
#| export
@dataclass(frozen=True, eq=False)
class ObservedMarks:
    """The law that gives a new event the marks of one of these, chosen at random."""

    events: Events
    names: tuple[str, ...]

    def sample(self, n: int, rng: np.random.Generator) -> dict[str, Array]:
        rows = rng.integers(len(self.events), size=n)
        return {name: self.events[name][rows] for name in self.names}

    def log_density(self, events: Events) -> Array:
        raise InputError("resampled marks have no density")


# %% [markdown]
# The marks are all the columns that the simulator does not draw for itself.


# %%
#| export
def with_observed_marks(model: Hawkes, events: Events) -> Hawkes:
    """The model, with the marks of these events as its law of marks if it has none."""
    if model.marks is not None or not len(events):
        return model
    drawn = {"t", "x", "y", "parent", "generation", "district"}
    if traits(model.productivity).types:
        drawn.add("type")
    names = tuple(name for name in events.columns if name not in drawn)
    return replace(model, marks=ObservedMarks(events, names))


# %% [markdown]
# The likelihood took the history as given, so every imitation keeps the same history, and only the window is
# drawn afresh. A fit may be supercritical, and its imitations enormous. So we cap their size, at ten times
# the original's and a thousand more.


# %%
#| export
def imitation(
    model: Hawkes, events: Events, window: Window, rng: np.random.Generator, cap: int | None = None
) -> Events:
    """The history of these events, followed by a new realisation of the window."""
    scored = window.contains(events)
    history, cap = events.take(~scored), cap or 1000 + 10 * int(scored.sum())
    model = with_observed_marks(model, events.take(scored))
    # Background points that are drawn and then rejected should not count against the cap.
    wasted = expected_draws(model.background, complete(window)) - model.background.mass(complete(window))
    wasted += 10 * np.sum(
        np.maximum(1 / factor_at(window, events.t[scored]) - 1, 0)
    )  # nor should missed events
    new = simulate(model, window, history=history, max_events=cap + int(np.clip(2 * wasted, 0, 5e6)), rng=rng)
    if len(new) > cap:
        raise InputError(f"the imitation has {len(new)} events, which passes max_events = {cap}")
    return history.followed_by(new)


# %% [markdown]
# Several catalogues are imitated one by one. They share a model, so they share their marks and their cap. An empty
# catalogue has no marks of its own, and its imitation may be as large as any other.


# %%
#| export
def imitations(fit: Fit, rng: np.random.Generator) -> Any:
    """An imitation of a fit's catalogue, or of each of them."""
    if not isinstance(fit.events, Several):
        return imitation(fit.model, fit.events, fit.window, rng)
    scored = all_scored(fit.events, fit.window)
    model, cap = with_observed_marks(fit.model, scored), 1000 + 10 * len(scored)
    return Several(imitation(model, *each, rng, cap) for each in catalogues(fit.events, fit.window))


# %% [markdown]
# The imitation must also be *fitted* as the original was. If the background was declustered from the data, it
# is declustered afresh, and so the interval includes the uncertainty of the map. No Hessian does that.
# It does not undo the bias of a map that has seen its own events, so the result still warns of that.


# %%
#| export
def refit(fit: Fit, events: Events, rng: Seed = None) -> Fit:
    """The same fit, by the same method, to other events."""
    if B_VALUE in fit.findings:  # it is to be estimated again
        fit = replace(fit, model=replace(fit.model, marks=None))
    if fit.method == "MISD":
        return misd(events, fit.window, **fit.options, quiet=True)
    if fit.method == FLEXIBLE:
        return fit_flexible(
            events, fit.window, integral=fit.integral, marks=fit.model.marks, **fit.options, quiet=True
        )
    if fit.method == "smoothed":
        return decluster_smoothly(events, fit.window, **fit.options, rng=rng, quiet=True)
    if fit.method == CROSS_FITTED:
        return cross_fit(
            fit.model, events, fit.window, integral=fit.integral, **fit.options, rng=rng, quiet=True
        )
    methods: dict[str, Callable[..., Fit]] = {
        "declustering": decluster,
        "FLP": decluster_flp,
        "penalised": fit_varying,
    }
    if method := methods.get(fit.method):
        return method(
            fit.model, events, fit.window, fixed=fit.fixed, integral=fit.integral, **fit.options, quiet=True
        )

    def run(model: Hawkes, events: Events, window: Window) -> Fit:
        return Fitter(events, window, fit.integral)(model, fit.fixed, fit.method, "warm", **fit.options)

    return allowing_for_completeness(run, fit.model, events, fit.window)


# %% [markdown]
# A replicate is one imitation and one refit. It fails if the imitation passes the cap, or if the fit does not
# converge, and we then keep the reason.


# %%
#| export
def one_replicate(fit: Fit, rng: np.random.Generator) -> tuple[Hawkes | None, list[str]]:
    """A new estimate and the kinds of its warnings, or None and the reason for the failure."""
    try:
        events = imitations(fit, rng)
        if not len(all_scored(events, fit.window)):
            # With no events, the likelihood is highest where every rate is 0.
            rates = [n for n in fit.estimate if n not in fit.model.bounds and n not in fit.fixed]
            return fit.model.with_parameters(dict.fromkeys(rates, 0.0)), ["no events"]
        result = refit(fit, events, rng)
    except InputError as error:
        why = "the simulation grew too large" if "max_events" in str(error) else str(error).partition(":")[0]
        return None, [why]
    if not result.converged:
        return None, ["the fit did not converge"]
    return result.model, sorted({text.partition(":")[0] for text in result.warnings})


# %% [markdown]
# An estimate on a boundary is not a failure. It is what the estimator gives for that catalogue, and belongs
# in the distribution.
#
# ## How many replicates?
#
# With $B$ replicates and $p = 0.025$, the true quantile is, give or take one standard error, between the
# sample's quantiles at $p \pm \sqrt{p (1 - p) / B}$. Half of that gap is the end's Monte Carlo error. We stop
# once it is a small share of the interval's width, for both ends of every parameter's interval.


# %%
#| export
def monte_carlo_error(values: Array, p: float = 0.025) -> float:
    """The largest error in an end of any column's interval, as a share of that interval's width."""
    step = np.sqrt(p * (1 - p) / len(values))
    levels = np.array([[p - step, p, p + step], [1 - p - step, 1 - p, 1 - p + step]]).clip(0, 1)
    low, high = np.quantile(values, levels, axis=0)
    error, width = np.maximum(low[2] - low[0], high[2] - high[0]) / 2, high[1] - low[1]
    return float(np.max(error[width > 0] / width[width > 0], initial=0))


def _estimated(model: Hawkes) -> Array:
    """The parameters, and the bins of any histogram."""
    bins = [np.ravel(getattr(part, "probability", ())) for part in model.parts.values()]
    return np.concatenate([list(model.parameters.values()), *bins])


# %% [markdown]
# ## The result
#
# We keep every replicate's whole model, with a count of what went wrong. Any function of a model can then be
# given an interval afterwards, with no more fitting.
#
# A 95% interval needs at least 39 replicates. A new value is equally likely to fall in any of the 40 gaps
# that 39 others make, so it is outside their range 2 times in 40. The ends are then the two most extreme
# replicates, and are very noisy. The *coverage* can be right while each single interval is poor.


# %%
#| export
@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Table, ByValue):
    """The `models` fitted to imitations of a `fit`'s data. `failures` counts the other replicates, by cause.

    >>> poisson = Hawkes(productivity=0.0, time=Exponential())
    >>> result = fit(poisson, Events(np.arange(0.5, 100)), Window(0, 100), fixed=["productivity", "time"])
    >>> low, high = bootstrap(result, replicates=99, rng=1).interval("background.rate")
    >>> 0.7 < low < 1 < high < 1.3
    True
    """

    fit: Fit
    models: tuple[Hawkes, ...]
    failures: dict[str, int]
    warnings: tuple[str, ...]

    def values(self, of: Quantity) -> Array:
        """A parameter, or a function of the model, with a row for each replicate that succeeded."""
        return values_of(self.models, of)

    def interval(self, of: Quantity, level: float = 0.95) -> tuple[Any, Any]:
        """The percentile interval. For a function that gives an array, it is a band, point by point."""
        return central_interval(self.values(of), level)

    @property
    def standard_errors(self) -> dict[str, float]:
        """The standard deviation of each free parameter's replicates."""
        if len(self.models) < 2:
            raise InputError(f"a standard error needs 2 replicates, and there are {len(self.models)}")
        return {n: float(self.values(n).std(ddof=1)) for n in self.fit.estimate if n not in self.fit.fixed}

    def _title(self) -> str:
        return f"Bootstrap of {len(self.models)} replicates, and {sum(self.failures.values())} that failed"

    def _rows(self) -> list[Any]:
        errors = self.standard_errors if len(self.models) >= 2 else {}
        rows = [("", "estimate", "standard error", "95% interval")] if errors else []
        for name, se in errors.items():
            enough = len(self.models) >= 39
            ends = "{:.4g} to {:.4g}".format(*self.interval(name)) if enough else "too few replicates"
            rows.append((name, f"{self.fit.estimate[name]:.4g}", f"{se:.3g}", ends))
        return rows


# %% [markdown]
# A thousand replicates could raise a thousand warnings. We count them by kind, and give one line for each.


# %%
#| export
def _gathered(fit: Fit, outcomes: list[tuple[Hawkes | None, list[str]]], notes: list[str]) -> Bootstrap:
    models = tuple(model for model, _ in outcomes if model is not None)
    failures = Counter(reasons[0] for model, reasons in outcomes if model is None)
    kinds = Counter(kind for model, kinds in outcomes if model is not None for kind in kinds)
    notes = [*seen_events(fit), *notes]
    if failures:
        causes = "; ".join(f"{why} ({count})" for why, count in failures.most_common())
        notes.append(
            f"failed replicates: {failures.total()} of {len(outcomes)} are left out. Causes: {causes}."
        )
    for kind, count in kinds.items():
        notes.append(f"{kind}: {count} of the replicates that are kept had this warning.")
    return Bootstrap(fit, models, dict(failures), tuple(notes))


# %% [markdown]
# Now the loop itself. It gives each replicate a random generator of its own. With a `tolerance` it runs them
# a hundred at a time, and applies the stopping rule after each batch.


# %%
#| export
def bootstrap(
    fit: Fit, *, replicates: int = 999, tolerance: float | None = None, rng: Seed = None, quiet: bool = False
) -> Bootstrap:
    """Simulate from a fit of any method, and fit each simulation in the same way.

    With a `tolerance`, such as 0.05, `replicates` is a limit. After each hundred, the run stops if the
    Monte Carlo error of every 95% interval's ends is below that share of its width. An interrupted run
    returns what it has. Replicates run on the workers that `joblib.parallel_config` names, and give the
    same numbers on any.

    >>> from stpp_ref import Exponential, fit
    >>> poisson = Hawkes(productivity=0.0, time=Exponential())
    >>> result = fit(poisson, Events(np.arange(100.0)), Window(0, 100), fixed=["productivity", "time"])
    >>> round(bootstrap(result, replicates=50, rng=1).standard_errors["background.rate"], 1)
    0.1
    """
    check_fits(fit)
    if not fit.converged:
        raise InputError("the fit did not converge, so there is no estimate to bootstrap")
    limit = None if tolerance is None else number("tolerance", tolerance, 0, 1)
    generators = np.random.default_rng(rng).spawn(whole_number("replicates", replicates, low=1))
    outcomes: list[tuple[Hawkes | None, list[str]]] = []
    notes, batch = [], replicates if limit is None else 100
    with quietly(quiet), progress("Bootstrap", replicates, "replicates") as bar:
        try:
            for first in range(0, replicates, batch):
                for outcome in in_parallel(partial(one_replicate, fit), generators[first : first + batch]):
                    outcomes.append(outcome)
                    bar.update()
                models = [model for model, _ in outcomes if model is not None]
                if limit is None or (
                    len(models) >= 39 and monte_carlo_error(values_of(models, _estimated)) < limit
                ):
                    break
            else:
                notes.append(
                    f"not converged: {replicates} replicates did not reach the tolerance of {limit:g}."
                )
        except KeyboardInterrupt:
            notes.append(f"interrupted: only {len(outcomes)} of the {replicates} replicates were run.")
    return announced(_gathered(fit, outcomes, notes), quiet)


# %% [markdown]
# ## Checking it
#
# For a Poisson process with $n$ events, a replicate's estimate is a Poisson count of mean $n$, divided by the
# window's length. So we know the interval that endless replicates would give, and can see whether the
# stopping rule got as near to it as it claims.

# %%
window = stpp.Window(0, 80)
poisson = stpp.Hawkes(background=1.0, productivity=0, time=stpp.Exponential())
plain = stpp.fit(poisson, stpp.Events(np.linspace(0, 80, 80)), window, fixed=["productivity", "time"])
result = bootstrap(plain, replicates=5000, tolerance=0.04, rng=rng)
ends, exact = result.interval("background.rate"), stats.poisson.ppf([0.025, 0.975], 80) / 80
print(f"stopped after {len(result.models)} replicates: {np.round(ends, 3)}, against {exact.round(3)}")
assert np.all(abs(ends - exact) < 4 * 0.04 * (exact[1] - exact[0]))

# %% [markdown]
# ## More workers
#
# Replicates do not depend on each other, and each has its own stream of random numbers. So they can be shared
# out, and the answer does not change. `with joblib.parallel_config(n_jobs=4):` uses four processes. A Dask
# cluster works in the same way, and here we start a small one on this computer. For a real one, give `Client`
# its address. The package must be installed on the workers.

# %%
try:
    from dask.distributed import Client
except ModuleNotFoundError:
    print('To run this cell, first: python -m pip install "dask[distributed]"')
else:
    with (
        Client(n_workers=2, threads_per_worker=1, dashboard_address=None, silence_logs=50),
        joblib.parallel_config(backend="dask"),
    ):
        on_cluster = stpp.bootstrap(plain, replicates=20, rng=7, quiet=True)
    assert on_cluster.models == stpp.bootstrap(plain, replicates=20, rng=7, quiet=True).models

# %% [markdown]
# ## The replicates that are missing
#
# Take a supercritical process with a weak background. Some of its imitations are empty, and some pass the
# cap.

# %%
wild = stpp.Hawkes(background=0.3, productivity=1.25, time=stpp.Exponential(0.5))
few, short = stpp.Events(np.sort(9 + rng.random(12))), stpp.Window(0, 11)
# Only the background is free, so that the fit stays this wild whatever the events are.
wild_fit = stpp.fit(wild, few, short, fixed=["productivity", "time"], quiet=True)
survivors = bootstrap(wild_fit, replicates=60, rng=rng, quiet=True)
print(*survivors.warnings, sep="\n")
assert survivors.failures and len(survivors.models) + sum(survivors.failures.values()) == 60

# %% [markdown]
# The failures are not a random sample. They are the largest catalogues, or the oddest, and so those with the
# most extreme estimates. If more than 2.5% fail, all of one tail may be gone, and the interval says nothing
# about that end. This is why they are counted and never quietly replaced.
