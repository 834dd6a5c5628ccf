# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Information criteria
#
# > Information criteria, which charge a fit for each of its parameters.
#
# `compare` ranks fits to the same data by the three criteria that [the
# lesson](../../6_diagnostics/01_goodness_of_fit.py) derives. With $J$ free parameters and $n$ scored events,
#
# $$ \begin{gathered} \text{AIC} = -2\ell + 2J, \\ \text{BIC} = -2\ell + J \log n, \\ \text{HQ} = -2\ell + 2J \log\log n. \end{gathered} \tag{2} $$
#
# The equation keeps the lesson's number. The work here is in counting $J$, and in refusing comparisons that
# mean nothing.

# %% tags=["imports"]
#| default_exp diagnostics.criteria

# %% tags=["imports"]
#| export
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stpp_ref.cases import Case
from stpp_ref.several import all_scored, catalogues, pooled
from stpp_ref.checks import InputError, one_of
from stpp_ref.declustering.misd import Bins
from stpp_ref.estimation.result import Fit, check_fits, is_smoothed_from_its_events
from stpp_ref.model.abilities import traits
from stpp_ref.model.parts import centres_of, in_sample, marked, unit_parts, with_inner
from stpp_ref.tables import Table

# %% tags=["imports"]
from dataclasses import replace

import matplotlib.pyplot as plt
from scipy import stats

import stpp_ref as stpp
from stpp_ref import plot

plot.use_style()
rng = np.random.default_rng(61)

# %% [markdown]
# ## Counting parameters
#
# $J$ counts only what the data could move. A cell of a grid that lies outside the region has a rate, but the
# likelihood does not depend on it. Nor does it depend on the productivity of a type that never occurs, or on
# a bin of delays longer than the window. A histogram's other bins count, less one for each sum that must be 1.


# %%
#| export
def count_parameters(fit: Fit) -> int:
    """The free parameters on which the likelihood depends, with the bins of a histogram that was estimated."""
    model, window = fit.model, fit.window
    data = catalogues(fit.events, window)
    parents = pooled(marked(model, events.take(events.t <= within.end)) for events, within in data)
    units = unit_parts(model.background)
    masses = {name: sum(unit.mass(within) for _, within in data) for name, unit in units.items()}
    idle = {f"background.{n}" for n, mass in masses.items() if mass <= 1e-12 * max(masses.values())}
    idle |= {
        f"productivity.{n}"
        for n, unit in unit_parts(model.productivity).items()
        if not unit.of(parents).any()
    }
    free = [name for name in fit.estimate if name not in fit.fixed and name not in idle]
    if fit.method != "MISD":
        return len(free)
    time, distance, magnitude = (
        fit.options[name] for name in ("time_edges", "distance_edges", "magnitude_breaks")
    )
    others = (None if each is None else np.array(each) for each in (distance, magnitude))
    seen = Bins(np.array(time), *others).exposure(parents, window) > 0
    margins = sum(seen.any(axis=axes).sum() for axes in [(1, 2), (0, 2), (0, 1)])
    bins = max(margins - 2, 0) if fit.options["separable"] else seen.sum()
    return sum(name.startswith("background.") for name in free) + int(bins)


def criteria(loglik: float, parameters: int, n: int) -> dict[str, float]:
    """Equation (2)."""
    prices = {"AIC": 2, "BIC": math.log(n), "HQ": 2 * math.log(math.log(n))}
    return {name: -2 * loglik + price * parameters for name, price in prices.items()}


# %% [markdown]
# ## Comparing fits
#
# Log-likelihoods can be compared only if they are densities of the same thing. Drop one event, or measure in
# metres, and $\ell$ shifts by an amount that has nothing to do with the model. Measuring time in hours in
# place of days, for example, raises every AIC by $2 n \log 24$. So we check first.


# %%
#| export
def _difference(a: Fit, b: Fit) -> str | None:
    """How the data of two fits differ, if they do."""
    if len(ours := a.cases) != len(theirs := b.cases):
        return "numbers of catalogues"
    return next(filter(None, map(_difference_of_cases, ours, theirs)), None)


def _difference_of_cases(a: Case, b: Case) -> str | None:
    if not a.window.equals(b.window):
        return "windows"
    if a.integral != b.integral:
        return "integrals"
    typed = [bool(traits(fit.model.productivity).types) for fit in (a, b)]
    if typed[0] != typed[1]:
        return "data, since only one of them scores the events' types"
    names = ["t", *"xy" * (a.window.region is not None), *["type"] * typed[0]]
    seen = [fit.events.take(fit.events.t <= fit.window.end) for fit in (a, b)]
    rows = [np.array([a.window.contains(events), *(events[name] for name in names)]) for events in seen]
    first, second = (table[:, np.lexsort(table)] for table in rows)
    return None if np.array_equal(first, second) else "events"


# %% [markdown]
# The result is a table with a row for each model.


# %%
#| export
@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Table):
    """For each model by name, `table` holds its "parameters", "loglik", "AIC", "BIC" and "HQ".

    >>> poisson = Hawkes(productivity=0.0, time=Exponential())
    >>> result = fit(poisson, Events(np.arange(0.5, 100)), Window(0, 100), fixed=["productivity", "time"])
    >>> round(compare({"Poisson": result}).table["Poisson"]["AIC"], 3)  # 2 * 100 + 2
    202.0
    """

    table: dict[str, dict[str, float]]
    warnings: tuple[str, ...]

    def best(self, criterion: str = "AIC") -> str:
        """The name of the model with the smallest value."""
        one_of("criterion", criterion, ["AIC", "BIC", "HQ"])
        return min(self.table, key=lambda name: self.table[name][criterion])

    def plot(self, ax: Any = None) -> Any:
        """Draw how far each model is behind the best."""
        from stpp_ref.diagnostics.figures import draw_criteria

        values = {c: np.array([row[c] for row in self.table.values()]) for c in ("AIC", "BIC", "HQ")}
        return draw_criteria(list(self.table), {c: v - v.min() for c, v in values.items()}, ax)

    def _title(self) -> str:
        return "Information criteria. Smaller is better, and the best has a star."

    def _rows(self) -> list[Any]:
        rows: list[Any] = [("", "parameters", "log-likelihood", "AIC", "BIC", "HQ")]
        for name, row in self.table.items():
            starred = [f"{row[c]:.1f}" + " *" * (self.best(c) == name) for c in ("AIC", "BIC", "HQ")]
            rows.append((name, f"{row['parameters']}", f"{row['loglik']:.2f}", *starred))
        return rows


# %% [markdown]
# `compare` fills it in, and warns of two things that make a row unfair. A fit that has not converged may be
# better than it looks. And a smooth background that was learnt from the same events has bent towards them,
# with no parameters to be charged for it. We ask the model, and not the method that fitted it, since a map may
# have been drawn by hand or carried over from another fit. Kernels that sit on the scored events give it away.
# Of any other table of fixed values we can only say that it is not counted.


# %%
#| export
def _uncounted(name: str, fit: Fit) -> str | None:
    """The warning for a model whose shape holds more than its parameters, if it is due."""
    if fit.method == "flexible":
        raise InputError(
            "a flexible fit is penalised, and has no count of parameters. Compare it by backtest"
        )
    if is_smoothed_from_its_events(fit):
        return f"uncounted: {name} has a smooth part that was learnt from these events, and is not charged for it."
    if centres := centres_of(*in_sample(*fit.model.parts.values())):
        scored = all_scored(fit.events, fit.window)
        if count := sum(place in centres for place in zip(scored.x, scored.y, strict=True)):
            return (
                f"uncounted: {count} scored event(s) lie under a kernel's centre in the map of {name}. "
                "Unless those are repeated addresses, the map has seen them, and is not charged for it."
            )
    tables = ["values"] + ["probability"] * (fit.method != "MISD")
    held = [getattr(part, table, 0) for part in with_inner(*fit.model.parts.values()) for table in tables]
    fixed_grid = any(each.startswith("background.rate[") and "," in each for each in fit.fixed)
    if fixed_grid or any(isinstance(table, np.ndarray) for table in held):
        return f"uncounted: {name} has a fixed table of values. If that was learnt from these events, it is not charged for."
    return None


def compare(fits: Mapping[str, Fit]) -> Comparison:
    """AIC, BIC and Hannan–Quinn for fits of the same data, given by name.

    >>> from stpp_ref import Exponential, Hawkes, Window, fit, simulate
    >>> model, window = Hawkes(time=Exponential(0.1)), Window(0, 100)
    >>> events = simulate(model, window, rng=1)
    >>> poisson = fit(Hawkes(productivity=0, time=Exponential()), events, window, fixed=["productivity", "time"])
    >>> compare({"Poisson": poisson, "Hawkes": fit(model, events, window)}).best("BIC")
    'Hawkes'
    """
    if not isinstance(fits, Mapping) or not fits:
        raise InputError("compare takes a dictionary of fits by name")
    check_fits(*fits.values())
    (first_name, first), notes = next(iter(fits.items())), []
    if (n := len(all_scored(first.events, first.window))) < 3:
        raise InputError(f"the criteria need at least 3 scored events, and there are {n}")
    for name, fit in fits.items():
        if difference := _difference(first, fit):
            raise InputError(
                f"{first_name} and {name} cannot be compared: they were fitted with different {difference}"
            )
        if not fit.converged:
            notes.append(f"not converged: {name} may have a higher likelihood than the one shown.")
        notes += filter(None, [_uncounted(name, fit)])
    counts = {name: count_parameters(fit) for name, fit in fits.items()}
    table = {
        str(name): {"parameters": J, "loglik": fits[name].loglik} | criteria(fits[name].loglik, J, n)
        for name, J in counts.items()
    }
    return Comparison(table, tuple(notes))


# %% [markdown]
# ## Checking it
#
# Here are the lesson's four models of Ridgecrest.

# %%
#| fig-alt: For four models of Ridgecrest, how far each criterion is above that of the best. Omori's kernel with a productivity that depends on magnitude is best by all three, and the others are 9 or more units behind.
quakes, week = stpp.datasets.ridgecrest()
kernels = {"exponential": stpp.Exponential(), "Omori": stpp.UnnormalisedOmori()}
productivities = {"all alike": 0.5, "by magnitude": stpp.ExponentialProductivity(reference=3)}
fits = {}
for kernel, time in kernels.items():
    for size, productivity in productivities.items():
        model = stpp.Hawkes(productivity=productivity, time=time)
        fits[f"{kernel}, {size}"] = stpp.fit(model, quakes, week, start="auto", quiet=True)
stpp.compare(fits).plot(plt.subplots(figsize=(7, 2.5))[1])
plt.show()

# %%
comparison = compare(fits)
assert all(comparison.best(criterion) == "Omori, by magnitude" for criterion in ("AIC", "BIC", "HQ"))
comparison

# %% [markdown]
# If we fit the best model again to the earthquakes of magnitude 3.5 and up, AIC moves by thousands. That
# means nothing: each event adds its $\log \lambda$, whose sign depends on the unit of time. `compare`
# refuses.

# %%
larger = stpp.fit(fits["Omori, by magnitude"].model, *stpp.datasets.ridgecrest(3.5), quiet=True)
before, after = comparison.table["Omori, by magnitude"]["AIC"], -2 * larger.loglik + 2 * 5
print(f"AIC {before:.0f} from 3.0, and {after:.0f} from 3.5")
try:
    compare({"from 3.0": fits["Omori, by magnitude"], "from 3.5": larger})
except InputError as error:
    print(error)

# %% [markdown]
# ## How often is the true model chosen?
#
# This is the design of the study in [the reference pages](../../../docs/power.md#choosing-a-model), run here
# at a tiny size. We simulate with a productivity that depends a little on magnitude, and offer three models.
# One is too small, and ignores magnitude. One is right. One is too large, and also has a separate background
# rate for the second half of the window.


# %%
class Halves(stpp.GridBackground):
    """Two rates, before and after a time. We borrow a grid, and show it the time in place of x."""

    def intensity(self, events):
        return super().intensity(stpp.Events(events.t, events.t, 0 * events.t))

    def mass(self, window):
        return float(self.rate.sum()) * window.duration / 2


# %% [markdown]
# Each trial fits all three to one catalogue. For a check that comes later, it also measures how much the
# right model's fit flatters itself. That is its gain over the truth on its own catalogue, plus its loss on a
# fresh one.

# %%
law = stpp.GutenbergRichter(beta=2.3, minimum=0, maximum=3)
truth = stpp.Hawkes(
    background=0.5,
    productivity=stpp.ExponentialProductivity(base=0.35, alpha=0.7, reference=0),
    time=stpp.Exponential(0.1),
    marks=law,
)


def study(days):
    """The three fits to one catalogue, and how much the right one flatters itself."""
    window = stpp.Window(0, days)
    events, fresh = (stpp.simulate(truth, window, rng=rng) for _ in range(2))
    halves = Halves([[0.5], [0.5]], [0, days / 2, days], [0, 1])
    models = {
        "small": replace(truth, productivity=0.5),
        "right": truth,
        "large": replace(truth, background=halves),
    }
    fits = {name: stpp.fit(model, events, window, quiet=True) for name, model in models.items()}
    gain = fits["right"].loglik - stpp.loglik(truth, events, window)
    loss = stpp.loglik(truth, fresh, window) - stpp.loglik(fits["right"].model, fresh, window)
    return compare(fits), gain + loss


# %%
#| fig-alt: The share of catalogues in which each criterion picks the true model, against the length of the window, with wide error bars.
REPLICATES = 5  # raise this for a smaller Monte Carlo error

lengths = [50, 150, 500]
results = {days: [study(days) for _ in range(REPLICATES)] for days in lengths}
for criterion, shift in [("AIC", 0.96), ("BIC", 1), ("HQ", 1.04)]:
    share = np.array([np.mean([c.best(criterion) == "right" for c, _ in results[days]]) for days in lengths])
    plt.errorbar(
        shift * np.array(lengths), share, np.sqrt(share * (1 - share) / REPLICATES), fmt="o-", label=criterion
    )
    print(criterion, share.round(2))
plt.axhline(stats.chi2.cdf(2, 1), color=plot.FAINT, linestyle=":", label="AIC's limit")
plt.xscale("log")
plt.minorticks_off()
plt.xticks(lengths, lengths)
plt.gca().set(
    xlabel="days, at about one event a day", ylabel="share that pick the true model", ylim=(0, 1.05)
)
plt.legend()
plt.show()

# %% [markdown]
# So few catalogues cannot rank the criteria. In the larger run, every criterion tends to prefer the small
# model when there is little data, and BIC most of all. With plenty, the only mistake left is the large model.
# Its extra parameter improves $2\ell$ by a chi-squared variable with one degree of freedom, which beats AIC's
# penalty of 2 about 16 times in 100, however long the catalogue. BIC's penalty keeps rising.
#
# That argument needs the smaller model to lie inside the larger one, and not on its boundary. Adding
# triggering to a Poisson process adds two parameters, so it suggests that AIC will wrongly choose triggering
# 14% of the time. But the true productivity is then 0, and the time scale has no true value, as with [profile
# intervals](../inference/02_profile.py). The boundary makes the gain smaller, and the free search over time
# scales makes it larger. Only a simulation can say which wins.
#
# The same runs check the derivation of AIC. The gain on our own catalogue plus the loss on a fresh one should
# average $J = 4$.

# %%
optimism = [value for days in lengths[1:] for _, value in results[days]]
print(f"gain plus loss: {np.mean(optimism):.1f} ± {stats.sem(optimism):.1f}")
assert abs(np.mean(optimism) - 4) < 4 * stats.sem(optimism)
