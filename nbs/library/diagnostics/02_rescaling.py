# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Time rescaling
#
# > Turning any point process into the simplest one, to see whether a model is right.
#
# [The lesson](../../6_diagnostics/01_goodness_of_fit.py) proves that the true compensator turns the events'
# times into a Poisson process of rate 1. This module computes that clock for any model, and tests the result.

# %% tags=["imports"]
#| default_exp diagnostics.rescaling

# %% tags=["imports"]
#| export
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from stpp_ref.checks import Array, InputError, one_of
from stpp_ref.estimation.cautions import are_many_tied, rounding_advice
from stpp_ref.estimation.result import announced
from stpp_ref.events import Events
from stpp_ref.likelihood.compensator import Compensator
from stpp_ref.model.hawkes import Hawkes, check_window
from stpp_ref.model.parts import lag_steps, marked, time_to_any_child
from stpp_ref.runtime import dot
from stpp_ref.tables import Table
from stpp_ref.window import Window, complete, factor_at, step_ends

# %% tags=["imports"]
import matplotlib.pyplot as plt
from scipy import stats

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.inference.bootstrap import imitation, refit

plot.use_style()
rng = np.random.default_rng(62)

# %% [markdown]
# ## The model's clock
#
# The clock is the compensator, stopped at time $t$. We give each earlier event's time kernel the limit $t$ in
# place of the window's end. Its mass in the region, $P_j$, is the same as in the likelihood:
#
# $$ \begin{aligned} &\Lambda(t) = \int_{T_0}^{t} \int_X \mu \\ &\quad + \sum_{j :\, t_j < t} k_j\, P_j\, H\big(\max\{T_0 - t_j,\, 0\},\; t - t_j\big). \end{aligned} \tag{1} $$
#
# The space kernel enters only through $P_j$. If children rarely leave the region, every $P_j$ is near 1, and
# the clock cannot notice a wrong space kernel.
#
# In the code, `weight` is $k_j P_j$, and `a` and `b` are the two limits of the delay. The times are taken in
# blocks, to save memory. If the space kernel changes with the delay, each step of it has its own $P_j$, and needs only the
# parents who are still within it.


# %%
#| export
def in_blocks(t: Array, times: Array, shortest: float, longest: float) -> Iterator[tuple[slice, slice]]:
    """A few of the sorted `times`, and the sorted parents that are between these delays from any of them."""
    slack = 1e-9 * (abs(times).max(initial=0) + shortest)
    first, last = np.searchsorted(t, [times - longest - slack, times - shortest + slack], side="right")
    start = 0
    while start < len(times):
        rows = slice(start, start + max(2**16 // (last[start] - first[start] + 256), 16))
        yield rows, slice(first[start], last[rows][-1])
        start = rows.stop


def compensator_until(
    model: Hawkes, events: Events, window: Window, times: Array, integral: str = "exact"
) -> Array:
    """Equation (1) at each of these sorted times."""
    if window.completeness is not None:
        ends = np.union1d(step_ends(window), times)
        gains = np.diff(compensator_until(model, events, complete(window), ends, integral), prepend=0)
        return np.cumsum(gains * factor_at(window, ends))[np.searchsorted(ends, times)]
    whole = Compensator(marked(model, events), window, integral)
    total = np.array(
        [model.background.mass(window.during(window.start, t)) if t > window.start else 0.0 for t in times]
    )
    for shortest, longest, lag in lag_steps(model.space):  # one step, if the triggering is separable
        weight = model.productivity.of(whole.parents) * whole.space_mass(model.space, lag=lag)[0]
        kernel, t, spent = time_to_any_child(model), whole.parents.t, np.zeros(len(weight) + 1)
        if np.isfinite(longest):
            spent[1:] = np.cumsum(
                weight * kernel.mass(np.clip(window.start - t, shortest, longest), longest, whole.parents)
            )
        for rows, some in in_blocks(t, np.asarray(times), shortest, longest):
            a, b = (np.clip(end - t[some], shortest, longest) for end in (window.start, times[rows, None]))
            total[rows] += spent[some.start] + dot(kernel.mass(a, b, whole.parents.take(some)), weight[some])
    return total


# %% [markdown]
# ## Two tests
#
# Under the true model each $1 - e^{-\text{gap}}$ is uniform, and so are the times as shares of the whole
# $\Lambda(T_1)$. Both get the Kolmogorov–Smirnov test. The plot shows the share of values below $u$, less
# $u$, and leaves its grey band exactly when the test rejects at 5%. The total is no test of a fit, since at a
# maximum of the likelihood the clock ends at exactly $n$, if the background's rate and the productivity are
# both free.


# %%
#| export
@dataclass(frozen=True, eq=False, repr=False)
class Rescaling(Table):
    """The scored events' `times` on the model's clock, in order, and its reading at the window's `end`.

    >>> model = Hawkes(background=2.0, productivity=0.5, time=Uniform(1.0))
    >>> time_rescaling(Case(model, Events([1.0, 3.0]), Window(0, 5))).end  # 2 * 5 + 2 * 0.5
    11.0
    """

    times: Array
    end: float
    warnings: tuple[str, ...]

    def _uniform(self, of: str) -> Array:
        gaps = one_of("test", of, ["gaps", "times"]) == "gaps"
        return -np.expm1(-np.diff(self.times, prepend=0)) if gaps else self.times / self.end

    def p_value(self, of: str = "gaps") -> float:
        """The Kolmogorov–Smirnov test that the "gaps" are exponential, or that the "times" are uniform."""
        from scipy.stats import kstest

        return float(kstest(self._uniform(of), "uniform").pvalue)

    def plot(self, ax: Any = None, of: str = "gaps") -> Any:
        """Draw the departure that the test measures, with its 95% band."""
        from scipy.stats import kstwo

        from stpp_ref.diagnostics.figures import draw_departure

        label = "1 − exp(−gap)" if of == "gaps" else "share of the model's clock"
        return draw_departure(self._uniform(of), float(kstwo.ppf(0.95, len(self.times))), label, ax)

    def _title(self) -> str:
        return f"Time rescaling of {len(self.times)} events, where {self.end:.1f} were expected"

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("gaps are exponential", f"p = {self.p_value():.2g}"),
            ("times are uniform", f"p = {self.p_value('times'):.2g}"),
        ]


# %% [markdown]
# Every diagnostic takes a `Fit`. To examine a model that was not fitted to these events, pass
# `stpp.Case(model, events, window)`.


# %%
#| export
class Fitted(Protocol):
    """A model with its data: a `Fit` or a `Case`."""

    @property
    def model(self) -> Hawkes: ...
    @property
    def events(self) -> Events: ...
    @property
    def window(self) -> Window: ...


def scored_events(fit: Fitted) -> Events:
    """The events in the window, sorted by time. There must be some."""
    if not all(hasattr(fit, name) for name in ("model", "events", "window")):
        raise InputError(f"expected a Fit, or a Case(model, events, window), not {type(fit).__name__}")
    check_window(fit.model, fit.window)
    if not (inside := fit.window.contains(fit.events)).any():
        raise InputError(f"none of the {len(fit.events)} events is inside {fit.window}")
    return fit.events.take(inside).sorted()


# %% [markdown]
# Now we read the clock at each event, and at the window's end. Rounded times can tie, and a gap of exactly 0
# is evidence against any model. So we say how many there are.


# %%
#| export
def time_rescaling(fit: Fitted, *, quiet: bool = False) -> Rescaling:
    """The events of a `Fit` or a `Case` on its model's clock. The integral is always the exact one.

    Any tied times are noted in the result's `warnings`. If there are enough to decide the test of the gaps, the note
    is also raised, unless `quiet`.

    >>> from stpp_ref import Case, Uniform
    >>> model = Hawkes(background=2.0, productivity=0.5, time=Uniform(1.0))
    >>> time_rescaling(Case(model, Events([1.0, 3.0]), Window(0, 5))).times.tolist()
    [2.0, 6.5]
    """
    t = scored_events(fit).t
    *times, end = compensator_until(fit.model, fit.events, fit.window, np.r_[t, fit.window.end])
    ties = int(np.sum((gaps := np.diff(t)) == 0))
    note = f"ties: {ties} of the gaps are exactly 0, which no model expects. The test of the gaps counts that against it."
    # The test's statistic is at least ties / n, and it rejects at 1.36 / √n.
    if many := are_many_tied(gaps) or ties > 1.36 * np.sqrt(len(t)):
        note += (
            " So many tied times can give a small p-value by themselves, even for the right model. "
            f"{rounding_advice(gaps)}"
        )
    return announced(Rescaling(np.array(times), float(end), (note,) * bool(ties)), quiet or not many)


# %% [markdown]
# ## Checking it
#
# The clock must agree with the likelihood's compensator for a window that ends at that moment. And under the
# true model, each test should reject one catalogue in twenty.

# %%
REPLICATES = 200  # raise this for a smaller Monte Carlo error

truth, window = stpp.Hawkes(background=0.5, productivity=0.5, time=stpp.Exponential(0.3)), stpp.Window(0, 150)
catalogues = [stpp.simulate(truth, window, rng=rng) for _ in range(REPLICATES)]
events = catalogues[0]
assert np.isclose(
    time_rescaling(stpp.Case(truth, events, window)).times[40],
    stpp.evaluate(truth, events, stpp.Window(0, events.t[40])).compensator,
)


def rejections(fits):
    results = [time_rescaling(fit) for fit in fits]
    return {of: int(sum(result.p_value(of) < 0.05 for result in results)) for of in ("gaps", "times")}


known = rejections(stpp.Case(truth, events, window) for events in catalogues)
print(f"rejections in {REPLICATES}:", known)
assert all(stats.binomtest(count, REPLICATES, 0.05).pvalue > 1e-4 for count in known.values())

# %% [markdown]
# ## Fitted parameters
#
# The p-values take the parameters as known. Fitting changes the test of the times little, but makes that of
# the gaps conservative. For an honest p-value, treat the plain one as a mere statistic, and let the bootstrap
# supply its distribution. Here it is for ETAS at Ridgecrest, with few replicates to save time.

# %%
#| fig-alt: The departures of the rescaled gaps and times from uniformity, for ETAS at Ridgecrest. Both stay within their grey bands.
quakes, week = stpp.datasets.ridgecrest()
start = stpp.Hawkes(productivity=stpp.ExponentialProductivity(reference=3), time=stpp.UnnormalisedOmori())
etas = stpp.fit(start, quakes, week, quiet=True)
for ax, of in zip(plt.subplots(1, 2, sharey=True, figsize=(7, 2.4))[1], ["gaps", "times"], strict=True):
    time_rescaling(etas).plot(ax, of)
plt.show()

# %%
copies = [refit(etas, imitation(etas.model, quakes, week, rng)) for _ in range(9)]
smaller = sum(time_rescaling(copy).p_value() <= time_rescaling(etas).p_value() for copy in copies)
print(f"plain p = {time_rescaling(etas).p_value():.2f}, bootstrapped p = {(1 + smaller) / 10:.1f}")
