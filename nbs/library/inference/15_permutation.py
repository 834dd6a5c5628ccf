# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The permutation test
#
# > A control for any fit: shuffle the times, and fit again in the same way.
#
# [The lesson on meningococcal disease](../../7_applications/08_endemic_epidemic.py) derives the test. Shuffling keeps the map and the
# changes of level, and destroys whatever links a time to a place. If there was no such link, the real catalogue is just one more shuffle, and the rank of
# *any* statistic among the shuffles' is uniform. So the test keeps its size even for an estimator that is biased, provided that the real
# events and the shuffles are treated alike. Our statistic is the log-likelihood that triggering gains.

# %% tags=["imports"]
#| default_exp inference.permutation

# %% tags=["imports"]
#| export
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import chdtri

from stpp_ref.checks import Array, InputError, Seed, whole_number
from stpp_ref.declustering.cross_fitting import CROSS_FITTED, GAIN, cross_rounds
from stpp_ref.estimation.fitting import METHODS, Fitter
from stpp_ref.estimation.result import Fit, announced, check_fits, children_within
from stpp_ref.events import Events
from stpp_ref.inference.bootstrap import refit
from stpp_ref.inference.replicates import in_parallel
from stpp_ref.model.abilities import MadeOfEvents, can, traits
from stpp_ref.model.marks import ConstantProductivity
from stpp_ref.runtime import progress, quietly
from stpp_ref.several import Several, catalogues
from stpp_ref.tables import Table


# %%
#| export
@dataclass(frozen=True, eq=False, repr=False)
class PermutationTest(Table):
    """The log-likelihood that triggering gains: `observed` for the events, and `shuffled` for each permutation.

    `offspring` holds each permutation's estimate of an event's mean children, within a delay as long as the window.

    >>> model = Hawkes(background=0.1, time=Exponential(0.1), space=Gaussian(0.1))
    >>> window = Window(0, 10, (0, 0, 10, 10))
    >>> result = fit(model, simulate(model, window, rng=1), window, fixed=["time", "space"])
    >>> test = permutation_test(result, replicates=4, rng=1)
    >>> bool(test.observed > test.shuffled.max())
    True
    """

    observed: float
    shuffled: Array
    warnings: tuple[str, ...]
    offspring: Array = field(default_factory=lambda: np.empty(0))

    @property
    def p_value(self) -> float:
        """The share of all the gains, the real one included, that are as large as the real one."""
        return (1 + int(np.sum(self.shuffled >= self.observed - 1e-6))) / (1 + len(self.shuffled))

    def _title(self) -> str:
        return f"Permutation test for triggering: p = {self.p_value:.2g}"

    def _rows(self) -> list[tuple[str, str]]:
        rows = [
            ("gain", f"{self.observed:.1f}"),
            (f"in {len(self.shuffled)} shuffles", f"{self.shuffled.min():.1f} to {self.shuffled.max():.1f}"),
        ]
        if len(m := self.offspring):
            rows.append(
                (
                    "their children per event",
                    f"median {np.median(m):.2f}, from {m.min():.2f} to {m.max():.2f}",
                )
            )
        return rows


# %% [markdown]
# ## The gain
#
# A cross-fit finds its own gain, since its rounds begin with no triggering. For any other fit we switch the triggering off, and fit the
# background's parameters again. A map that was smoothed from the events keeps its shape.


# %%
#| export
def gain_of(fit: Fit) -> tuple[float, bool]:
    """What triggering adds to this fit's log-likelihood, and whether the fits on both sides converged."""
    if fit.method == CROSS_FITTED:
        return fit.findings[GAIN], fit.converged
    model = fit.model
    rates = [
        name for name in model.parameters if name.startswith("productivity.") and name not in model.bounds
    ]
    held = [name for name in model.parameters if name in fit.fixed or not name.startswith("background.")]
    null = (
        model.with_parameters(dict.fromkeys(rates, 0.0))
        if rates
        else replace(model, productivity=ConstantProductivity(0.0))
    )
    held = [name for name in held if name in null.parameters] + ["productivity"]
    without = Fitter(fit.events, fit.window, fit.integral)(null, held, start="warm")
    return fit.loglik - without.loglik, fit.converged and without.converged


def _outcome(fit: Fit, job: tuple[Any, np.random.Generator]) -> tuple[float, bool, float]:
    """The gain for these events, whether it is sound, and the mean children."""
    events, rng = job
    if fit.method == CROSS_FITTED:
        rounds = cross_rounds(fit.model, Fitter(events, fit.window, fit.integral), **fit.options)
        return rounds.gain, rounds.settled, children_within(rounds.model, events, fit.window)
    if fit.method in METHODS:
        model = fit.model
        if can(model.background, MadeOfEvents):  # or each event would see its own kernel, at its old time
            model = replace(model, background=model.background.redrawn(events))
        again = Fitter(events, fit.window, fit.integral)(model, fit.fixed, start="warm")
    else:
        again = refit(fit, events, rng)
    children = [
        children_within(again.model, *each)
        for each in catalogues(events, fit.window)
        if each[1].contains(each[0]).any()
    ]
    return *gain_of(again), float(np.mean(children))


# %% [markdown]
# ## The test


# %%
#| export
def can_be_shuffled(fit: Fit) -> bool:
    """Whether the model can tell some events apart other than by their times. It may not read a column `type`."""
    labels = [*"xy" * (fit.model.space is not None), *["type"] * bool(traits(fit.model.productivity).types)]
    tables = [events.take(window.contains(events)) for events, window in catalogues(fit.events, fit.window)]
    return any(
        len(own) and np.ptp(own.t) and any(np.ptp(own.numeric(name)) for name in labels) for own in tables
    )


def _shuffled(fit: Fit, rng: np.random.Generator) -> Any:
    """The events with the scored times permuted, within each catalogue. Under a completeness, magnitudes go with them."""
    tables: list[Events] = []
    for events, window in catalogues(fit.events, fit.window):
        rows, scored = np.arange(len(events)), window.contains(events)
        rows[scored] = rng.permutation(rows[scored])
        moved = ["t"] if window.completeness is None else ["t", "magnitude"]
        tables.append(events.with_columns(**{name: events[name][rows] for name in moved}))
    return Several(tables) if isinstance(fit.events, Several) else tables[0]


def _blind_spot(fit: Fit, test: PermutationTest) -> list[str]:
    """The shuffles keep the times. If those cluster by themselves, a large p-value says little."""
    free = [name for name in fit.estimate if name not in fit.fixed and not name.startswith("background.")]
    usual = float(np.median(test.shuffled))
    if test.p_value <= max(0.05, 1 / (1 + len(test.shuffled))) or 2 * usual < chdtri(max(len(free), 1), 1e-3):
        return []
    return [
        f"inconclusive: the shuffles gain {usual:.1f} too, so the events cluster whichever times go with which "
        "places or types. This test cannot see that clustering, and its p-value is no evidence against triggering."
    ]


def permutation_test(
    fit: Fit, *, replicates: int = 199, rng: Seed = None, quiet: bool = False
) -> PermutationTest:
    """Test for triggering, by shuffling the scored events' times among them and refitting, with triggering and without.

    The fit may be of any method. The test is valid if, with no triggering, an event's time is independent of its place
    and its marks. It sees only triggering that links nearby places, or particular types, so the model must score one or
    the other. Several catalogues are each shuffled within themselves.

    >>> from stpp_ref import Exponential, Gaussian, Window, fit, simulate
    >>> model, window = Hawkes(background=0.03, time=Exponential(0.1), space=Gaussian(0.1)), Window(0, 10, (0, 0, 10, 10))
    >>> permutation_test(fit(model, simulate(model, window, rng=1), window, fixed=["time", "space"]), replicates=4, rng=1).p_value
    0.2
    """
    check_fits(fit)
    if not can_be_shuffled(fit):
        raise InputError(
            "shuffling the times changes nothing unless the model scores places or types, and the events differ "
            "in them. To test for clustering in time, compare this fit with one whose productivity is fixed at 0"
        )
    rng = np.random.default_rng(rng)
    tables = [
        fit.events,
        *(_shuffled(fit, rng) for _ in range(whole_number("replicates", replicates, low=1))),
    ]
    outcomes = []
    with quietly(quiet), progress("Shuffling", len(tables), "fits") as bar:
        for outcome in in_parallel(partial(_outcome, fit), zip(tables, rng.spawn(len(tables)), strict=True)):
            outcomes.append(outcome)
            bar.update()
    gains, converged, children = np.transpose(outcomes)
    note = f"not converged: {np.sum(converged == 0)} of the {len(gains)} gains come from a fit that stopped short."
    test = PermutationTest(float(gains[0]), gains[1:], (note,) * (not converged.all()), children[1:])
    return announced(replace(test, warnings=(*test.warnings, *_blind_spot(fit, test))), quiet)


# %%
import stpp_ref as stpp

model = stpp.Hawkes(background=0.03, time=stpp.Exponential(0.1), space=stpp.Gaussian(0.1))
events = stpp.simulate(model, window := stpp.Window(0, 20, (0, 0, 10, 10)), rng=1)
for result in (
    stpp.fit(model, events, window, fixed=["time", "space"]),
    stpp.cross_fit(model, events, window),
):
    print(test := permutation_test(result, replicates=9, rng=1))
    assert test.p_value == 0.1
