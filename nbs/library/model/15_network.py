# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Contagion on a network
#
# > Events that strike people, and spread to those a few steps away.
#
# This module holds the parts of Green's model, for networks of a hundred thousand people or more. [The
# lesson](../../7_applications/11_contagion_on_a_network.py) explains the model, and fits it.

# %% tags=["imports"]
#| default_exp model.network

# %% tags=["imports"]
#| export
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from stpp_ref.checks import Array, InputError, number, numbers, whole_number
from stpp_ref.equality import ByValue
from stpp_ref.events import Events
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import ANY_NUMBER, LINK, check_parameters
from stpp_ref.model.spectrum import largest_eigenvalue
from stpp_ref.model.time import Exponential
from stpp_ref.model.types import types_of
from stpp_ref.window import Window

# %% tags=["imports"]
import networkx as nx
from scipy import stats

import stpp_ref as stpp

rng = np.random.default_rng(715)

# %% [markdown]
# ## The model
#
# For the person $v$,
#
# $$ \lambda_v(t) = \mu(t) + \sum_{t_j < t} \frac{\alpha}{\operatorname{dist}(v_j, v)^2}\; \frac{e^{-(t - t_j) / \omega}}{\omega}, \tag{1} $$
#
# where $v_j$ is the person whom event $j$ struck, and the distance is the fewest steps between two people.
# The term is dropped beyond three steps. The formula has no value at a distance of 0, and we drop that term
# too.
#
# This is a model with a type for every person. Its matrix of who triggers whom is far too large to store, but
# nearly all of it is zero, and we need only the rows of the people who were struck.
#
# Let $A$ be the *adjacency matrix*, which has a 1 for each pair who are linked, and put ones on its diagonal
# too. Multiplying by $A$ takes one step, or stays put. So a person's row of $A^d$ is positive just at the
# people within $d$ steps of them. Let $R_d$ have a 1 at those places, so that $R_0$ is the identity. Then the
# weights $1 / \operatorname{dist}^2$ are the entries of
#
# $$ \tfrac34 R_1 + \tfrac{5}{36} R_2 + \tfrac19 R_3 - R_0, \tag{2} $$
#
# since at a distance of 3 only $R_3$ is on, which gives $1/9$. At 2, adding $5/36$ gives $1/4$. At 1, adding
# $3/4$ gives 1. At 0, $R_0$ takes that away again. In `weights`, `within` holds the wanted rows of $R_d$, and
# each turn of the loop takes one more step.
#
# As with any [matrix of types](07_types.py), the branching ratio is the largest eigenvalue, or *spectral
# radius*. The mean number of children will not do. A small, tight group can keep an outbreak growing for
# ever, while most events strike people with no links at all. [Another module](14_spectrum.py) finds the
# eigenvalue without writing out the zeros.


# %%
#| export
@dataclass(frozen=True, eq=False)
class Network(ByValue):
    """An undirected network of `nodes` people, numbered from 0, with a row of `edges` for each link.

    >>> Network(5, [[0, 1], [1, 2], [2, 3], [3, 4]]).weights(np.array([0])).toarray().round(2).tolist()
    [[0.0, 1.0, 0.25, 0.11, 0.0]]
    """

    nodes: int
    edges: Any = field(repr=False)
    kind: ClassVar = "graph"
    role: ClassVar = "network"

    def __post_init__(self) -> None:
        if whole_number("the number of nodes", self.nodes, low=1) > 10_000_000:
            raise InputError(f"a network may have at most 10,000,000 nodes, not {self.nodes}")
        edges = (
            np.empty((0, 2))
            if isinstance(self.edges, list) and not self.edges
            else numbers("edges", self.edges, ndim=2)
        )
        if edges.shape[1] != 2 or ((edges < 0) | (edges >= self.nodes) | (edges % 1 != 0)).any():
            raise InputError(f"each edge must be two whole numbers from 0 to {self.nodes - 1}")
        object.__setattr__(self, "edges", edges.astype(int))

    @cached_property
    def _adjacency(self) -> Any:
        from scipy.sparse import coo_array, eye_array

        links = coo_array((np.ones(len(self.edges)), tuple(self.edges.T)), shape=(self.nodes,) * 2)
        return (links + links.T + eye_array(self.nodes)).tocsr().sign()

    def weights(self, people: Array) -> Any:
        """Equation (2), as a sparse matrix with a row for each of these people."""
        from scipy.sparse import csr_array

        within = csr_array(
            (np.ones(len(people)), (np.arange(len(people)), people)), shape=(len(people), self.nodes)
        )
        total = -36 * within  # in 36ths, so that a person's own entry cancels exactly
        for share in (27, 5, 4):
            within = (within @ self._adjacency).sign()
            total = total + share * within
        return total / 36

    def recent(self, people: Array) -> Any:
        """`weights`, kept for the last people asked about, since a fit asks about the same ones at every step."""
        if not np.array_equal(self.__dict__.get("_people", [-1]), people):
            self.__dict__.update(_weights=self.weights(people), _people=people.copy())
        return self.__dict__["_weights"]

    @cached_property
    def radius(self) -> tuple[float, bool]:
        """The largest eigenvalue of the weights, and whether every person could be taken into account."""
        return largest_eigenvalue(self._adjacency, self.weights)


# %% [markdown]
# An event's whole productivity is $\alpha$ times the sum of its person's row. To simulate a child, we draw a
# person in proportion to that row.
#
# Of the fifty million pairs among 10,000 events, only a few hundred thousand may be within three steps. The
# productivity lists those in `links`, and the working path then visits no others.


# %%
#| export
@dataclass(frozen=True, eq=False)
class NetworkProductivity(ByValue):
    """An event has productivity `alpha` / d² for each person at d = 1, 2 or 3 steps in the `network`. People are types.

    >>> NetworkProductivity(Network(3, [[0, 1], [1, 2]]), alpha=0.4).of(Events([0, 1], type=[0, 1])).tolist()
    [0.5, 0.8]
    """

    network: Network
    alpha: float = 0.01
    kind: ClassVar = "network"
    role: ClassVar = "productivity"
    reads: ClassVar = ("type",)
    needs_events: ClassVar = True
    rates: ClassVar = ("alpha",)

    def __post_init__(self) -> None:
        if getattr(self.network, "kind", None) != "graph":
            raise InputError(f"network must be a Network, not {type(self.network).__name__}")
        check_parameters(self)

    @property
    def types(self) -> int:
        return self.network.nodes

    @property
    def spectral_radius(self) -> float:
        return self.alpha * self.network.radius[0]

    def stability_warnings(self, model: Hawkes, events: Events) -> list[str]:
        text = "stability: the network is too dense to take whole. The branching ratio is that of its core, and a lower bound."
        return [] if self.network.radius[1] else [text]

    def of(self, parent: Events) -> Array:
        return self.alpha * self.network.recent(types_of(parent, self.types)).sum(axis=1)

    def links(self, children: Events, parents: Events) -> Any:
        """A sparse table of children × parents, whose entries are the weights that are not 0."""
        return self.network.recent(types_of(parents, self.types))[:, types_of(children, self.types)].T.tocsr()

    def of_pair(self, child: Events, parent: Events) -> Array:
        if LINK in parent:
            return self.alpha * parent[LINK]
        struck, source = np.broadcast_arrays(types_of(child, self.types), types_of(parent, self.types))
        if not struck.size:
            return np.zeros(struck.shape)
        people, row = np.unique(source, return_inverse=True)
        return self.alpha * self.network.weights(people)[row.ravel(), struck.ravel()].reshape(struck.shape)

    def sample_types(self, parent: Events, rng: np.random.Generator) -> Array:
        rows = self.network.weights(types_of(parent, self.types))
        running = np.r_[0, rows.data.cumsum()]
        darts = rng.uniform(running[rows.indptr[:-1]], running[rows.indptr[1:]])  # one within each row
        drawn = np.searchsorted(running, darts, side="right") - 1
        return rows.indices[np.minimum(drawn, rows.indptr[1:] - 1)]


# %% [markdown]
# The background is the same for everyone, and rises and falls with the seasons, as a sine wave. Its `swing`
# is the wave's height as a share of the mean `rate`, and its `phase` sets the time of the peak. Whole periods
# add nothing to the wave's integral over a window. Over what remains, its average is its value at the middle,
# times a factor that shrinks as that takes in more of a period. That is the `sinc` in `_waves`. We simulate by thinning.
#
# A time may be millions of periods from 0, and an angle that large has lost its last digits. So we first take
# off the whole periods with `fmod`, which does not round.


# %%
#| export
@dataclass(frozen=True)
class SeasonalBackground:
    """`rate` × (1 + `swing` sin(2π t / `period` + `phase`)), for each of the `types` if there are any.

    >>> round(SeasonalBackground(period=10, rate=2.0, swing=0.5, types=3).mass(Window(0, 20)), 6)
    120.0
    """

    period: float
    rate: float = 1.0
    swing: float = 0.1
    phase: float = 0.0
    types: int | None = None
    kind: ClassVar = "seasonal"
    role: ClassVar = "background"
    steady: ClassVar = False
    rates: ClassVar = ("rate",)
    bounds: ClassVar = {"swing": (-1.0, 1.0), "phase": ANY_NUMBER}

    def __post_init__(self) -> None:
        number("the period", self.period, low=0)
        whole_number("the number of types", 1 if self.types is None else self.types, low=1)
        check_parameters(self)

    def _angle(self, t: Any) -> Array:
        return 2 * np.pi * np.fmod(t, self.period) / self.period + self.phase

    def _waves(self, window: Window) -> tuple[float, float]:
        """The means of the angle's sine and cosine over the window's time."""
        rest = math.fmod(window.duration, self.period)
        middle = self._angle(math.fmod(window.start, self.period) + rest / 2)
        height = rest / window.duration * np.sinc(rest / self.period)
        return float(height * np.sin(middle)), float(height * np.cos(middle))

    def intensity(self, events: Events) -> Array:
        return self.rate * (1 + self.swing * np.sin(self._angle(events.t)))

    def score(self, events: Events) -> dict[str, Array]:
        angle = self._angle(events.t)
        level = 1 + self.swing * np.sin(angle)
        return {"swing": np.sin(angle) / level, "phase": self.swing * np.cos(angle) / level}

    def mass(self, window: Window) -> float:
        return (self.types or 1) * self.rate * window.volume * (1 + self.swing * self._waves(window)[0])

    def mass_gradient(self, window: Window) -> dict[str, float]:
        flat, (sine, cosine) = (self.types or 1) * self.rate * window.volume, self._waves(window)
        return {"swing": flat * sine, "phase": flat * self.swing * cosine}

    def upper_bound(self, window: Window) -> float:
        return (self.types or 1) * self.rate * (1 + abs(self.swing))

    def lower_bound(self, window: Window) -> float:
        return (self.types or 1) * self.rate * (1 - abs(self.swing))

    def sample(self, window: Window, rng: np.random.Generator, times: float = 1.0) -> Events:
        events = window.uniform(rng.poisson(times * self.upper_bound(window) * window.volume), rng)
        events = events.take(
            rng.random(len(events)) * self.rate * (1 + abs(self.swing)) < self.intensity(events)
        )
        return events.with_columns(type=rng.integers(self.types, size=len(events))) if self.types else events


# %% [markdown]
# The model puts the three parts together. It takes the network in any of the usual forms.


# %%
#| export
def contagion(graph: Any, *, nodes: int | None = None, period: float = 365.25) -> Hawkes:
    """Green's model, to be fitted with `start="auto"` to events whose `type` is the person struck.

    `graph` is a list of edges, a sparse adjacency matrix, or a NetworkX graph, whose nodes are numbered in its own
    order unless they are already 0, 1, 2 and so on. Links have no direction or weight. For a list, `nodes` counts the people, if some have no link.

    >>> list(contagion([(0, 1), (1, 2)]).parameters)
    ['background.rate', 'background.swing', 'background.phase', 'productivity.alpha', 'time.scale']
    """
    if hasattr(graph, "adjacency"):
        numbered = set(graph) == set(range(len(graph)))
        position = {node: int(node) if numbered else row for row, node in enumerate(graph)}
        network = Network(len(position), [(position[u], position[v]) for u, v, *_ in graph.edges])
    elif hasattr(graph, "tocoo"):
        if graph.shape != (graph.shape[0],) * 2:
            raise InputError(f"an adjacency matrix must be square, not of shape {graph.shape}")
        network = Network(graph.shape[0], np.transpose(graph.nonzero()))
    else:
        network = Network(
            int(numbers("edges", graph, ndim=2).max(initial=0)) + 1 if nodes is None else nodes, graph
        )
    return Hawkes(
        background=SeasonalBackground(period, types=network.nodes),
        productivity=NetworkProductivity(network),
        time=Exponential(),
    )


# %% [markdown]
# ## Checking it
#
# The weights must agree with NetworkX's shortest paths. Then we simulate six years on a random network of
# 3,000 people, and fit. The true values are in the same order as the estimates below them.

# %%
graph, years = nx.gnm_random_graph(3000, 4500, seed=1), Window(0, 2190)
start, steps = contagion(graph), nx.single_source_shortest_path_length(graph, 0, cutoff=3)
assert set(steps.values()) == {0, 1, 2, 3}
assert np.allclose(
    start.productivity.network.weights(np.array([0])).toarray()[0],
    [steps[v] ** -2 if steps.get(v) else 0 for v in graph],
)

values = [1e-4, 0.4, 1.0, 0.04, 30.0]  # the background's rate, swing and phase; α; the mean delay
truth = start.with_parameters(dict(zip(start.parameters, values, strict=True)))
simulated = stpp.simulate(truth, years, rng=rng)
recovered = stpp.fit(start, simulated, years, start="auto", quiet=True)
assert stats.chi2.sf(2 * (recovered.loglik - stpp.loglik(truth, simulated, years)), 5) > 1e-4
stpp.covariance(recovered)
