# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The working path
#
# > The log-likelihood and its gradient, in one blocked pass over pairs of events.
#
# The Chicago shootings of one year make over two million pairs of a possible parent and child, and a fit will
# visit them all a hundred times. [The definition](01_definition.py) would take hours. How do we go fast
# without going wrong?
#
# This notebook gets there in small steps, checking each against the one before. By the end you will be able to
# derive the gradient of the log-likelihood, and compute it for little more than the cost of the value.

# %% tags=["imports"]
#| default_exp likelihood.working

# %% tags=["imports"]
#| export
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stpp_ref.several import one_catalogue, AnyEvents, AnyWindow, Several, catalogues, gathered
from stpp_ref.checks import Array, InputError
from stpp_ref.events import Events
from stpp_ref.likelihood.compensator import Compensator
from stpp_ref.likelihood.exponentials import by_halving
from stpp_ref.likelihood.near_repeats import by_type
from stpp_ref.likelihood.power_laws import suits, triggered
from stpp_ref.likelihood.short_memory import by_list
from stpp_ref.likelihood.skipping import pieces
from stpp_ref.model.abilities import Linked, Pairwise, can
from stpp_ref.model.hawkes import Hawkes, check_window
from stpp_ref.model.parts import (
    LINK,
    gradient_of,
    log_and_score_of,
    log_of,
    marked,
    recursion,
    score_of,
    unit_parts,
    with_child,
    with_lag,
)
from stpp_ref.runtime import dot, in_threads, over_pairs, progress
from stpp_ref.window import Window, check_complete, factor_at

# %% tags=["imports"]
import time

import matplotlib.pyplot as plt

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.cases import Case

plot.use_style()

# %% [markdown]
# ## A table of pairs
#
# Give each scored event a row $i$ and each possible parent a column $j$, and fill in
#
# $$ g_{ij} = \begin{cases} k_j\; h(t_i - t_j)\; f_j(r_{ij}) & \text{if } t_j < t_i, \\ 0 & \text{otherwise}. \end{cases} \tag{1} $$
#
# Here $r_{ij}$ is the distance between the two. Write $\lambda_i$ and $\mu_i$ for the intensity and the
# background at event $i$. Then $\lambda_i = \mu_i + \sum_j g_{ij}$ is a row sum, and NumPy can do the whole
# table at once.


# %%
def whole_table(model, events):
    lag = events.t[:, None] - events.t
    r = np.hypot(events.x[:, None] - events.x, events.y[:, None] - events.y)
    k, h, f = model.productivity.of(events), model.time.density(abs(lag)), model.space.density(r, events)
    return (lag > 0) * k * h * f


# %%
#| fig-alt: The table of pairs for 150 shootings. Only the triangle below the diagonal is filled, and within it a few scattered pairs are far larger than the rest.
shootings, city = stpp.datasets.chicago_shootings(2022)
model = Hawkes(background=0.002, productivity=0.9, time=stpp.Exponential(60.0), space=stpp.Gaussian(0.45))
g = whole_table(model, shootings.take(slice(150)))

fig, ax = plt.subplots(figsize=(4.8, 3.8))
image = ax.imshow(np.where(np.tri(150, k=-1), np.maximum(g, 1e-12), np.nan), norm="log")
fig.colorbar(image, label="$g_{ij}$ (per km² per day)", extend="min")
ax.set(xlabel="parent j", ylabel="child i")
plt.show()

# %% [markdown]
# This is correct, and it has two faults. Half of the work is spent on the empty triangle. And the table for
# 100,000 events would take 80 gigabytes.
#
# ## The gradient comes almost free
#
# To climb the log-likelihood $\ell = \sum_i \log \lambda_i - \Lambda$ we shall want its slope. For any
# parameter $\theta$,
#
# $$ \frac{\partial \ell}{\partial \theta} = \sum_i \frac{1}{\lambda_i} \Big(\frac{\partial \mu_i}{\partial \theta} + \sum_j \frac{\partial g_{ij}}{\partial \theta}\Big) - \frac{\partial \Lambda}{\partial \theta}. \tag{2} $$
#
# The last term is [the compensator's business](03_compensator.py). For the rest, use
# $\partial g = g\; \partial \log g$. The logarithm of a product is a sum, and a parameter belongs to only one
# part. So for a parameter of the time kernel, say,
#
# $$ \begin{gathered} \frac{\partial}{\partial \theta} \sum_i \log \lambda_i = \sum_{i, j} \rho_{ij}\; \frac{\partial \log h(t_i - t_j)}{\partial \theta}, \\ \rho_{ij} = \frac{g_{ij}}{\lambda_i}. \end{gathered} \tag{3} $$
#
# The derivative of a log density is called its **score**, and each built-in kernel has a `score` method that
# gives it. (It has nothing to do with an event being *scored*.) For the exponential,
# $\log h = -\tau / \omega - \log \omega$, and the score is $(\tau / \omega - 1) / \omega$. So the gradient is
# a weighted sum of simple scores, and the weights $\rho_{ij}$ are numbers that we have already computed.
#
# The weights have a meaning. Of the total rate $\lambda_i$ at event $i$, the part $g_{ij}$ came from event
# $j$. So $\rho_{ij}$ is the probability that $j$ is the parent of $i$, and $\rho_{i0} = \mu_i / \lambda_i$ is
# the probability that $i$ is a background event. These are the **branching probabilities**. Equation (3) then
# says something sensible: apart from the compensator's term, the likelihood wants $\omega$ larger if the
# probable children come, on average, later than $\omega$.
#
# The productivity and the background may be zero, where they have no logarithm. For them we keep the form
# (2).
#
# ## Blocks
#
# Row $i$ needs nothing from any other row. So we sort the events by time, take a few rows at a time, and go
# only as far to the right as the last of those rows needs. A block of about 32,000 entries fits in the
# processor's cache, and then each NumPy operation finds its input still there from the one before. When the
# rows are very long we still take 16 of them, or the work that is done once for each parent would cost as
# much as the pairs.
#
# `Pairs` holds the raw material of one block. The children are a column and the parents a row, so NumPy's
# broadcasting makes the table. Its main method is `log_kernels`, which gives $\log h + \log f$ for every
# pair, with the scores that (3) needs.


# %%
#| export
class Pairs(NamedTuple):
    """Possible children and parents, with the delay and the distance between them. The arrays broadcast."""

    child: Events
    parent: Events
    lag: Array
    r: Array | None
    scores: dict[str, Array] | None = None  # the kernels' own, if they were found along with the densities

    def where(self, keep: Array) -> "Pairs":
        """The pairs that a mask picks out, as a plain list."""
        child, parent = (
            Events._of({name: np.broadcast_to(c, keep.shape)[keep] for name, c in events.columns.items()})
            for events in (self.child, self.parent)
        )
        return Pairs(child, parent, self.lag[keep], None if self.r is None else self.r[keep])

    def kernels(self, model: Hawkes) -> list[tuple[str, Any, Any]]:
        """Each kernel of the model, with its role and its argument."""
        return [("time", model.time, self.lag)] + (
            [] if model.space is None else [("space", model.space, self.r)]
        )

    def log_kernels(self, model: Hawkes, gradient: bool) -> tuple[Array, "Pairs"]:
        """log(h f), and these pairs with the kernels' scores if a gradient is wanted."""
        logs: list[Array] = []
        scores: dict[str, Array] = {}
        for role, kernel, x in self.kernels(model):
            log, own = (
                log_and_score_of(kernel, x, self.parent)
                if gradient
                else (log_of(kernel, "density", x, self.parent), {})
            )
            logs.append(log)
            scores |= {f"{role}.{name}": score for name, score in own.items()}
        return np.require(functools.reduce(np.add, logs), float, ["W", "O"]), self._replace(scores=scores)

    def productivity_call(self, model: Hawkes) -> tuple[Any, ...]:
        """The productivity's method for these pairs, and its arguments."""
        return (
            ("of_pair", self.child, self.parent) if can(model.productivity, Pairwise) else ("of", self.parent)
        )


# %% [markdown]
# `blocks` walks down the table. For each child, `earlier` counts the parents that come strictly before it. A
# block is a rectangle, so its right-hand corner pokes over the diagonal, where the delay is not positive. We
# give those pairs a harmless delay of 1, and then set their logarithms to $-\infty$, which makes
# $g_{ij} = 0$.


# %%
#| export
class Block(NamedTuple):
    """Some `rows` of the table of pairs, with k and log(h f) for each pair."""

    rows: Any
    pairs: Pairs
    k: Array
    log_hf: Array


def blocks(
    model: Hawkes,
    children: Events,
    parents: Events,
    size: int = 2**15,
    memory: float = math.inf,
    gradient: bool = False,
) -> Iterator[Block]:
    """The table of pairs, about `size` entries at a time. Both sets of events must be sorted by time.

    Parents that are more than `memory` before all of a block's children are left out of it.
    """
    oldest, earlier = (np.searchsorted(parents.t, children.t - back, side="left") for back in (memory, 0))
    first = 0
    while first < len(children):
        width = earlier[first] - oldest[first] + math.isqrt(size)
        rows = slice(first, first + max(size // width, min(16, 2 + 2**20 // width)))
        child, parent = children.take((rows, None)), parents.take(slice(oldest[first], earlier[rows][-1]))
        lag = child.t - parent.t
        r = None if model.space is None else np.sqrt((child.x - parent.x) ** 2 + (child.y - parent.y) ** 2)
        corner = np.s_[:, earlier[first] - oldest[first] :]  # only here can a "parent" fail to be earlier
        too_late = lag[corner] <= 0
        lag[corner][too_late] = 1.0
        pairs = Pairs(child, with_child(model.time, with_lag(model.space, parent, lag), child), lag, r)
        log_hf, pairs = pairs.log_kernels(model, gradient)
        log_hf[corner][too_late] = -np.inf
        method, *arguments = pairs.productivity_call(model)
        yield Block(rows, pairs, getattr(model.productivity, method)(*arguments), log_hf)
        first = rows.stop


# %% [markdown]
# In a large catalogue, many pairs are too far apart to matter. [The next notebook](05_skipping.py)
# explains how this wrapper leaves them out. It also deals the blocks into runs, which threads can share.
# Until then, think of it as `blocks`.


# %%
#| export
def near_blocks(
    model: Hawkes, children: Events, parents: Events, least_log_mu: float, gradient: bool = False
) -> Iterator[Iterator[Block]]:
    """Separate runs of blocks, without the pairs that cannot change an intensity by 1e-18 of itself."""

    def run(rows: Array, near: Any, memory: float) -> Iterator[Block]:
        for block in blocks(model, children.take(rows), parents.take(near), memory=memory, gradient=gradient):
            yield block._replace(rows=rows[block.rows])

    if can(model.productivity, Linked) and model.space is None:
        return iter([linked_blocks(model, children, parents, gradient)])
    if len(children) * len(parents) < 250_000:
        return iter([blocks(model, children, parents, gradient=gradient)])
    return (run(*piece) for piece in pieces(model, children, parents, least_log_mu))


# %% [markdown]
# Its first branch is for [events on a network](../model/15_network.py), where only
# linked people can trigger each other. You can pass over it until then.


# %%
#| export
def linked_blocks(
    model: Hawkes, children: Events, parents: Events, gradient: bool, size: int = 2**15
) -> Iterator[Block]:
    """For a network: each row holds only that child's linked parents, and is padded to the block's width."""
    part = model.productivity
    assert can(part, Linked)
    links = part.links(children, parents)
    counts, first = np.diff(links.indptr), 0
    order = np.argsort(-counts, kind="stable")
    while first < len(order):
        width = counts[order[first]]
        rows = order[first : first + size // (width + 1) + 1]
        entry = np.minimum(links.indptr[rows, None] + np.arange(width), links.nnz - 1)
        child, parent = children.take((rows, None)), parents.take(links.indices[entry])
        real = (np.arange(width) < counts[rows, None]) & (parent.t < child.t)
        pairs = Pairs(
            child,
            with_child(model.time, Events._of({**parent.columns, LINK: links.data[entry]}), child),
            np.where(real, child.t - parent.t, 1.0),
            None,
        )
        log_h, pairs = pairs.log_kernels(model, gradient)
        yield Block(rows, pairs, part.of_pair(child, pairs.parent), np.where(real, log_h, -np.inf))
        first += len(rows)


# %% [markdown]
# ## One pass
#
# One more precaution. An event far from everything may have an intensity below $10^{-308}$, the smallest
# ordinary float. It would round to zero, and its logarithm to $-\infty$, although the true logarithm is a
# perfectly good number. So the blocks hold logarithms, and we take out the largest in each row, $a_i$,
# counting $\log \mu_i$ among them, before exponentiating:
#
# $$ \log \lambda_i = a_i + \log\Big(e^{\log \mu_i - a_i} + \sum_j k_j\, e^{\log (h f)_{ij} - a_i}\Big). \tag{4} $$
#
# The factor $e^{-a_i}$ cancels in every ratio, so the gradient is unaffected.
#
# Two helpers supply the derivatives. The first does the sums over $j$ in (2), for one block. It multiplies
# $h f$ by the derivative of $k$, and $g$ by each kernel's score. `dot` multiplies two tables and adds along
# each row.


# %%
#| export
def triggered_slopes(
    model: Hawkes, units: Any, pairs: Pairs, k: Array, hf: Array
) -> Iterator[tuple[str, Array]]:
    """The derivatives of each row's sum of k h f. The array `hf` is used up."""
    for name, dk in gradient_of(model.productivity, *pairs.productivity_call(model), units=units).items():
        yield f"productivity.{name}", dot(hf, dk)
    g = np.multiply(hf, k, out=hf)
    for name, score in (pairs.scores or {}).items():
        yield name, dot(g, score)


# %% [markdown]
# The second gives the background's term of (2), $\partial \mu_i / \lambda_i$. The background is proportional
# to its rate, so the derivative in that rate is the same background with the rate set to 1. Any other
# parameter gives $\rho_{i0}$ times a score.


# %%
#| export
def background_scores(
    background: Any, events: Events, log_lambda: Array, probability: Array
) -> dict[str, Array]:
    """The derivatives of μ, over λ."""
    rates = {
        n: np.exp(log_of(unit, "intensity", events) - log_lambda)
        for n, unit in unit_parts(background).items()
    }
    others = {n: probability * score for n, score in score_of(background, "intensity", events).items()}
    return {f"background.{name}": score for name, score in (rates | others).items()}


# %% [markdown]
# Now the pass itself. The inner function `add_up` is equation (4): $a_i$ is `top`, and the large bracket is
# `total`.


# %%
#| export
class AtEvents(NamedTuple):
    """For each event: log λ, the probability that it is background, and the derivatives of log λ."""

    log_intensity: Array
    background_probability: Array
    scores: dict[str, Array]


def general_pass(model: Hawkes, children: Events, parents: Events, gradient: bool = False) -> AtEvents:
    """Everything that the likelihood needs from the pairs. Both sets of events must be sorted by time."""
    log_mu = log_of(model.background, "intensity", children)
    log_lambda = np.empty(len(children))
    scores = {name: np.empty(len(children)) for name in model.parameters} if gradient else {}
    units = unit_parts(model.productivity) if gradient else None

    def add_up(run: Iterator[Block]) -> None:
        for rows, pairs, k, log_hf in run:
            top = np.maximum(log_hf.max(axis=1, initial=-1e300), log_mu[rows])
            log_hf -= top[:, None]  # in place, to stay in the cache
            hf = np.exp(log_hf, out=log_hf)
            total = np.exp(log_mu[rows] - top) + dot(hf, k)
            log_lambda[rows] = top + np.log(total)
            for name, slope in triggered_slopes(model, units, pairs, k, hf) if gradient else ():
                scores[name][rows] = slope / total
            bar.update(len(total))

    with over_pairs(), progress("Summing over pairs", len(children), "events") as bar:
        in_threads(add_up, near_blocks(model, children, parents, log_mu.min(initial=np.inf), gradient))
        probability = np.exp(log_mu - log_lambda)
        if gradient:
            scores |= background_scores(model.background, children, log_lambda, probability)
    return AtEvents(log_lambda, probability, scores)


# %% [markdown]
# That pass serves any parts, your own included. Five kinds of model have a pass of their own, in other
# notebooks: [power laws](06_power_laws.py), [exponentials](10_exponentials.py), [kernels that stop](12_short_memory.py) and [leading indicators](09_near_repeats.py), for speed, and
# [the recursive model](07_recursive.py), whose events change each other's
# productivity. The rest of the book calls `one_pass`, which chooses. The quick routes give only the triggered sums, and
# `with_background` completes them.


# %%
#| export
def with_background(
    model: Hawkes, children: Events, sums: dict[str, Array], gradient: bool
) -> AtEvents | None:
    """From the triggered intensity, under the empty name, and its derivatives. None if it needs equation (4) after all."""
    total = np.exp(log_mu := log_of(model.background, "intensity", children)) + sums[""]
    if not ((total > 1e-100) & (total < 1e100)).all():
        return None
    probability = np.exp(log_mu - (log_lambda := np.log(total)))
    if not gradient:
        return AtEvents(log_lambda, probability, {})
    own = background_scores(model.background, children, log_lambda, probability)
    scores = {name: own[name] if name in own else sums[name] / total for name in model.parameters}
    return AtEvents(log_lambda, probability, scores)


def one_pass(model: Hawkes, children: Events, parents: Events, gradient: bool = False) -> AtEvents:
    """The results of `general_pass`, by the route that suits the model."""
    if part := recursion(model, parents):
        return part.one_pass(model, children, parents, gradient)
    parents = marked(model, parents)
    with over_pairs():
        sums = (
            triggered(model, children, parents, gradient)
            if suits(model, children, parents)
            else by_halving(model, children, parents, gradient)
            or by_type(model, children, parents)
            or by_list(model, children, parents, gradient)
        )
        if sums and (found := with_background(model, children, sums, gradient)):
            return found
    return general_pass(model, children, parents, gradient)


# %% [markdown]
# What remains is bookkeeping: sort once, decide which events are scored, subtract the compensator, and return
# the results in the order in which the events were given.


# %%
#| export
@dataclass(frozen=True, eq=False)
class Evaluation:
    """What `evaluate` returns. The arrays follow the rows of the events, with NaN for those not scored.

    If the model gives a scored event no intensity at all, `loglik` is -inf and the gradient is NaN.

    >>> model = Hawkes(background=2.0, productivity=0.5, time=Uniform(1.0))
    >>> result = evaluate(model, Events([1.0, 1.5]), Window(0, 5))
    >>> result.compensator, result.background_probability.round(6).tolist()
    (11.0, [1.0, 0.8])
    """

    loglik: float
    compensator: float
    intensity: Array
    background_probability: Array
    gradient: dict[str, float]


# %% [markdown]
# A fit asks about the same events many times. `Likelihood` does the sorting once, and is then called with
# each model.


# %%
#| export
class Likelihood:
    """The log-likelihood of fixed data, as a function of the model."""

    def __init__(self, events: Events, window: Window, integral: str = "exact", table: bool = False) -> None:
        self.events, self.window, self.integral = events, window, integral
        self.compensator = Compensator(events, window, integral, table)
        order = np.argsort(events.t, kind="stable")
        self.rows = order[window.contains(events)[order]]
        self.scored, self.parents = events.take(self.rows), self.compensator.parents
        self.log_factor = np.log(factor_at(window, self.scored.t))  # 0, unless the window has a completeness

    def __call__(self, model: Hawkes, gradient: bool = True) -> Evaluation:
        compensator, slopes = self.compensator(model, gradient)
        at = self.at_events(model, gradient)
        log_intensity = at.log_intensity + self.log_factor
        return Evaluation(
            loglik=float(log_intensity.sum()) - compensator,
            compensator=compensator,
            intensity=self.in_given_order(np.exp(log_intensity)),
            background_probability=self.in_given_order(at.background_probability),
            gradient={name: float(scores.sum()) - slopes[name] for name, scores in at.scores.items()},
        )

    def at_events(self, model: Hawkes, gradient: bool) -> AtEvents:
        return one_pass(model, self.scored, self.parents, gradient)

    def in_given_order(self, values: Array) -> Array:
        """Values for the scored events, put back in the rows that they came from."""
        result = np.full(len(self.events), np.nan)
        result[self.rows] = values
        return result


# %% [markdown]
# Three short functions are all that most users see. `evaluate` gives everything, and `loglik` only the value.


# %%
#| export
def evaluate(model: Hawkes, events: Events, window: Window, *, integral: str = "exact") -> Evaluation:
    """The ground log-likelihood, the compensator, the gradient, and λ and μ/λ at each scored event.

    `integral` is "exact", or one of the approximations "plane" and "unbounded".

    >>> from stpp_ref import Exponential
    >>> model = Hawkes(background=0.5, productivity=0.0, time=Exponential())
    >>> evaluate(model, Events([1.0, 3.0]), Window(0, 10)).gradient["background.rate"]
    -6.0
    """
    check_window(model, window)
    return Likelihood(events, window, integral)(model)


def loglik(
    model: Hawkes, events: AnyEvents, window: AnyWindow, *, integral: str = "exact", marks: bool = False
) -> float:
    """The ground log-likelihood. With `marks`, the term for the model's law of marks is added.

    For a list of independent catalogues, with one window or a list of them, it is the sum over the catalogues.

    >>> from stpp_ref import Exponential
    >>> model = Hawkes(background=0.8, productivity=0.5, time=Exponential(0.5))
    >>> round(loglik(model, Events([1, 1, 2]), Window(0, 10)), 6)
    -9.878002
    """
    own, within = gathered(events, window)
    if isinstance(own, Several):
        return sum(loglik(model, *each, integral=integral, marks=marks) for each in catalogues(own, within))
    check_window(model, within)
    likelihood = Likelihood(own, within, integral)
    ground = likelihood(model, gradient=False).loglik
    if not marks:
        return ground
    check_complete(within, "marks=True")
    if model.marks is None:
        raise InputError("marks=True needs a model with a law of marks, such as marks=GutenbergRichter(...)")
    return ground + float(model.marks.log_density(likelihood.scored).sum())


# %% [markdown]
# The third gives $\lambda$ at any points that we choose. They take the place of the children.


# %%
#| export
def intensity(model: Hawkes, events: Events, at: Events) -> Array:
    """The conditional intensity at the points `at`, each given the `events` that are strictly earlier.

    >>> from stpp_ref import Uniform
    >>> model = Hawkes(background=1.0, productivity=0.5, time=Uniform(2.0))
    >>> intensity(model, Events([1.0]), at=Events([1.0, 2.0, 4.0])).round(6).tolist()
    [1.0, 1.25, 1.0]
    """
    one_catalogue(events)
    order = np.argsort(at.t, kind="stable")
    return np.exp(one_pass(model, at.take(order), events.sorted()).log_intensity)[np.argsort(order)]


# %% [markdown]
# ## Checking it
#
# First against the whole table, on all the shootings. The times are for this machine and this run, and
# nothing depends on them.

# %%
began = time.perf_counter()
from_table = 0.002 + whole_table(model, shootings).sum(axis=1)
middle = time.perf_counter()
result = evaluate(model, shootings, city, integral="plane")
ended = time.perf_counter()
print(f"whole table, value only: {middle - began:.2f} s; blocks, with the gradient: {ended - middle:.2f} s")
assert np.allclose(result.intensity, from_table, rtol=1e-13, atol=0)

# %% [markdown]
# Then against the definition, on a case made to be awkward. Its rows are out of order, two events tie, one is
# on the boundary, and one is before the window, one outside the region and one after the end. The two columns
# are the gradient by each route.

# %%
awkward = Case(
    Hawkes(
        background=stpp.KernelDensityBackground([1.0, 3.0], [1.0, 1.0], bandwidth=[0.5, 2.0], scale=0.3),
        productivity=stpp.ExponentialProductivity(base=0.2, alpha=1.3, reference=3),
        time=stpp.UnnormalisedOmori(c=0.02, p=1.0),
        space=stpp.PowerLaw(d=0.5, q=1.6, gamma=0.9, reference=3, cutoff=2.5),
    ),
    Events(
        t=[4, -1, 2, 2, 3, 11],
        x=[1, 1, 0, 0.3, -0.5, 2],
        y=[1, 2, 1, 1.2, 1, 2],
        magnitude=[3, 5.5, 4, 3.2, 4.4, 3],
    ),
    Window(0, 10, (0, 0, 4, 3)),
)
fast, literal = evaluate(awkward.model, awkward.events, awkward.window), stpp.evaluate_by_definition(awkward)
assert math.isclose(fast.loglik, literal["loglik"], rel_tol=1e-13)
for name, slope in fast.gradient.items():
    print(f"{name:19} {slope:20.13f} {float(literal['gradient'][name]):20.13f}")
    assert math.isclose(slope, literal["gradient"][name], rel_tol=1e-11)

# %% [markdown]
# The project's tests repeat this comparison on generated cases, with kernels from $10^{-8}$ to $10^5$ times
# the width of the region, and coordinates in the millions.
#
# ## Breaking it: forgetting the distant past
#
# The table's bottom left corner holds the longest delays. In a long catalogue its entries are tiny, and it is
# tempting to skip them by looking back only so far. For an exponential kernel that can be made safe. For
# Omori's it cannot, because there are as many children between 10 and 100 days as between 1 and 10, or
# nearly. Here is the error at Ridgecrest when each event looks back at only its latest predecessors.

# %%
quakes, week = stpp.datasets.ridgecrest()
etas = Hawkes(
    background=1.0,
    productivity=stpp.ExponentialProductivity(base=0.0215, alpha=1.76, reference=3),
    time=stpp.UnnormalisedOmori(0.0028, 1.03),
)
lag, behind = quakes.t[:, None] - quakes.t, np.subtract.outer(np.arange(len(quakes)), np.arange(len(quakes)))
g = ((lag > 0) * etas.productivity.of(quakes) * etas.time.density(abs(lag)))[week.contains(quakes)]
for memory in (10, 100, 300, len(quakes)):
    kept = g * (behind[week.contains(quakes)] <= memory)
    error = np.log((1 + kept.sum(axis=1)) / (1 + g.sum(axis=1))).sum()
    print(f"last {memory:3} events: the log-likelihood is out by {error:7.1f}")

# %% [markdown]
# The oldest event in this catalogue is the main shock, and it is still a leading cause of earthquakes a week
# later. The working path skips a pair only if it can prove that no digit changes.
#
# ## Questions for an implementer
#
# **1.** Multiply the background and the productivity by the same factor $v$, and differentiate $\ell$ at
# $v = 1$. What must the compensator equal at a maximum?
#
# <details><summary>Solution</summary>
#
# The whole intensity is multiplied by $v$, so $\ell$ becomes $n \log v + \sum_i \log \lambda_i - v \Lambda$,
# with derivative $n - \Lambda$. At a maximum the model expects exactly as many events as there were. Away
# from one, we get an identity that any gradient must satisfy.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
scaled = sum(
    model.parameters[name] * result.gradient[name] for name in ("background.rate", "productivity.mean")
)
assert math.isclose(scaled, len(shootings) - result.compensator, rel_tol=1e-10)

# %% [markdown]
# **2.** For a temporal model with an exponential kernel, find a way to get all the $\lambda_i$ in $n$ steps
# instead of $n^2$. Why does it fail once there is a space kernel?
#
# <details><summary>Solution</summary>
#
# Let $A_i = \sum_{j < i} e^{-(t_i - t_j) / \omega}$. Then
# $A_i = e^{-(t_i - t_{i-1}) / \omega} (1 + A_{i-1})$, provided that no times tie, and
# $\lambda_i = \mu + k A_i / \omega$. The past can be carried in one number because every term decays by the
# same factor. [The library's route](10_exponentials.py) does without the loop. With space, each new event weighs the old ones differently, according to where it is.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
times, A = np.unique(quakes.t), [0.0]
for gap in np.diff(times):
    A.append(math.exp(-gap / 0.1) * (1 + A[-1]))
temporal = Hawkes(background=2.0, productivity=0.5, time=stpp.Exponential(0.1))
assert np.allclose(
    2.0 + 0.5 * np.array(A) / 0.1, intensity(temporal, Events(times), at=Events(times)), rtol=1e-12
)

# %% [markdown]
# **3.** Time `blocks` for sizes from $2^8$ to $2^{22}$. Explain the shape that you find.
#
# <details><summary>Solution</summary>
#
# Large blocks no longer fit in the cache, and compute more of the empty triangle. The largest is almost the
# whole table again. Small blocks would spend their time in Python, starting NumPy operations. But here a
# block never has fewer than 16 rows, so the smallest sizes all give nearly the same blocks, and their times
# differ mostly by chance.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
for power in (8, 12, 15, 18, 22):
    began = time.perf_counter()
    pairs = sum(block.log_hf.size for block in blocks(model, shootings, shootings, size=2**power))
    print(f"2^{power:<2} {pairs:8} entries, {time.perf_counter() - began:.3f} s")

# %% [markdown]
# ## Further reading
#
# The branching probabilities are the review's equations (9) and (10), in §3.1, where it also notes the
# $O(n^2)$ cost.
