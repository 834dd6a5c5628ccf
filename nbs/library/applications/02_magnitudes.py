# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Magnitudes
#
# > The Gutenberg–Richter law, where a catalogue becomes complete, and whether a sequence can run away.
#
# This module estimates a $b$-value from rounded magnitudes, and finds the magnitude of completeness. [ETAS in
# time](../../7_applications/01_etas_in_time.py) derives the estimate, and uses it to find a branching ratio.

# %% tags=["imports"]
#| default_exp applications.magnitudes

# %% tags=["imports"]
#| export
import math
from dataclasses import dataclass

import numpy as np

from stpp_ref.several import one_catalogue
from stpp_ref.checks import Array, InputError, number
from stpp_ref.events import Events
from stpp_ref.model.marks import GutenbergRichter, rate_of_excess
from stpp_ref.tables import Table

# %% tags=["imports"]
from scipy import stats

import stpp_ref as stpp

rng = np.random.default_rng(72)

# %% [markdown]
# ## The b-value
#
# Above a threshold $M_c$, the excess $x = M - M_c$ has the density $\beta e^{-\beta x}$, and
# $b = \beta / \log 10$. If $n$ magnitudes are rounded to a step $\Delta$, and their mean excess is $\bar x$,
# then maximum likelihood gives
#
# $$ \begin{aligned} \hat\beta &= \frac{1}{\Delta} \log\Big(1 + \frac{\Delta}{\bar x}\Big), \\ \mathrm{se} &= \frac{1}{\sqrt{n\, \bar x\, (\bar x + \Delta)}}. \end{aligned} \tag{1} $$
#
# As $\Delta \to 0$, the two become $1 / \bar x$ and $\hat\beta / \sqrt n$, as for exact magnitudes. The
# result goes in a small record, which can hand its law to a model. That law starts half a step below the
# threshold, which puts a factor of $e^{-\alpha \Delta / 2}$ into ETAS's branching ratio.


# %%
#| export
@dataclass(frozen=True, repr=False)
class MagnitudeFit(Table):
    """The `b` value and its `standard_error`, from the `count` magnitudes of at least `minimum`, rounded to `step`.

    >>> found = fit_magnitudes(Events([0, 1, 2], magnitude=[3.0, 3.0, 3.3]), step=0.1, minimum=3.0)
    >>> found.count, round(found.law().beta, 3)  # b log(10)
    (3, 6.931)
    """

    b: float
    standard_error: float
    minimum: float
    step: float
    count: int

    def law(self, maximum: float | None = None) -> GutenbergRichter:
        """The law of the magnitudes before they were rounded, for a model's `marks`. It starts half a step lower."""
        return GutenbergRichter(self.b * math.log(10), self.minimum - self.step / 2, maximum)

    def _title(self) -> str:
        return f"Gutenberg–Richter law of {self.count} magnitudes, from {self.minimum:g} up"

    def _rows(self) -> list[tuple[str, str]]:
        return [("b", f"{self.b:.3f} ± {self.standard_error:.3f}")]


# %% [markdown]
# Here is (1), divided by $\log 10$ to give $b$. The allowance of a millionth of a step keeps a magnitude that
# is on the threshold from being lost to floating point.


# %%
#| export
def _above(magnitudes: Array, minimum: float, step: float) -> MagnitudeFit:
    """Equation (1)."""
    excess = magnitudes[magnitudes >= minimum - 1e-6 * step] - minimum
    if len(excess) < 2 or not excess.max() > 1e-6 * step:
        raise InputError(f"a b-value needs at least 2 magnitudes from {minimum:g} up, and one above it")
    mean = float(excess.mean())
    beta = rate_of_excess(mean, step)
    se = (len(excess) * mean * (mean + step)) ** -0.5
    return MagnitudeFit(beta / math.log(10), se / math.log(10), minimum, step, len(excess))


# %% [markdown]
# ## Completeness
#
# Below some **magnitude of completeness**, events are missed, and an estimate that includes them is too low.
# Above it, raising the threshold changes only the noise. So we raise the threshold until the estimate stops
# drifting. We take the first one at which $\hat b$ is within one standard error of its average over the next
# half unit of magnitude.


# %%
#| export
def bin_width(step: float) -> float:
    """Whole steps, and at least a tenth."""
    return step * math.ceil(0.1 / step - 1e-9) if step else 0.1


def _first_stable(magnitudes: Array, step: float) -> MagnitudeFit:
    """The fit at the lowest threshold above which the b-value stops drifting."""
    stride = bin_width(step)
    lowest = np.ceil(magnitudes.min(initial=9) / stride - 1e-6)
    thresholds = np.round(stride * (lowest + np.arange(200)), 9)
    usable = [float(at) for at in thresholds if np.sum(magnitudes > at + stride / 2) >= 10]
    fits = [_above(magnitudes, at, step) for at in usable]
    ahead = math.ceil(0.5 / stride - 1e-9)  # the thresholds in half a unit
    for first, result in enumerate(fits[: 1 - ahead or None]):
        average = np.mean([later.b for later in fits[first : first + ahead]])
        if abs(average - result.b) <= result.standard_error:
            return result
    raise InputError(
        f"the b-value of these {len(magnitudes)} magnitudes is stable at no threshold. Give a minimum"
    )


# %% [markdown]
# The public function uses that rule unless you name a threshold. It refuses two mistakes that would bias $b$
# without any sign: a step that the magnitudes do not have, and a threshold below the one at which the
# catalogue was cut.


# %%
#| export
def fit_magnitudes(events: Events, *, step: float, minimum: float | None = None) -> MagnitudeFit:
    """The Gutenberg–Richter law of magnitudes that are rounded to `step`, which may be 0.

    With no `minimum`, it is the lowest threshold, in tenths or in whole steps, at which the b-value is stable.

    >>> round(fit_magnitudes(Events([0, 1, 2], magnitude=[3.0, 3.0, 3.3]), step=0.1, minimum=3.0).b, 3)
    3.01
    """
    one_catalogue(events)
    magnitudes, step = events.numeric("magnitude"), number("step", step, low=0, closed=True)
    given = magnitudes if minimum is None else np.r_[number("minimum", minimum), magnitudes]
    for value in given[abs(given / step - np.round(given / step)) > 1e-4][:1] if step else ():
        raise InputError(f"the magnitude {value:g} is not a multiple of the step, {step:g}")
    if minimum is None:
        return _first_stable(magnitudes, step)
    result, gap = _above(magnitudes, minimum, step), magnitudes.min() - minimum
    if result.count * result.b * math.log(10) * gap > 20:  # the chance of so wide a gap is exp(-20)
        raise InputError(
            f"the catalogue seems to be cut at {magnitudes.min():g}, above the minimum of {minimum:g}"
        )
    return result


# %% [markdown]
# ## Checking it
#
# We draw magnitudes with $b = 1$, round them coarsely, and compare the spread of the estimates with (1).

# %%
true_law = GutenbergRichter(beta=math.log(10), minimum=1.75)
samples = [
    Events(np.zeros(1000), magnitude=np.round(2 * true_law.sample(1000, rng)["magnitude"]) / 2)
    for _ in range(400)
]
fits = [fit_magnitudes(sample, step=0.5, minimum=2.0) for sample in samples]
b, se = np.transpose([(f.b, f.standard_error) for f in fits])
print(f"mean {b.mean():.3f}; standard deviation {b.std():.4f}, against {se.mean():.4f} from (1)")
assert abs(b.mean() - 1) < 4.5 * stats.sem(b) and abs(b.std() / se.mean() - 1) < 4.5 / math.sqrt(2 * 400)

# %% [markdown]
# ## Why the step has no default
#
# Take those samples, which were rounded to half a unit, and treat them as exact.

# %%
naive = np.mean([fit_magnitudes(s, step=0, minimum=2.0).b for s in samples])
print(f"b = {naive:.2f}, and the truth is 1")
print(f"with a step of 0.1, b would be {(10**0.1 - 1) / (0.1 * math.log(10)):.2f}")
assert naive > 1.5

# %% [markdown]
# Events of magnitude 1.75 are listed as 2.0, with no excess at all. The mean excess is too small, and $b$ too
# large. Since the mean excess is $\Delta / (e^{\beta \Delta} - 1)$, the estimate is too large by the factor
# $(e^{\beta \Delta} - 1) / (\beta \Delta)$. With the usual step of 0.1 that is an error of about 12%, which
# is several standard errors in any large catalogue.

# %% [markdown]
# ## One threshold is not always enough
#
# The magnitude of completeness falls during an aftershock sequence. At Ridgecrest the rule gives 3.6 for the
# first 72 minutes, and 2.5 after the first day, which is as low as our catalogue goes. Even 3.6 is too low:
# the line at which [this catalogue was cut](../../7_applications/01_etas_in_time.py) comes down to that only
# at the end of the 72 minutes.

# %%
everything, _ = stpp.datasets.ridgecrest(2.5)
for name, start, end in [("first 72 minutes", 0, 0.05), ("after a day", 1, 7)]:
    rows = (start < everything.t) & (everything.t < end)
    print(name, fit_magnitudes(everything.take(rows), step=0.01).minimum)
