# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Skipping pairs
#
# > Leaving out the pairs that could not change any digit.
#
# A shooting in the south of Chicago has a Gaussian kernel that is less than $e^{-2000}$ in the north. A plain
# pass over the table of pairs computes that number all the same. For 80,000 events there are three thousand
# million pairs, and nearly all are of this kind. The figure takes every pair of Chicago's shootings, and
# shows how many have a term $g_{ij}$ above a given size. Only the few to the right of the dotted line, at
# $10^{-18}$ of the background, could matter. How many can we skip, and still promise every digit?
#
# You need [the working path](04_working.py). By the end you will be able to turn a quadratic cost
# into a linear one, for kernels with light tails, with a bound on the error.

# %% tags=["imports"]
#| default_exp likelihood.skipping

# %% tags=["imports"]
#| export
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from stpp_ref.checks import Array
from stpp_ref.events import Events
from stpp_ref.model.abilities import traits
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import log_of, unit_parts, with_child_type

# %% tags=["imports"]
from dataclasses import replace

import matplotlib.pyplot as plt

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.likelihood.working import blocks, near_blocks

plot.use_style()

# %%
#| fig-alt: The share of pairs whose term is above a given size, relative to the background. Under 2 per cent are above the line at one part in ten to the eighteenth.
shootings, city = stpp.datasets.chicago_shootings(2022)
model = Hawkes(background=0.009, productivity=0.1, time=stpp.Exponential(2.0), space=stpp.Gaussian(0.25))
logs = np.concatenate(
    [block.log_hf[np.isfinite(block.log_hf)] for block in blocks(model, shootings, shootings)]
)
digits = (logs + math.log(0.1 / 0.009)) / math.log(10)

sizes = np.linspace(-100, 2)
plt.plot(sizes, [100 * np.mean(digits > size) for size in sizes])
plt.axvline(-18, color=plot.FAINT, linestyle=":")
plt.gca().set(xlabel="log₁₀ of the term, as a share of the background", ylabel="pairs above it (%)")
plt.show()

# %% [markdown]
# ## A bound
#
# Every intensity is at least the smallest background at any event, $\mu_{\min}$. There are $N$ possible
# parents. So if every term that we skip is below
#
# $$ 10^{-18}\, \mu_{\min} / N, \tag{1} $$
#
# then together they are below $10^{-18}$ of the intensity, and a float cannot hold so small a change.
#
# Suppose that neither kernel ever rises. A term at a delay of at least $\tau$ is then no more than
# $k_{\max}\, h(\tau)\, f(0)$, where $k_{\max}$ is the largest productivity. We look for the delay at which
# that falls below (1), and call it the time kernel's **reach**. The space kernel's is found in the same way,
# from $k_{\max}\, h(0)\, f(r)$. A heavy tail does not get there within the span of the data, and a kernel
# that may rise gives no bound. Then the reach is infinite, and nothing is skipped. [A step
# kernel](../model/16_steps.py) may rise, but its steps are known, so we use the highest that is yet to come.
# A space kernel that changes with the delay gives no bound.
#
# The code works in logarithms. A term is below (1) once either kernel has fallen from its peak by the factor
#
# $$ \frac{10^{-18}\, \mu_{\min}}{N\, k_{\max}\, h(0)\, f(0)}, $$
#
# whose logarithm is `room`. The search starts from the whole span of the data, and shortens it for as long as
# the kernel has still fallen that far.


# %%
#| export
def reaches(model: Hawkes, children: Events, parents: Events, least_log_mu: float) -> tuple[float, float]:
    """The delay and the distance beyond which every term is below equation (1)."""
    kernels: list[Any] = [model.time] + [model.space] * (model.space is not None)
    bounded = (traits(kernel).never_rises or traits(kernel).flat_between_edges for kernel in kernels)
    if not all(bounded) or traits(model.space).lag_breaks is not None or least_log_mu == -math.inf:
        return math.inf, math.inf

    def highest(kernel: Any, x: float) -> float:
        """The most that the log density is from x on. A step kernel may be higher on a later step."""
        later = kernel.edges[kernel.edges > x] if traits(kernel).flat_between_edges else ()
        logs = (
            log_of(each, "density", np.full(len(seen), at), seen)
            for each, seen in _variants(kernel, parents)
            for at in (x, *later)
        )
        return max(float(log.max()) for log in logs)

    # k is not taken below 1, for the sake of the gradient in a rate of 0.
    k = max(1.0, float(model.productivity.of(parents).max()))
    peaks = [highest(kernel, 0.0) for kernel in kernels]
    room = math.log(1e-18 / (len(parents) * k)) + least_log_mu - sum(peaks)
    spans = [
        children.t[-1] - parents.t[0],
        0.0 if model.space is None else math.hypot(*_extent(children, parents)),
    ]
    found = [math.inf, math.inf]
    for axis, (kernel, peak, x) in enumerate(zip(kernels, peaks, spans, strict=False)):
        if highest(kernel, x) - peak < room:
            for factor in 2.0 ** (16 / 2 ** np.arange(8)):  # bisection on the logarithm, to within 10%
                x = x / factor if highest(kernel, x / factor) - peak < room else x
            found[axis] = x
    return found[0], found[1]


def _variants(kernel: Any, parents: Events) -> list[tuple[Any, Events]]:
    """What the bound must cover: every type of child, and each term alone, for the gradient in a weight of 0."""
    if traits(kernel).by_child_type:
        return [(kernel, with_child_type(kernel, parents, b)) for b in range(kernel.types)]
    return [(each, parents) for each in (kernel, *unit_parts(kernel).values())]


def _extent(a: Events, b: Events) -> list[float]:
    return [float(np.ptp(np.r_[a[name], b[name]])) for name in "xy"]


# %% [markdown]
# ## Using it
#
# Time is easy. The events are sorted, so a block simply starts at the first parent that is within reach. That
# is the `memory` argument of `blocks`.
#
# For space we cut the map into square tiles. The children in one tile need only the parents within reach of
# it. They are still in order of time, so each tile is a small catalogue, which `blocks` can handle as before.
# Tiles that are too small would spend their time in Python, so we keep about a hundred children in each.


# %%
#| export
def tiles(children: Events, parents: Events, reach: float) -> Iterator[tuple[Array, Array]]:
    """The rows of the children in each tile, and of the parents within reach of them."""
    width, height = _extent(children, children)
    side = max(
        reach / 2, math.sqrt(width * height / min(len(children) / 100, 400)), max(width, height) / 400, 1e-300
    )
    tile = (children.x - children.x.min()) // side * 1000 + (children.y - children.y.min()) // side
    order = np.argsort(tile, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(tile[order])) + 1):
        dx, dy = (
            at - at.clip(own.min(), own.max())
            for at, own in [(parents.x, children.x[rows]), (parents.y, children.y[rows])]
        )
        yield rows, np.flatnonzero(dx**2 + dy**2 <= reach**2)


# %% [markdown]
# Looking through all the parents for every tile would itself be quadratic. So we first cut the children into
# stretches of time, and give each only the parents that it can remember. With no reach in space, the
# stretches are short and there are no tiles.


# %%
#| export
def pieces(
    model: Hawkes, children: Events, parents: Events, least_log_mu: float
) -> Iterator[tuple[Array, Any, float]]:
    """The rows of some children, the rows of the parents that they need, and the reach in time."""
    memory, reach = reaches(model, children, parents, least_log_mu)
    step = 512 if reach == math.inf else 16_384
    for rows in np.split(np.arange(len(children)), range(step, len(children), step)):
        first, last = np.searchsorted(parents.t, [children.t[rows[0]] - memory, children.t[rows[-1]]])
        if reach == math.inf:
            yield rows, slice(first, last), memory
        else:
            for own, near in tiles(children.take(rows), parents.take(slice(first, last)), reach):
                yield rows[own], first + near, memory


# %% [markdown]
# `near_blocks`, in the working path, turns each piece into a run of blocks. The likelihood uses it whenever
# there are enough pairs to repay the search.
#
# ## Threads
#
# No two pieces share a child, so they can be added up at the same time. Python runs only one thread at a
# time, but NumPy lets the others go on while it works on an array. Inside `with stpp.threads(2):`, two
# threads share the pieces. The pieces do not depend on the number of threads, so neither does any digit of
# the answer. The gain is greatest where each NumPy operation is long, since only one thread at a time can
# start one. [The page on speed](../../../docs/speed.md) gives what we measured.
#
# ## Checking it
#
# We add up each row with and without skipping, and check that two threads give the same digits as one.


# %%
def row_sums(pieces):
    total, count = np.full(len(shootings), 0.009), 0
    for rows, _, k, log_hf in pieces:
        total[rows] += (k * np.exp(log_hf)).sum(axis=1)
        count += log_hf.size
    return total, count


every, many = row_sums(blocks(model, shootings, shootings))
runs = near_blocks(model, shootings, shootings, math.log(0.009))
near, few = row_sums(block for run in runs for block in run)
print("reach: {:.0f} days and {:.1f} km".format(*reaches(model, shootings, shootings, math.log(0.009))))
print(f"{few:,} pairs in place of {many:,}; largest relative difference {abs(near / every - 1).max():.0e}")
alone = stpp.loglik(model, shootings, city, integral="plane")
with stpp.threads(2):
    assert stpp.loglik(model, shootings, city, integral="plane") == alone
assert few < many / 2 and np.allclose(near, every, rtol=1e-14, atol=0)

# %% [markdown]
# We keep far more pairs than the figure says we need. The bound divides by $N$, limits the delay and the
# distance separately, and keeps whole tiles and blocks. That waste shrinks as the catalogue grows. What
# difference remains in the sums comes from adding the same numbers in another order.
#
# ## Breaking it: the same cut for a heavy tail
#
# Many programs cut every kernel at a fixed multiple of its scale. Try a reach of fifty times $c$ on Omori's
# kernel.

# %%
heavy = replace(model, time=stpp.Omori(c=2.0, p=1.2))
whole, cut = (row_sums(blocks(heavy, shootings, shootings, memory=memory))[0] for memory in (math.inf, 100.0))
print(f"the sum of log λ is out by {np.log(whole / cut).sum():.1f}")
assert reaches(heavy, shootings, shootings, math.log(0.009))[0] == math.inf and np.log(whole / cut).sum() > 1

# %% [markdown]
# Each term that was cut is small, but there are a great many. Our bound declines to cut this kernel at all.
#
# ## Questions for an implementer
#
# **1.** Find the reach of an exponential kernel, in units of its scale, when $N = 10^6$ and a term at its
# peak is a thousand times the background. Do the same for a Gaussian.
#
# <details><summary>Solution</summary>
#
# The kernel must fall by $10^{27}$, which is $e^{62}$. That is 62 scales for the exponential, and
# $\sqrt{124} = 11$ for the Gaussian. Asking for a million times more accuracy would add only a fifth and a
# tenth.
#
# </details>
#
# **2.** A catalogue is made ten times longer, at the same rate. How does the cost change, with skipping and
# without?
#
# <details><summary>Solution</summary>
#
# Each event has about as many parents within reach as before, since the reach grows only as $\log N$. So the
# cost rises about tenfold, against a hundredfold.
#
# </details>
#
# **3.** Why is nothing skipped when the background is zero?
#
# <details><summary>Solution</summary>
#
# An isolated event's intensity is then made entirely of tiny terms, and its logarithm depends on them. A
# bound on the *relative* error needs something to be relative to.
#
# </details>
#
# ## Further reading
#
# The review does not treat this.
