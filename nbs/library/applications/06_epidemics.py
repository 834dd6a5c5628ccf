# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Summaries of an epidemic
#
# > Reproduction numbers by type, and the permutation test for triggering.

# %% tags=["imports"]
#| default_exp applications.epidemics

# %% tags=["imports"]
#| export
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import chdtri

from stpp_ref.checks import Array, InputError, Seed, whole_number
from stpp_ref.estimation.fitting import Fitter
from stpp_ref.estimation.result import Fit, announced
from stpp_ref.events import Events
from stpp_ref.inference.errors import covariance
from stpp_ref.inference.replicates import in_parallel
from stpp_ref.likelihood.compensator import Compensator
from stpp_ref.model.abilities import MadeOfEvents, can, traits
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.marks import ConstantProductivity
from stpp_ref.model.parts import marked
from stpp_ref.tables import Table

# %% [markdown]
# Both are explained in [the lesson on meningococcal disease](../../7_applications/08_endemic_epidemic.py).


# %%
#| export
def _is_whole(column: Array) -> bool:
    return all(isinstance(value, int | float) and value % 1 == 0 for value in column.tolist())


def reproduction_numbers(fit: Fit, *, level: float = 0.95) -> dict[int, tuple[float, float, float]]:
    """By type: the scored events' mean expected number of children in the window, and the ends of its interval.

    If the model has no types, and the events have no `type` column of whole numbers, all are of type 0.

    >>> from stpp_ref import Uniform, Window, fit
    >>> result = fit(Hawkes(time=Uniform(1.0)), Events([1, 1.5, 2, 6, 6.5]), Window(0, 20))
    >>> round(reproduction_numbers(result)[0][0], 3) == round(result.branching_ratio, 3)
    True
    """
    errors, whole = (
        covariance(fit, method="rathbun"),
        Compensator(fit.events, fit.window, fit.integral, table=True),
    )
    types = whole.parents.columns.get("type", np.array([""]))
    if not traits(fit.model.productivity).types and not _is_whole(types):
        types = np.zeros(len(whole.parents))
    scored, result = fit.window.contains(whole.parents), {}
    untabled = Compensator(fit.events, fit.window, fit.integral)

    def log_mean(compensator: Compensator, rows: Array, model: Hawkes) -> float:
        k = model.productivity.of(marked(model, whole.parents))
        return float(np.log(np.mean((k * compensator.in_window(model))[rows])))

    if not fit.model.productivity.of(marked(fit.model, whole.parents))[scored].all():
        raise InputError(
            "the productivity is estimated at 0, so it has no interval of this kind. Use profile_interval"
        )
    for a in np.unique(types[scored]):
        # The table is quick, and serves for the slopes. It misses the exact mass of a kernel with steps.
        of, exact = (partial(log_mean, each, scored & (types == a)) for each in (whole, untabled))
        spread = np.array([of(fit.model), *errors.interval(of, level)]) - of(fit.model)
        value, low, high = np.exp(exact(fit.model) + spread).tolist()
        result[int(a)] = value, low, high
    return result


# %%
#| export
@dataclass(frozen=True, eq=False, repr=False)
class PermutationTest(Table):
    """The log-likelihood that triggering gains: `observed` for the events, and `shuffled` for each permutation.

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

    @property
    def p_value(self) -> float:
        """The share of all the gains, the real one included, that are as large as the real one."""
        return (1 + int(np.sum(self.shuffled >= self.observed - 1e-6))) / (1 + len(self.shuffled))

    def _title(self) -> str:
        return f"Permutation test for triggering: p = {self.p_value:.2g}"

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("gain", f"{self.observed:.1f}"),
            (f"in {len(self.shuffled)} shuffles", f"{self.shuffled.min():.1f} to {self.shuffled.max():.1f}"),
        ]


def _gain(fit: Fit, events: Events) -> tuple[float, bool]:
    fitter, model = Fitter(events, fit.window, fit.integral), fit.model
    if can(model.background, MadeOfEvents):  # or each event would see its own kernel, at its old time
        model = replace(model, background=model.background.redrawn(events))
    rates = [
        name for name in model.parameters if name.startswith("productivity.") and name not in model.bounds
    ]
    held = [name for name in model.parameters if name in fit.fixed or not name.startswith("background.")]
    null = (
        model.with_parameters(dict.fromkeys(rates, 0.0))
        if rates
        else replace(model, productivity=ConstantProductivity(0.0))
    )
    fits = (
        fitter(model, fit.fixed, start="warm"),
        fitter(null, [name for name in held if name in null.parameters] + ["productivity"], start="warm"),
    )
    return fits[0].loglik - fits[1].loglik, fits[0].converged and fits[1].converged


def _check_shuffling(fit: Fit) -> None:
    """Refuse events that the model cannot tell apart except by their times. It may not read a column `type`."""
    scored = fit.events.take(fit.window.contains(fit.events))
    labels = [*"xy" * (fit.model.space is not None), *["type"] * bool(traits(fit.model.productivity).types)]
    if not np.ptp(scored.t) or not any(np.ptp(scored.numeric(name)) for name in labels):
        raise InputError(
            "shuffling the times changes nothing unless the model scores places or types, and the events differ "
            "in them. To test for clustering in time, compare this fit with one whose productivity is fixed at 0"
        )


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

    It is valid if, with no triggering, an event's time is independent of its place and its marks. It sees only
    triggering that links nearby places, or particular types, so the model must score one or the other.

    >>> from stpp_ref import Exponential, Gaussian, Window, fit, simulate
    >>> model, window = Hawkes(background=0.03, time=Exponential(0.1), space=Gaussian(0.1)), Window(0, 10, (0, 0, 10, 10))
    >>> permutation_test(fit(model, simulate(model, window, rng=1), window, fixed=["time", "space"]), replicates=4, rng=1).p_value
    0.2
    """
    _check_shuffling(fit)
    if fit.method not in ("mle", "em", "plain_em"):
        raise InputError(
            f"the permutation test needs a result of fit(), and this one's method is {fit.method!r}"
        )
    rng, scored, catalogues = np.random.default_rng(rng), fit.window.contains(fit.events), [fit.events]
    for _ in range(whole_number("replicates", replicates, low=1)):
        t = fit.events.t.copy()
        t[scored] = rng.permutation(t[scored])
        catalogues.append(fit.events.with_columns(t=t))
    gains, converged = np.transpose(list(in_parallel(partial(_gain, fit), catalogues)))
    note = f"not converged: {np.sum(converged == 0)} of the {len(gains)} gains come from a fit that stopped short."
    test = PermutationTest(float(gains[0]), gains[1:], (note,) * (not converged.all()))
    return announced(replace(test, warnings=(*test.warnings, *_blind_spot(fit, test))), quiet)


# %%
import stpp_ref as stpp

model, window = (
    Hawkes(background=0.03, time=stpp.Exponential(0.1), space=stpp.Gaussian(0.1)),
    stpp.Window(0, 20, (0, 0, 10, 10)),
)
fit = stpp.fit(model, stpp.simulate(model, window, rng=1), window, fixed=["time", "space"])
assert permutation_test(fit, replicates=9, rng=1).p_value == 0.1
