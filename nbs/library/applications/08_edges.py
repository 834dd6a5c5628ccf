# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Missing senders
#
# > A process on each edge of a network, and who was behind the events that have no names.
#
# This module gives each pair of people a Hawkes process, and infers the names that are missing from their
# messages. [The lesson](../../7_applications/10_messages.py) derives the method, and tests it by hiding real
# names.

# %% tags=["imports"]
#| default_exp applications.edges

# %% tags=["imports"]
#| export
from dataclasses import dataclass

import numpy as np

from stpp_ref.several import one_catalogue
from stpp_ref.checks import Array, InputError, Seed, whole_number
from stpp_ref.estimation.fitting import Fitter
from stpp_ref.estimation.result import Fit, announced
from stpp_ref.events import Events
from stpp_ref.likelihood.working import intensity
from stpp_ref.model.endemic import LogLinearProductivity
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.time import Omori
from stpp_ref.model.types import TypedBackground
from stpp_ref.runtime import progress, quietly
from stpp_ref.window import Window

# %% tags=["imports"]
import itertools

from scipy import special, stats

import stpp_ref as stpp

rng = np.random.default_rng(714)

# %% [markdown]
# ## A process on each edge
#
# A pair who write to each other are an **edge** of the network. Zipkin and colleagues gave each edge a Hawkes
# process of its own. A message in either direction excites that pair, and no other. For the edge $e$,
#
# $$ \lambda_e(t) = \mu_e + k \sum_{j \text{ on } e,\; t_j < t} h(t - t_j). \tag{1} $$
#
# That is a model with a type for each edge, and a diagonal matrix, as for [the strains of a
# disease](../model/12_endemic.py). Each edge has its own background, $\mu_e$. We let them share the
# productivity $k$ and the time kernel $h$, since many have few messages. Conversations have pauses of every
# length, so $h$ is Omori's kernel.


# %%
#| export
def edge_model(messages: Events) -> tuple[Hawkes, Events, Array]:
    """The model, to be fitted with `start="auto"`; the messages with their edge as `type`; and each edge's two people.

    >>> edge_model(Events([1, 2, 3], sender=[0, 5, 0], recipient=[5, 0, 2]))[2].tolist()
    [[0, 2], [0, 5]]
    """
    one_catalogue(messages)
    ends = np.sort(np.column_stack([messages.numeric("sender"), messages.numeric("recipient")]))
    if not len(ends) or ends.min() < 0 or (ends % 1).any():
        raise InputError(
            "an edge model needs some messages, whose senders and recipients are whole numbers from 0"
        )
    pairs, edge = np.unique(ends.astype(int), axis=0, return_inverse=True)
    model = Hawkes(
        background=TypedBackground(np.ones(len(pairs))),
        productivity=LogLinearProductivity([], [], types=len(pairs)),
        time=Omori(),
    )
    return model, messages.with_columns(type=edge.ravel()), pairs


# %% [markdown]
# ## One missing label
#
# If all the edges are known but that of message $i$, the ratio of the likelihoods with and without it gives
#
# $$ \begin{aligned} &\Pr(e \mid \text{the rest}) \;\propto\; \lambda_e(t_i) \\ &\quad \times \prod_{l \text{ on } e,\; t_l > t_i} \Big(1 + \frac{k\, h(t_l - t_i)}{\lambda_l}\Big), \end{aligned} \tag{2} $$
#
# where the intensities are those without message $i$. We work with its logarithm, since the product can be
# very large.


# %%
#| export
def edge_weights(model: Hawkes, t: Array, edge: Array, rates: Array, i: int) -> tuple[Array, Array, Array]:
    """The logarithm of (2) for each edge; each edge's intensity at message i; and what i would add at each message.

    Message i must have been taken off its edge, with -1, and out of the other messages' intensities, `rates`.
    """
    mu, k = model.parts["background"].rate, model.parameters["productivity.base"]
    lag, count, placed = t - t[i], len(mu), edge >= 0
    g = k * model.time.density(abs(lag), Events(t))
    added = g * (lag > 0)
    here = mu + np.bincount(edge[placed], (g * (lag < 0))[placed], count)
    with np.errstate(divide="ignore"):
        return np.log(here) + np.bincount(edge[placed], np.log1p(added / rates)[placed], count), here, added


# %% [markdown]
# ## Many missing labels
#
# With several missing, each is a clue to the others. So we take Gibbs steps: lift one message off its edge,
# draw a new edge from (2), and put it down again. We keep every intensity up to date as we go, so that a step
# costs only $n$ operations. The answer is the average of the probabilities (2), which is less noisy than a
# count of the draws.
#
# If one end of the message is known, only some edges are possible, and it fixes the direction. Otherwise the
# direction follows the shares seen on that edge. Both facts go into a table `allowed`, with an entry for each
# message, edge and direction.
#
# A *sweep* takes one such step for each hidden message, in a random order.


# %%
#| export
def sample_edges(
    model: Hawkes, t: Array, edge: Array, allowed: Array, sweeps: int, rng: np.random.Generator
) -> Array:
    """For each message whose edge is -1, the probability of each edge and direction. The first fifth of the sweeps is dropped."""
    mu, k = model.parts["background"].rate, model.parameters["productivity.base"]
    hidden, edge = np.flatnonzero(edge < 0), edge.copy()
    rates, total = np.ones(len(t)), np.zeros(allowed.shape)
    rates[edge >= 0] = intensity(model, known := Events(t, type=edge).take(edge >= 0), known)
    with progress("Sampling labels", sweeps, "sweeps") as bar:
        for sweep in range(sweeps):
            for row in rng.permutation(len(hidden)):
                i = int(hidden[row])
                if (old := edge[i]) >= 0:
                    later = (edge == old) & (t > t[i])
                    removed = k * model.time.density(t[later] - t[i], Events(t[later]))
                    rates[later], edge[i] = np.maximum(rates[later] - removed, mu[old]), -1
                logs, here, added = edge_weights(model, t, edge, rates, i)
                top = logs[allowed[row].any(axis=1)].max()  # taken off, so that nothing overflows
                weights = allowed[row] * np.exp(np.minimum(logs - top, 0))[:, None]
                total[row] += (sweep >= sweeps // 5) * weights / weights.sum()
                edge[i] = rng.choice(len(logs), p=weights.sum(axis=1) / weights.sum())
                rates += added * (edge == edge[i])
                rates[i] = here[edge[i]]
            bar.update()
    return total / (sweeps - sweeps // 5)


# %% [markdown]
# The result gives a probability to each sender and recipient, for each message that lacks a name. For
# comparison it also has a baseline, which ignores the times and uses only how often each pair writes.


# %%
#| export
@dataclass(frozen=True, eq=False)
class Endpoints:
    """For the `rows` of the messages that lack a name: the `probabilities` of each of the (sender, recipient) `pairs`.

    `baseline` is the same from the pairs' frequencies alone. `fit` is that of the messages with both names.

    >>> t = [1.0, 1.01, 1.02, 1.03, 5.0, 5.01, 5.02, 8.0, 8.01]
    >>> messages = Events(t, sender=[0, 1, -1, 1, 0, 2, 0, 2, 0], recipient=[1, 0, 0, 0, 2, 0, 2, 0, 2])
    >>> found = infer_endpoints(messages, Window(0, 10), chains=2, rng=1, quiet=True)
    >>> found.rows.tolist(), round(float(found.probabilities.sum()), 6)
    ([2], 1.0)
    """

    rows: Array
    pairs: Array
    probabilities: Array
    baseline: Array
    fit: Fit
    warnings: tuple[str, ...]

    @property
    def best(self) -> Array:
        """The most probable sender and recipient for each of the rows."""
        return self.pairs[self.probabilities.argmax(axis=1)]


# %% [markdown]
# The whole method has three steps. Fit the model to the messages that have both names. Work out `allowed`
# from the names that are left, adding half a message to each direction so that none is impossible. Then
# sample.
#
# When a whole conversation has lost its names, it sticks to whichever edge it first lands on, since each
# message holds the others there. So we run several short chains, average them, and warn if they disagree.


# %%
#| export
def infer_endpoints(
    messages: Events,
    window: Window,
    *,
    sweeps: int = 25,
    chains: int = 8,
    rng: Seed = None,
    quiet: bool = False,
) -> Endpoints:
    """Infer each `sender` or `recipient` that is given as -1. Only pairs that have been seen together are considered.

    >>> t = [1.0, 1.01, 1.02, 1.03, 5.0, 5.01, 5.02, 8.0, 8.01]
    >>> messages = Events(t, sender=[0, 1, -1, 1, 0, 2, 0, 2, 0], recipient=[1, 0, 0, 0, 2, 0, 2, 0, 2])
    >>> infer_endpoints(messages, Window(0, 10), rng=1, quiet=True).best.tolist()
    [[1, 0]]
    """
    one_catalogue(messages, window)
    names = np.column_stack([messages.numeric("sender"), messages.numeric("recipient")])
    if not window.contains(messages).all():
        raise InputError(
            f"{np.sum(~window.contains(messages))} message(s) are outside the window: leave them out, or widen it"
        )
    whole = (names != -1).all(axis=1)
    model, labelled, pairs = edge_model(messages.take(whole))
    directed = np.stack([pairs, pairs[:, ::-1]], axis=1)
    way = 2 * labelled["type"] + (labelled["sender"] > labelled["recipient"])
    counts = 0.5 + np.bincount(way, minlength=2 * len(pairs)).reshape(-1, 2)  # edges × directions
    possible = ((names[~whole, None, None] == directed) | (names[~whole, None, None] == -1)).all(axis=-1)
    for row in np.flatnonzero(~whole)[~possible.any(axis=(1, 2))][:1]:
        raise InputError(f"the person named in row {row} is in no message that has both names")
    edge = np.full(len(messages), -1)
    edge[whole] = labelled["type"]
    with quietly(quiet):
        fit = Fitter(labelled, window)(model, start="auto")
        allowed = possible * counts / counts.sum(axis=1, keepdims=True)
        generators = np.random.default_rng(rng).spawn(whole_number("chains", chains, low=2))
        sweeps = whole_number("sweeps", sweeps, low=1)
        runs = np.array([sample_edges(fit.model, messages.t, edge, allowed, sweeps, g) for g in generators])
    found = runs.mean(axis=0)
    apart = int(np.sum(abs(runs - found).sum(axis=(2, 3)).mean(axis=0) > 0.5))
    note = f"not converged: the chains disagree about {apart} message(s), whose probabilities are only rough. Use more chains."
    probabilities, baseline = (
        (table / table.sum(axis=(1, 2), keepdims=True)).reshape(-1, counts.size)
        for table in (found, possible * counts)
    )
    rows, notes = np.flatnonzero(~whole), (*fit.warnings, *[note] * bool(apart))
    return announced(Endpoints(rows, directed.reshape(-1, 2), probabilities, baseline, fit, notes), quiet)


# %% [markdown]
# ## Checking it
#
# With three labels missing and two edges, there are only eight ways to fill them in, and we can compute the
# likelihood of each. That gives each message's exact probability of being on the second edge, which the
# sampler must match. We also check that the model's parameters are recovered from a simulation.

# %%
small = Hawkes(
    background=TypedBackground([0.3, 0.6]),
    productivity=LogLinearProductivity([], [], 0.7, 2),
    time=Omori(0.1, 1.5),
)
t, edge = np.array([1.0, 1.2, 1.5, 3.0, 3.1, 3.3, 3.4]), np.array([0, -1, 0, 1, -1, -1, 0])
ways = np.array(list(itertools.product([0, 1], repeat=3)))
logliks = [stpp.loglik(small, Events(t, type=[0, a, 0, 1, b, c, 0]), Window(0, 5)) for a, b, c in ways]
exact = special.softmax(logliks) @ ways
with quietly(True):
    chains = [sample_edges(small, t, edge, np.ones((3, 2, 1)), 50, rng)[:, 1, 0] for _ in range(20)]
print("exact", exact.round(3), " sampled", np.mean(chains, axis=0).round(3))
assert (abs(np.mean(chains, axis=0) - exact) < 5 * stats.sem(chains) + 1e-9).all()

long = Window(0, 120)
simulated = stpp.simulate(small, long, rng=rng)
recovered = stpp.fit(small, simulated, long, quiet=True)
assert stats.chi2.sf(2 * (recovered.loglik - stpp.loglik(small, simulated, long)), 5) > 1e-4

# %% [markdown]
# In the whole method, a message to person 0 in the middle of a conversation should be put down to the other
# person in that conversation, although person 0 has written more often to someone else.

# %%
t = [1.0, 1.01, 1.02, 1.03, 5.0, 5.01, 5.02, 8.0, 8.01]
messages = Events(t, sender=[0, 1, -1, 1, 0, 2, 0, 2, 0], recipient=[1, 0, 0, 0, 2, 0, 2, 0, 2])
assert infer_endpoints(messages, Window(0, 10), chains=2, rng=rng, quiet=True).best.tolist() == [[1, 0]]

# %% [markdown]
# ## What to expect
#
# With $k = 0$, (2) is in proportion to $\mu_e$, whose estimate is the edge's count over the window's length.
# That is the baseline.
#
# The lesson scores only the pair. With both names hidden, getting the direction right as well can succeed
# only about half as often, because an edge's process does not know about direction. In a conversation people
# take turns, so [the model of replies](07_replies.py) holds a clue that this one lacks. On the lesson's ten
# students, with three messages in ten damaged at random, `infer_endpoints` recovers a single lost name about
# four times in five, and two lost names about one time in three. The baseline manages three in five, and one
# in ten. When whole days are lost, the method can do worse than the baseline.
