# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The pass for leading indicators
#
# > The triggering of Mohler's model, as sums by type that most steps of a fit can reuse.
#
# With seven types of crime, [the model](../model/13_indicators.py) has about twenty parameters, and is linear in
# all but five. [The general pass](04_working.py) visits every pair again whichever one has changed. But with an
# exponential kernel in time and a Gaussian in space, the triggering at event $i$ is $\sum_a k_a S_{ai}$, where
#
# $$ S_{ai} = \frac{1}{2\pi\sigma^2\omega} \sum_{j:\ a_j = a,\ t_j < t_i} e^{-u - v}, \qquad u = \frac{t_i - t_j}{\omega}, \quad v = \frac{r_{ij}^2}{2\sigma^2}. \tag{1} $$
#
# Its derivatives in $\omega$ and $\sigma$ are the same sum with the factors $(u - 1) / \omega$ and
# $2 (v - 1) / \sigma$. So a pair costs one exponential, and the sums hold for as long as the two scales do.
# [The kernel for addresses](../model/18_addresses.py) is two Gaussians, and needs (1) twice.

# %% tags=["imports"]
#| default_exp likelihood.near_repeats

# %% tags=["imports"]
#| export
import math

import numpy as np

from stpp_ref.checks import Array
from stpp_ref.events import Events
from stpp_ref.geometry.gaussians import neighbourhoods
from stpp_ref.model.addresses import AddressGaussian
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.indicators import IndicatorProductivity
from stpp_ref.model.space import Gaussian
from stpp_ref.model.time import Exponential
from stpp_ref.model.types import types_of
from stpp_ref.runtime import remember


# %%
#| export
@remember
def _sums(children: Array, parents: Array, types: Array, count: int, scales: tuple[float, ...]) -> Array:
    """Equation (1) and its two derivatives, for events with the rows t, x and y. The `scales` are ω, σ and a depth.

    Terms with u + v above the depth are left out.
    """
    (omega, sigma, depth), sums = scales, np.zeros((3, count, children.shape[1]))
    reach = np.full(sums.shape[1:], sigma * math.sqrt(2 * depth))
    for rows, near, v, of_type in neighbourhoods(children[1:], parents[1:], types, reach):
        u = (
            children[0, rows, None] - parents[0, near]
        )  # from here on, -u and -v, in place to stay in the cache
        u *= -1 / omega
        v *= -0.5 / sigma**2
        wanted = (u < 0) & ((terms := u + v) > -depth)
        terms = np.exp(terms.clip(-depth, 0, out=terms), out=terms)
        terms *= wanted
        u *= terms
        v *= terms
        total, by_u, by_v = (terms @ of_type).T, -(u @ of_type).T, -(v @ of_type).T
        sums[:, :, rows] = total, (by_u - total) / omega, 2 * (by_v - total) / sigma
    return sums / (2 * np.pi * sigma**2 * omega)


# %% [markdown]
# As in [skipping pairs](05_skipping.py), the depth is such that all the terms beyond it come to less than
# $10^{-18}$ of the least background. We round it up to a multiple of 10, so that a small change in a weight does not
# alter it. If the background is next to 0 somewhere, the work is left to the general pass, which uses logarithms.


# %%
#| export
def by_type(model: Hawkes, children: Events, parents: Events) -> dict[str, Array] | None:
    """The triggering at each child under the name "", and its derivatives, or None if this pass does not suit."""
    k, time, space = model.productivity, model.time, model.space
    if (
        type(k) is not IndicatorProductivity
        or type(time) is not Exponential
        or time.cutoff is not None
        or not (len(children) and len(parents))
    ):
        return None
    if type(space) is AddressGaussian:
        narrowest, width = space.resolution, math.hypot(space.sigma, space.resolution)
    elif type(space) is Gaussian and space.gamma is None and space.cutoff is None:
        narrowest = width = space.sigma
    else:
        return None
    most = np.log([len(parents), max(1, k.mean.max()), 1 / time.scale, 1 / narrowest, 1 / narrowest]).sum()
    depth = 10 * np.ceil((most - np.log(1e-18 * model.background.intensity(children).min())) / 10)
    if not 0 < depth <= 200:
        return None
    child, parent = (np.array([each.t, each.x, each.y]) for each in (children, parents))
    pairs = child, parent, types_of(parents, len(k.mean)), len(k.mean)
    sums, slopes = _sums(*pairs, (time.scale, width, depth)), {}
    if type(space) is AddressGaussian:
        narrow = _sums(*pairs, (time.scale, narrowest, depth))
        slopes["space.repeat"] = k.mean @ (narrow[0] - sums[0])
        sums = (1 - space.repeat) * sums
        sums[:2] += space.repeat * narrow[:2]
    total, by_scale, by_width = k.mean @ sums
    slopes |= {f"productivity.mean[{a}]": row for a, row in enumerate(sums[0])}
    return slopes | {"": total, "time.scale": by_scale, "space.sigma": by_width * space.sigma / width}


# %% [markdown]
# ## Checking it
#
# It must agree with the general pass, in the intensity and in every derivative. Here the addresses repeat, and
# the times tie.

# %%
import stpp_ref as stpp
from stpp_ref.likelihood.working import general_pass

rng, city = np.random.default_rng(1), stpp.Window(0, 100, (0, 0, 20, 20))
drawn = city.uniform(900, rng).sorted()
crimes = Events(drawn.t.round(), drawn.x.round(), drawn.y.round(1), type=rng.integers(3, size=900))
for resolution in (0, 0.05):
    model = stpp.leading_indicators(crimes, city, resolution=resolution)
    slopes, general = by_type(model, crimes, crimes), general_pass(model, crimes, crimes, gradient=True)
    total = model.background.intensity(crimes) + slopes.pop("")
    assert np.allclose(np.log(total), general.log_intensity, rtol=0, atol=1e-13)
    assert all(np.allclose(slopes[name] / total, general.scores[name], 1e-11, 1e-13) for name in slopes)
