# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Leading indicators
#
# > Using common, minor crimes to predict rare and serious ones.
#
# This module holds Mohler's model as it was published, and the function that sets up either that or a mended
# one. [The lesson](../../7_applications/07_leading_indicators.py) explains both, and tests their forecasts.
# Crime $j$ has the type $a_j$, and the intensity of the type to be predicted is
#
# $$ \begin{aligned} \lambda(s, t) = {} & \sum_j \frac{w_{a_j}}{T}\, \varphi_\eta(s - s_j) \\ & + \sum_{t_j < t} k_{a_j}\, \frac{e^{-(t - t_j)/\omega}}{\omega}\, \varphi_\sigma(s - s_j). \end{aligned} \tag{1} $$
#
# Here $\varphi_b$ is a Gaussian kernel of mass 1 and bandwidth $b$. The first sum is the map. It runs over all
# crimes, earlier or later, but leaves out any kernel that is centred exactly at $s$. Otherwise the likelihood
# would grow without limit as $\eta \to 0$. Leaving them out does not change the integral.
#
# Fitted as it stands, (1) has three faults. A crime is explained by its own children's kernels, which biases the
# weights. Only the triggering can explain a repeated address, or a season. So by default we use [another
# map](19_hotspots.py), and where places repeat, [another kernel](18_addresses.py).

# %% tags=["imports"]
#| default_exp model.indicators

# %% tags=["imports"]
#| export
import math
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import chdtrc

from stpp_ref.several import one_catalogue
from stpp_ref.checks import Array, InputError, number, numbers, whole_number
from stpp_ref.equality import ByValue
from stpp_ref.events import Events
from stpp_ref.geometry.gaussians import gaussian_shares, gaussian_sums, nearest_seen
from stpp_ref.model.addresses import AddressGaussian, resolution_of
from stpp_ref.model.backgrounds import KernelDensityBackground
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.hotspots import HotspotBackground
from stpp_ref.model.parts import POSITIVE, check_parameters
from stpp_ref.model.space import Gaussian
from stpp_ref.model.time import Exponential
from stpp_ref.model.types import types_of
from stpp_ref.runtime import remember
from stpp_ref.window import Window

# %% tags=["imports"]
import tempfile
from pathlib import Path

import pandas as pd

import stpp_ref as stpp

rng = np.random.default_rng(79)

# %% [markdown]
# ## The parts
#
# The map is linear in the weights. So we need only [the sum of the kernels](../geometry/05_gaussians.py) of
# each type, at each scored event. `remember` keeps the answer, for the steps of a fit that change only the
# weights.


# %%
#| export
@remember
def sums_by_type(
    x: Array, y: Array, cx: Array, cy: Array, types: Array, count: int, bandwidth: float
) -> Array:
    """For each type and each point: the sum of the Gaussians centred elsewhere, and its derivative in the bandwidth."""

    def sees(i: Array, j: Array) -> Array:
        return (x[i] != cx[j]) | (y[i] != cy[j])

    pairs = np.array([x, y]), np.array([cx, cy]), types
    return gaussian_sums(*pairs, bandwidth, sees, nearest_seen(*pairs, count, sees))


# %% [markdown]
# The background multiplies those sums by the weights. `_at` gives its value at some events, and `_over` its
# mass in a window, each with its derivative in $\eta$. For simulating and for maps, it passes the request to
# an ordinary kernel density.


# %%
#| export
@dataclass(frozen=True, eq=False)
class IndicatorBackground(ByValue):
    """A Gaussian of mass `weight[type] / duration` at each `x`, `y`. One at the very place in question is left out.

    The weights and the one `bandwidth` are parameters.

    >>> pair = IndicatorBackground([0, 9], [0, 0], [0, 1], weight=[1, 4], bandwidth=0.1, duration=10)
    >>> round(pair.mass(Window(0, 5, (-20, -20, 20, 20))), 6), pair.intensity(Events([0], [0], [0])).tolist()
    (2.5, [0.0])
    """

    x: Any = field(repr=False)
    y: Any = field(repr=False)
    type: Any = field(repr=False)
    weight: Any
    bandwidth: float
    duration: float
    kind: ClassVar = "indicators"
    role: ClassVar = "background"
    rates: ClassVar = ("weight",)
    bounds: ClassVar = {"bandwidth": POSITIVE}

    def __post_init__(self) -> None:
        object.__setattr__(self, "weight", numbers("the indicators' weight", self.weight))
        centres = Events(np.zeros(len(numbers("the indicators' x", self.x))), self.x, self.y, type=self.type)
        if not len(centres):
            raise InputError("an indicator background needs at least one centre")
        object.__setattr__(self, "x", centres.x)
        object.__setattr__(self, "y", centres.y)
        object.__setattr__(self, "type", types_of(centres, len(self.weight)))
        number("the indicators' duration", self.duration, low=0)
        check_parameters(self)

    def _at(self, events: Events) -> Array:
        sums = sums_by_type(events.x, events.y, self.x, self.y, self.type, len(self.weight), self.bandwidth)
        return self.weight @ sums / self.duration

    def _over(self, window: Window) -> Array:
        if window.region is None:
            raise InputError("an indicator background needs a window with a region")
        shares = gaussian_shares(self.x, self.y, self.bandwidth, window.region)
        return shares @ self.weight[self.type] * window.duration / self.duration

    def intensity(self, events: Events) -> Array:
        return self._at(events)[0]

    def score(self, events: Events) -> dict[str, Array]:
        value, slope = self._at(events)
        return {"bandwidth": np.divide(slope, value, out=np.zeros(len(value)), where=value > 0)}

    def mass(self, window: Window) -> float:
        return float(self._over(window)[0])

    def mass_gradient(self, window: Window) -> dict[str, float]:
        return {"bandwidth": float(self._over(window)[1])}

    def __getattr__(self, name: str) -> Any:
        if name not in ("sample", "expected_draws", "upper_bound", "lower_bound", "masses"):
            raise AttributeError(name)
        weight = self.weight[self.type]
        weight, scale = (weight, 1 / self.duration) if weight.any() else (1.0, 0.0)
        return getattr(KernelDensityBackground(self.x, self.y, self.bandwidth, weight, scale), name)


# %% [markdown]
# The productivity just looks up $k_a$ by the parent's type.


# %%
#| export
@dataclass(frozen=True, eq=False)
class IndicatorProductivity(ByValue):
    """A parent of type a has productivity `mean[a]`.

    >>> IndicatorProductivity([0.25, 0.5]).of(Events([0, 1], type=[1, 0])).tolist()
    [0.5, 0.25]
    """

    mean: Any
    kind: ClassVar = "indicators"
    role: ClassVar = "productivity"
    reads: ClassVar = ("type",)
    needs_events: ClassVar = True
    rates: ClassVar = ("mean",)

    def __post_init__(self) -> None:
        object.__setattr__(self, "mean", numbers("the indicators' mean", self.mean))
        check_parameters(self)

    def of(self, parent: Events) -> Array:
        return self.mean[types_of(parent, len(self.mean))]


# %% [markdown]
# A fit needs somewhere to start. We share the homicides equally among the types, and give seven tenths of
# each share to the map. The bandwidths start from the spacing that the homicides would have if they were
# spread evenly.
#
# The gap must be long beside the delays of the triggering, and costs the map only that share of the homicides.
# So it is generous: a fifth of the record.
#
# The map's levels in time are the counts of homicides in ten spans. Their noise would pass into every forecast,
# so we use them only if a χ² test at 1% says that the counts differ.


# %%
#| export
def _levels(t: Array, window: Window, spans: int | None) -> Array | None:
    number_of_spans = 10 if spans is None else whole_number("spans", spans, low=1)
    counts = np.histogram(t, number_of_spans, (window.start, window.end))[0]
    scatter = np.sum((counts - counts.mean()) ** 2) / counts.mean()
    if spans == 1 or (spans is None and chdtrc(9, scatter) > 0.01):
        return None
    return counts + 0.5  # no span is ruled out


def leading_indicators(
    events: Events,
    window: Window,
    *,
    gap: float | None = None,
    resolution: float | None = None,
    spans: int | None = None,
    published: bool = False,
) -> Hawkes:
    """Mohler's model for events whose `type` runs from 0, at values from which a fit can start.

    Its map is made from the events of the window's times. To predict one type only, give the window a `target`.

    So that no event is explained by its own children, the map hides the predicted events of the next `gap`, by
    default a fifth of the window. Where places repeat, exactly or all but, no kernel is narrower than `resolution`, by default half
    the usual distance between neighbouring addresses, and each has a share `repeat` at the address itself. A
    resolution of 0 gives plain Gaussians. The map's level follows the counts in equal `spans` of time: by default ten
    if those differ by more than chance, and otherwise one. `published` gives the model with none of these changes,
    whose weights are biased. Even that leaves out any kernel that is centred exactly at the event.

    >>> crimes = Events([1, 2, 3], [1, 2, 3], [1, 2, 1], type=[0, 1, 1])
    >>> list(leading_indicators(crimes, Window(0, 5, (0, 0, 4, 4), target=0)).parameters)[:3]
    ['background.weight[0]', 'background.weight[1]', 'background.bandwidth']
    """
    one_catalogue(events, window)
    known = events.take((window.start <= events.t) & (events.t <= window.end))
    if window.region is None or not (scored := int(window.contains(known).sum())):
        raise InputError("this model needs a window with a region, and some events in it")
    counts = np.bincount(types_of(events, 1000))
    share, spacing = scored / (len(counts) * counts.clip(1)), math.sqrt(window.area / scored)
    bumps = (known.x, known.y, known["type"], 0.7 * share, spacing)
    model = Hawkes(
        background=IndicatorBackground(*bumps, window.duration),
        productivity=IndicatorProductivity(0.3 * share),
        time=Exponential(window.duration / 50),
        space=Gaussian(spacing / 3),
    )
    if published:
        if (gap, resolution, spans) != (None, None, None):
            raise InputError(
                "the published model has no gap, resolution or spans: give those or published=True"
            )
        return model
    gap = window.duration / 5 if gap is None else gap
    hotspots = HotspotBackground(known.t, *bumps, window.start, window.duration, gap, window.target)
    hotspots = replace(hotspots, levels=_levels(known.t[window.contains(known)], window, spans))
    if resolution is None:
        resolution = resolution_of(known.take(replace(window, target=None).contains(known)), window.area)
    if not number("resolution", resolution, low=0, closed=True):
        return replace(model, background=hotspots)
    # The map starts with most of each kernel at its address. Otherwise the triggering takes on that job at the
    # first steps, and its own kernel shrinks past recovery.
    return replace(
        model,
        background=replace(hotspots, repeat=0.8, resolution=resolution, rate=0.05 * scored / window.volume),
        space=AddressGaussian(max(spacing / 3, 3 * resolution), 0.5, resolution),
    )


# %% [markdown]
# ## Checking it
#
# The map must equal its plain sum, with nothing skipped but an event's own kernel. Here is a small city, in
# which weapons offences lead to homicides.

# %%
city = Window(0, 365, (0, 0, 4, 4))
spots = city.uniform(5, rng)
minor = KernelDensityBackground(spots.x, spots.y, bandwidth=0.3, scale=0.06).sample(city, rng)
minor = minor.with_columns(type=np.ones(len(minor), int))
truth = Hawkes(
    background=IndicatorBackground(minor.x, minor.y, minor["type"], [0, 0.3], 0.3, 365),
    productivity=IndicatorProductivity([0.1, 0.3]),
    time=Exponential(3.0),
    space=Gaussian(0.08),
)
crimes = minor.followed_by(stpp.simulate(truth, replace(city, target=0), history=minor, rng=rng)).sorted()

r = np.hypot(crimes.x[:, None] - minor.x, crimes.y[:, None] - minor.y)
plain = 0.3 / 365 * np.sum((r > 0) * Gaussian(0.3).density(r), axis=1)
assert np.allclose(truth.background.intensity(crimes), plain, rtol=1e-12, atol=0)

# %% [markdown]
# ## A city's own records
#
# Many cities publish a table of crimes, with a date, a place and a type in words. To stand in for one, we
# write our simulated city to a file. For a real one, start at the second cell, and give `read_catalogue` the
# city's outline as its `region`.

# %%
folder = tempfile.TemporaryDirectory()
dates = pd.Timestamp("2023-01-01") + pd.to_timedelta(crimes.t, "D").round("s")
words = np.array(["homicide", "weapons"])[crimes["type"]]
table = pd.DataFrame({"Date": dates, "Primary Type": words, "x": crimes.x, "y": crimes.y})
table.to_csv(path := Path(folder.name) / "crimes.csv", index=False)

# %% [markdown]
# We read the file, turn the words into numbered types, and make type 0 the target. With no `target`, every
# crime would be scored.

# %%
catalogue = stpp.read_catalogue(path, region=(0, 0, 4, 4), start="2023-01-01", end="2024-01-01", quiet=True)
wanted = ["homicide", "weapons"]  # the one to predict comes first
codes = pd.Index(wanted).get_indexer(catalogue.events["Primary Type"])
print(f"{np.sum(codes < 0)} crimes of other types are left out")
theirs, window = (
    catalogue.events.with_columns(type=codes).take(codes >= 0),
    replace(catalogue.window, target=0),
)
fit = stpp.fit(leading_indicators(theirs, window), theirs, window, quiet=True)
folder.cleanup()

# %% [markdown]
# The general [EM](../estimation/02_em.py) needs no code for this model. It should reach the same maximum, on
# the events as they were before we wrote them out.

# %%
homicides = replace(city, target=0)
by_em = stpp.fit(leading_indicators(crimes, homicides), crimes, homicides, method="em", quiet=True)
print(f"log-likelihood {fit.loglik:.2f}, and by EM {by_em.loglik:.2f}")
assert abs(by_em.loglik - fit.loglik) < 0.01

# %% [markdown]
# [The measurements](../../../docs/coverage.md#leading-indicators) give the bias and the coverage of both models.
