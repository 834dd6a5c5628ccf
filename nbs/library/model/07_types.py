# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Event types
#
# > Events of several types, with a matrix of who triggers whom.
#
# [The lesson on marks](../../1_foundations/05_marks.py) derives the multivariate model. In our example, minor
# incidents set off serious ones, and never the reverse.

# %% tags=["imports"]
#| default_exp model.types

# %% tags=["imports"]
#| export
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from stpp_ref.checks import Array, InputError, numbers
from stpp_ref.equality import ByValue
from stpp_ref.events import Events
from stpp_ref.model.backgrounds import (
    ConstantBackground,
    background_masses,
    expected_draws,
    lower_bound_of,
    sample_background,
)
from stpp_ref.model.parts import Background, check_parameters, log_of
from stpp_ref.window import Window

# %% tags=["imports"]
import matplotlib.pyplot as plt
from scipy import stats

import stpp_ref as stpp
from stpp_ref import plot

plot.use_style()
rng = np.random.default_rng(9)

# %%
#| fig-alt: Two rows of event ticks. Bursts in the row of minor incidents are often followed by events in the row of serious ones.
K, mu = np.array([[0.5, 0.3], [0.0, 0.2]]), np.array([0.5, 0.1])
model = stpp.Hawkes(
    background=stpp.TypedBackground(mu), productivity=stpp.TypedProductivity(K), time=stpp.Exponential(0.5)
)
events = stpp.simulate(model, Window(0, 80), rng=rng)

ax = plt.subplots(figsize=(7, 1.8))[1]
colours = np.where(events["generation"] > 0, plot.TRIGGERED, plot.BACKGROUND)
ax.vlines(events.t, events["type"] - 0.3, events["type"] + 0.3, colours)
ax.set_yticks([0, 1], ["0: minor", "1: serious"])
ax.set(xlabel="time (days)", title="simulated; background in blue, triggered in orange")
plt.show()

# %% [markdown]
# ## One intensity for each type
#
# Number the types from 0, and write $a_j$ for the type of event $j$. Type $b$ has its own background, and a
# parent of type $a$ has on average $K_{ab}$ children of type $b$:
#
# $$ \begin{aligned} &\lambda_b(s, t) = \mu_b(s) \\ &\quad + \sum_{j:\, t_j < t} K_{a_j b}\; h(t - t_j)\, f(\lVert s - s_j \rVert). \end{aligned} \tag{1} $$
#
# Rows of $K$ are parents and columns are children. Other books use the transpose, so check before you
# compare. In the figure, a minor incident has on average 0.5 minor children and 0.3 serious ones. A serious
# event has no minor children, and 0.2 serious ones:
#
# $$ K = \begin{pmatrix} 0.5 & 0.3 \\ 0 & 0.2 \end{pmatrix}. $$
#
# The ground intensity is $\sum_b \lambda_b$, and the probability that an
# event has type $b$ is $\phi(b) = \lambda_b / \sum_{b'} \lambda_{b'}$. That depends on the history, so types
# are *not* unpredictable marks. And $K$ appears in both the ground term and the mark term, so they cannot be
# fitted apart. Happily their sum is simpler than either, because the total cancels. Event $i$ contributes the
# ground intensity times $\phi(a_i)$, which is just $\lambda_{a_i}$. So
#
# $$ \ell = \sum_i \log \lambda_{a_i}(s_i, t_i) - \sum_b \int_W \lambda_b. \tag{2} $$
#
# This is the ordinary likelihood, with the type treated as one more coordinate of the event, like its place.
# The package treats it so: for a model with types, the log-likelihood is (2).
#
# Each sum needs its own view of $K$. In the first, a pair of events picks out one entry, which is `of_pair`
# below. In the second, a parent contributes the sum of its row, which is `of`. To simulate, `sample_types`
# gives each child a type with chances in proportion to that row.


# %%
#| export
def types_of(events: Events, count: int) -> Array:
    """The `type` column as integers, which must run from 0 to `count` - 1."""
    codes = events.numeric("type")
    wrong = codes[(codes < 0) | (codes >= count) | (codes % 1 != 0)]
    if len(wrong):
        raise InputError(f"type must be a whole number from 0 to {count - 1}, not {wrong[0]}")
    return codes.astype(int)


def types_of_children(matrix: Array, parent: Events, rng: np.random.Generator) -> Array:
    """The type of one child of each parent, with chances in proportion to the parent's row of the matrix."""
    running = matrix.cumsum(axis=1)[types_of(parent, len(matrix))]
    return (running <= rng.random((len(parent), 1)) * running[:, -1:]).sum(axis=1)


# %%
#| export
@dataclass(frozen=True, eq=False)
class TypedProductivity(ByValue):
    """A parent of type a has productivity `matrix[a][b]` for children of type b.

    >>> TypedProductivity([[0.25, 0.5], [0.0, 0.125]]).of(Events([0, 1], type=[0, 1])).tolist()
    [0.75, 0.125]
    """

    matrix: Any
    kind: ClassVar = "typed"
    role: ClassVar = "productivity"
    reads: ClassVar = ("type",)
    rates: ClassVar = ("matrix",)

    def __post_init__(self) -> None:
        object.__setattr__(self, "matrix", numbers("the productivity matrix", self.matrix, ndim=2))
        if self.matrix.shape != (self.types, self.types) or not self.types:
            raise InputError(f"the productivity matrix must be square, not of shape {self.matrix.shape}")
        check_parameters(self)

    @property
    def types(self) -> int:
        return len(self.matrix)

    def of(self, parent: Events) -> Array:
        return self.matrix.sum(axis=1)[types_of(parent, self.types)]

    def of_pair(self, child: Events, parent: Events) -> Array:
        return self.matrix[types_of(parent, self.types), types_of(child, self.types)]

    def sample_types(self, parent: Events, rng: np.random.Generator) -> Array:
        return types_of_children(self.matrix, parent, rng)


# %% [markdown]
# The backgrounds share one shape, and each type has its own multiple of it. `intensity` picks the multiple
# for each event's type, and `mass` adds them all, as (2) asks.


# %%
#| export
@dataclass(frozen=True, eq=False)
class TypedBackground(ByValue):
    """Type b has the background `rate[b]` times `shape`, which is another background, held fixed.

    >>> TypedBackground([0.5, 1.5]).mass(Window(0, 10))
    20.0
    """

    rate: Any
    shape: Background = ConstantBackground(1.0)  # noqa: RUF009 (it is immutable)
    kind: ClassVar = "typed"
    role: ClassVar = "background"
    steady: ClassVar = False
    rates: ClassVar = ("rate",)

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate", numbers("the typed background's rate", self.rate))
        check_parameters(self)

    @property
    def types(self) -> int:
        return len(self.rate)

    def intensity(self, events: Events) -> Array:
        return self.rate[types_of(events, self.types)] * self.shape.intensity(events)

    def log_intensity(self, events: Events) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.rate)[types_of(events, self.types)] + log_of(self.shape, "intensity", events)

    def mass(self, window: Window) -> float:
        return float(self.rate.sum()) * self.shape.mass(window)

    def masses(self, window: Window, cells: Array) -> Array:
        return float(self.rate.sum()) * background_masses(self.shape, window, cells)

    def lower_bound(self, window: Window) -> float:
        return float(self.rate.sum()) * lower_bound_of(self.shape, window)

    def expected_draws(self, window: Window) -> float:
        return float(self.rate.sum()) * expected_draws(self.shape, window)

    def sample(self, window: Window, rng: np.random.Generator, times: float = 1.0) -> Events:
        drawn = [sample_background(self.shape, window, rng, times * rate) for rate in self.rate]
        return Events.concatenate(e.with_columns(type=np.full(len(e), b)) for b, e in enumerate(drawn))


# %% [markdown]
# The family of a type $a$ founder has $[(\mathrm{Id} - K)^{-1}]_{ab}$ members of type $b$ on average. So
# preventing one minor incident here prevents $0.3 / (0.5 \times 0.8) = 0.75$ serious ones over all
# generations, against a direct effect of 0.3. The branching ratio is the spectral radius of $K$, which is
# 0.5.

# %% [markdown]
# ## Checking it
#
# The package's likelihood should equal (2) written out.

# %%
t, a = events.t, events["type"]
at_events = [
    mu[b] + np.sum((K[a, b] * np.exp(-(now - t) / 0.5) / 0.5)[t < now]) for now, b in zip(t, a, strict=True)
]
compensator = 80 * mu.sum() + np.sum(K[a].sum(axis=1) * (1 - np.exp(-(80 - t) / 0.5)))
by_hand = np.log(at_events).sum() - compensator
ours = stpp.Hawkes(
    background=TypedBackground(mu), productivity=TypedProductivity(K), time=stpp.Exponential(0.5)
)
assert np.isclose(stpp.loglik(ours, events, Window(0, 80)), by_hand, rtol=1e-12)


# %% [markdown]
# Can the direction of the effect be recovered from times and types alone? We fit a longer run. The entry
# `matrix[0,1]` is $K_{01}$, from minor to serious.


# %%
window = Window(0, 900)
events = stpp.simulate(model, window, rng=rng)
fit = stpp.fit(model, events, window, start="auto")
assert fit.estimate["productivity.matrix[0,1]"] > 2 * fit.estimate["productivity.matrix[1,0]"]
fit

# %% [markdown]
# The fit finds that minor incidents lead to serious ones, and little or nothing in the other direction.
# $K_{10}$ is truly 0, and cannot be negative. So in about half of all simulations its estimate is exactly 0,
# and the fit then warns that it is on a boundary. In the rest it is a little above.

# %% [markdown]
# To test whether serious events trigger minor ones at all, fit with $K_{10}$ fixed at zero. Twice the gain in
# log-likelihood from freeing a parameter is usually compared with a $\chi^2_1$ law. But here the null value
# is on the boundary, so the statistic is an equal mixture of 0 and a $\chi^2_1$ variable, and the usual
# p-value should be halved.

# %%
name = "productivity.matrix[1,0]"
null = stpp.fit(fit.model.with_parameters({name: 0}), events, window, fixed=[name])
ratio = 2 * (fit.loglik - null.loglik)
print(f"likelihood ratio {ratio:.2f}, p-value {stats.chi2.sf(ratio, 1) / 2 if ratio > 1e-6 else 1:.3f}")
