# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Family trees
#
# > Drawing the hidden parents from their probabilities.
#
# This module hands out the branching probabilities, and draws background catalogues and family trees from
# them. [The lesson on stochastic declustering](../../3_declustering/01_stochastic_declustering.py) does the
# same with a full table of pairs. Here memory grows only in proportion to the number of events.

# %% tags=["imports"]
#| default_exp declustering.trees

# %% tags=["imports"]
#| export
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from stpp_ref.several import one_catalogue
from stpp_ref.checks import Array, InputError, Seed, number
from stpp_ref.events import Events
from stpp_ref.likelihood.working import blocks, one_pass
from stpp_ref.model.hawkes import Hawkes, check_window
from stpp_ref.model.parts import INTENSITY, added_columns, log_of, marked
from stpp_ref.simulation.cluster import BACKGROUND, UNSEEN, labelled
from stpp_ref.window import Window

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# %% tags=["imports"]
import matplotlib.pyplot as plt
from scipy import stats

import stpp_ref as stpp
from stpp_ref import plot

plot.use_style()
rng = np.random.default_rng(22)

# %% [markdown]
# ## The probabilities, without the table
#
# [The lesson on EM](../../2_estimation/02_em.py) showed that, given the data, the parents of different events
# are independent. With $u_i$ for the parent of event $i$, or 0 for the background,
#
# $$ \begin{gathered} \Pr(u_i = j) = \rho_{ij} = g_{ij} / \lambda_i, \\ \Pr(u_i = 0) = \rho_{i0} = \mu_i / \lambda_i. \end{gathered} \tag{1} $$
#
# Each event can choose its own parent, without consulting the others, and since a parent is always earlier,
# the choices can never form a loop.
#
# So we never need more than a few rows of the table at once. `Branching` finds every $\lambda_i$ in one pass,
# and then hands out (1) a block of rows at a time.


# %%
#| export
class Branching:
    """The branching probabilities, a few rows at a time. `rows` and `columns` map them to the events as given."""

    def __init__(self, model: Hawkes, events: Events, window: Window) -> None:
        check_window(model, window)
        events = marked(model, events)
        self.model, self.columns = model, np.argsort(events.t, kind="stable")
        self.rows = self.columns[window.contains(events)[self.columns]]
        self.children, self.parents = events.take(self.rows), events.take(self.columns)
        self.at = one_pass(model, self.children, self.parents)
        for row in self.rows[np.isinf(self.at.log_intensity)][:1]:
            raise InputError(f"the model gives event {row} an intensity of 0, so it has no possible origin")

    def __iter__(self) -> Iterator[tuple[slice, Array]]:
        for rows, _, k, log_hf in blocks(self.model, self.children, self.parents):
            yield rows, k * np.exp(log_hf - self.at.log_intensity[rows, None])


# %% [markdown]
# When we do want to keep the table, nearly all of it is negligible. A row sums to at most 1, so it has at
# most a hundred entries of 0.01 or more, however many events there are. We store only the large entries, in a
# sparse matrix.


# %%
#| export
def parent_probabilities(model: Hawkes, events: Events, window: Window, *, at_least: float) -> "csr_array":
    """A sparse matrix whose entry [i, j] is the probability that row j of the events is the parent of row i.

    Entries below `at_least` are left out, so a row holds no more than 1 / `at_least`. Rows that are not scored are empty.

    >>> from stpp_ref import Uniform
    >>> model = Hawkes(background=0.25, productivity=0.75, time=Uniform(1.0))
    >>> float(parent_probabilities(model, Events([1.0, 1.5]), Window(0, 5), at_least=0.01)[1, 0].round(6))
    0.75
    """
    from scipy.sparse import csr_array

    one_catalogue(events, window)
    number("at_least", at_least, low=0, high=1)
    branching, entries = Branching(model, events, window), [(np.empty(0), np.empty(0, int), np.empty(0, int))]
    for rows, rho in branching:
        i, j = np.nonzero(rho >= at_least)
        entries.append((rho[i, j], branching.rows[rows][i], branching.columns[j]))
    values, i, j = map(np.concatenate, zip(*entries, strict=True))
    return csr_array((values, (i, j)), shape=(len(events), len(events)))


# %% [markdown]
# ## Thinning to a background catalogue
#
# Keep each event with probability $\rho_{i0}$. Events come at the rate $\lambda$ and survive with probability
# $\mu / \lambda$, so the survivors come at the rate $\mu$, whatever the history. If the model is right, they
# are a Poisson process. A test that such a catalogue is Poisson is weak evidence for the model, though. The
# catalogue was made to pass it: wherever events are dense, the model raises $\lambda$ and thins them harder.


# %%
#| export
def background_catalogue(model: Hawkes, events: Events, window: Window, *, rng: Seed = None) -> Events:
    """The scored events, sorted by time, each kept with the probability that it is a background event.

    A `parent` column is left out, since its rows would no longer mean anything.

    >>> from stpp_ref import Uniform
    >>> len(background_catalogue(Hawkes(time=Uniform(1.0)), Events([1.0, 3.0]), Window(0, 5), rng=1))
    2
    """
    one_catalogue(events, window)
    branching = Branching(model, events, window)
    kept = branching.children.take(
        np.random.default_rng(rng).random(len(branching.rows)) < branching.at.background_probability
    )
    return Events(
        **{
            name: column
            for name, column in kept.columns.items()
            if name not in ("parent", INTENSITY, *added_columns(model))
        }
    )


# %% [markdown]
# ## Drawing a tree
#
# To choose event $i$'s parent, lay its probabilities end to end along the interval from 0 to 1, the
# background first. Draw a uniform number, and see whose stretch it falls in. This is the review's Algorithm 2.
# There is no need to divide by $\lambda_i$ first: we lay out the rates themselves, and stretch the uniform
# number to fit.


# %%
#| export
def draw_parents(model: Hawkes, children: Events, parents: Events, rng: np.random.Generator) -> Array:
    """For each child, the row of a parent, or -1 for the background. Both sets must be sorted by time."""
    log_mu, uniform = log_of(model.background, "intensity", children), rng.random((len(children), 1))
    drawn = np.empty(len(children), dtype=int)
    for rows, _, k, log_hf in blocks(model, children, parents):
        top = np.maximum(log_hf.max(axis=1, initial=-1e300), log_mu[rows])[:, None]  # against underflow
        running = np.hstack([np.exp(log_mu[rows, None] - top), k * np.exp(log_hf - top)]).cumsum(axis=1)
        drawn[rows] = (running <= uniform[rows] * running[:, -1:]).sum(axis=1) - 1
    return drawn


# %% [markdown]
# `family_tree` draws a parent for every scored event. Then it counts the generations: each child is one
# further on than its parent.


# %%
#| export
def family_tree(model: Hawkes, events: Events, window: Window, *, rng: Seed = None) -> Events:
    """The events as given, with `parent` and `generation` columns drawn from the branching probabilities.

    A parent is a row, or -1 for a background event. An event that is not scored has parent -2 and generation 0.

    >>> from stpp_ref import Uniform
    >>> model = Hawkes(background=1e-9, time=Uniform(1.0))
    >>> family_tree(model, Events([1.0, 1.5, 2.2]), Window(0, 5), rng=1)["parent"].tolist()
    [-1, 0, 1]
    """
    one_catalogue(events, window)
    branching = Branching(model, events, window)
    drawn = draw_parents(model, branching.children, branching.parents, np.random.default_rng(rng))
    parent, generation = np.full(len(events), UNSEEN), np.zeros(len(events), dtype=int)
    parent[branching.rows] = np.where(drawn < 0, BACKGROUND, branching.columns[drawn])
    for child in branching.rows[parent[branching.rows] >= 0]:  # in order of time, so the parent is done
        generation[child] = generation[parent[child]] + 1
    return labelled(events, parent, generation)


# %% [markdown]
# One changed link moves all that descends from it. So two draws can agree on which events are background, and
# on most of the links, and still disagree widely about how deep a family goes.
#
# ## The draws follow the probabilities
#
# The number of trees that contain a given link is binomial, and we check that none is far out in either tail.
# The number of background events is a sum of independent coin tosses, so its mean is $\sum_i \rho_{i0}$ and
# its variance $\sum_i \rho_{i0} (1 - \rho_{i0})$.

# %%
truth = Hawkes(background=0.02, productivity=0.7, time=stpp.Exponential(2.0), space=stpp.Gaussian(0.3))
few = stpp.simulate(truth, brief := Window(0, 30, (0, 0, 10, 10)), rng=rng)
trees = np.array([family_tree(truth, few, brief, rng=rng)["parent"] for _ in range(200)])

rho = parent_probabilities(truth, few, brief, at_least=0.05).tocoo()
count = np.sum(trees[:, rho.row] == rho.col, axis=0)
assert (stats.binom.cdf(count, 200, rho.data.clip(0, 1)) > 1e-8).all()
assert (stats.binom.sf(count - 1, 200, rho.data.clip(0, 1)) > 1e-8).all()

p = stpp.evaluate(truth, few, brief).background_probability
assert abs(np.sum(trees == BACKGROUND) / 200 - p.sum()) < 4 * np.sqrt(np.sum(p * (1 - p)) / 200)

# %% [markdown]
# ## Are the probabilities calibrated?
#
# A forecaster is **calibrated** if it rains on 30% of the days for which she says 30%. A simulation knows its
# true tree, so we can put our probabilities to the same test. We use a *fitted* model, as we would have to
# with real data. We sort the possible links into ten groups by their probability, and count how many in each
# group are true. For contrast we do the same with a model whose time scale is wrong.

# %%
#| fig-cap: Links that the fitted model gives a probability are true about that often.
#| fig-alt: The share of links that are true against the probability given to them. For the fitted model the points lie on the diagonal. For a model whose time scale is five times too short they lie well off it.
window = Window(0, 300, (0, 0, 10, 10))
events = stpp.simulate(truth, window, rng=rng)
fitted = stpp.fit(truth, events, window).model

worst = {}
for name, model in [
    ("fitted", fitted),
    ("time scale ÷ 5", fitted.with_parameters({"time.scale": fitted.time.scale / 5})),
]:
    rho = parent_probabilities(model, events, window, at_least=0.01).tocoo()
    group = np.minimum((10 * rho.data).astype(int), 9)
    size, said = np.bincount(group), np.bincount(group, rho.data)
    right = np.bincount(group, events["parent"][rho.row] == rho.col)
    variance = np.bincount(group, rho.data * (1 - rho.data))
    plt.errorbar(said / size, right / size, 2 * np.sqrt(variance) / size, fmt="o", markersize=4, label=name)
    worst[name] = abs((right - said) / np.sqrt(variance)).max()
assert worst["fitted"] < 4 < worst["time scale ÷ 5"]
plt.axline((0, 0), slope=1, color=plot.FAINT, linewidth=0.8)
plt.gca().set(
    xlabel="probability given to a link", ylabel="share of such links that are true", aspect="equal"
)
plt.legend(loc="center left", bbox_to_anchor=(1, 0.5))
plt.show()

# %% [markdown]
# The bars reach two standard errors each way, and the fitted model is calibrated. The wrong one is too sure
# of itself: its likely links are true less often than it says, and its unlikely ones more often. With real
# events there is no true tree, so this test cannot be made.
#
# ## Breaking it: always choosing the favourite
#
# Why draw at all? It seems more scientific to give each event its most probable origin. But that rounds every
# probability to 0 or 1. Of a hundred events that each have a 30% chance of being background, and one likelier
# parent, thirty are background and none is called so. And among parents the favourite is always a near,
# recent one.
