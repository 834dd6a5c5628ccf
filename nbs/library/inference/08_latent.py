# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Latent parents
#
# > A sampler that draws the family tree, and then the parameters given the tree.
#
# [The lesson](../../5_inference/04_bayesian_inference.py) derives this sampler, which is that of Rasmussen
# (2013) and Ross (2016), for three parameters. Here it serves any model and any priors, and has two
# refinements that make it quicker for ETAS.

# %% tags=["imports"]
#| default_exp inference.latent

# %% tags=["imports"]
#| export
from contextlib import suppress
from typing import Any

import numpy as np

from stpp_ref.checks import Array, InputError
from stpp_ref.declustering.trees import draw_parents
from stpp_ref.events import Events
from stpp_ref.inference.metropolis import Chain, sweep
from stpp_ref.likelihood.working import Likelihood, Pairs
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import log_of, rates_of, unit_parts, with_child, with_lag

# %% tags=["imports"]
import itertools

from scipy import special, stats

import stpp_ref as stpp

rng = np.random.default_rng(57)

# %% [markdown]
# ## Parents as unknowns
#
# Let $u_i$ be the parent of event $i$, or 0 for the background. The log-likelihood of the events *and* their
# parents is
#
# $$ \ell_c(\theta, u) = \sum_{i :\, u_i = 0} \log \mu_i + \sum_{i :\, u_i > 0} \log g_{i u_i} - \Lambda. \tag{1} $$
#
# Drawing the parents takes one pass over the pairs, and [`draw_parents`](../declustering/02_trees.py) does
# it. Given the parents, (1) has only $n$ terms. A `Tree` gathers those terms once, so that (1) is cheap to
# evaluate for many values of $\theta$.
#
# In a Gaussian model only $\sigma$ changes the kernels' masses in the region. For simplicity we recompute the
# whole compensator at each step, and lean on [the radial table](../geometry/02_table.py) to make that cheap.


# %%
#| export
class Tree:
    """One choice of parents: the background events, and a pair for each of the rest."""

    def __init__(self, model: Hawkes, likelihood: Likelihood, drawn: Array) -> None:
        self.compensator, self.founders = likelihood.compensator, likelihood.scored.take(drawn < 0)
        child, parent = likelihood.scored.take(drawn >= 0), likelihood.parents.take(drawn[drawn >= 0])
        r = None if model.space is None else np.hypot(child.x - parent.x, child.y - parent.y)
        parent = with_child(model.time, parent, child)
        self.pairs = Pairs(child, with_lag(model.space, parent, lag := child.t - parent.t), lag, r)

    def factor(self, model: Hawkes, role: str) -> tuple[str, *tuple[Events, ...]]:
        """How the background or the productivity enters equation (1): a method, and its arguments."""
        return ("intensity", self.founders) if role == "background" else self.pairs.productivity_call(model)

    def loglik(self, model: Hawkes) -> float:
        """Equation (1)."""
        logs = [
            log_of(model.parts[role], *self.factor(model, role)) for role in ("background", "productivity")
        ]
        logs += [
            log_of(kernel, "density", x, self.pairs.parent) for _, kernel, x in self.pairs.kernels(model)
        ]
        return float(sum(terms.sum() for terms in logs)) - self.compensator(model)[0]


# %% [markdown]
# ## Conjugate steps
#
# Take a *rate* $\theta$, such as the background's or the productivity's. It multiplies the terms of the $N$
# events that it accounts for, and its part of the compensator is $\theta E$, where $E$ is its exposure. Under
# a gamma prior with shape $a$ and rate $b$,
#
# $$ \theta \mid \text{the rest} \;\sim\; \text{Gamma}(a + N,\; b + E). \tag{2} $$
#
# For a constant productivity, $N$ is the number of triggered events and $E = \sum_j H_j P_j$. It is common to
# put $n$ for $E$, as if every child were seen. We keep the true $E$, and (2) is exact.
#
# A part may have several rates, and is then a sum with one term for each. We draw one more unknown for each
# event: which term it came from.


# %%
#| export
def counts_by_rate(model: Hawkes, role: str, tree: Tree, rng: np.random.Generator) -> dict[str, int]:
    """N for each rate of the background or the productivity."""
    part, (method, *arguments) = model.parts[role], tree.factor(model, role)
    rates, counts = rates_of(part), [len(arguments[0])]
    if len(rates) > 1:
        terms = np.transpose(
            [rates[n] * getattr(unit, method)(*arguments) for n, unit in unit_parts(part).items()]
        )
        counts = rng.multinomial(1, terms / terms.sum(axis=1, keepdims=True)).sum(axis=0)
    return {f"{role}.{name}": count for name, count in zip(rates, counts, strict=False)}


# %% [markdown]
# ## The other parameters
#
# Every other parameter, and any rate whose prior is not a gamma, gets a Metropolis step on (1). Done plainly,
# those steps are slow for two reasons.
#
# **The tree ties a rate to its exposure.** It fixes $N$, and so nearly fixes $\theta E$. Any step that
# changes $E$, such as one in ETAS's $\alpha$, is then refused unless $\theta$ changes to match. So we let it
# change. Multiplying a gamma variable by its rate leaves a gamma variable of rate 1, and so by (2)
#
# $$ \begin{gathered} e^y \sim \text{Gamma}(a + N,\; 1), \\ \text{where } y = \log\big[\theta\, (b + E)\big]. \end{gathered} \tag{3} $$
#
# This involves no other parameter. We draw $y$, and hold it fixed during the Metropolis steps, so that
# $\theta = e^y / (b + E)$ follows $E$ wherever it goes. For given values of the others, $y$ is just the
# coordinate $z = \log \theta$ shifted. A shift stretches nothing, so there is no new Jacobian.
#
# **The others may lie along a ridge.** Omori's $c$ and $p$ often do, and steps in one of them at a time would
# crawl. Every chain is given a rough covariance of the posterior, from its curvature at the mode. Let
# $\Sigma$ be the block of it for these parameters, and write their coordinates as
#
# $$ z = z_\text{now} + \Sigma^{1/2} \delta, \tag{4} $$
#
# with its Cholesky factor. If $z$ has the covariance $\Sigma$, then $\delta$ has the
# identity matrix, and so has no ridge. We sweep over the components of $\delta$, starting from 0. Each jump
# moves $z$ along one column of $\Sigma^{1/2}$. It is as likely as its reverse, and (4) has a constant
# Jacobian, so the rule for accepting it is unchanged. A poor $\Sigma$ can make the chain slow, but not wrong.
#
# One step of the sampler is therefore:
#
# 1. Draw a tree, given the parameters, and count each rate's $N$.
# 2. Draw $y$ from (3), for each rate that has a gamma prior.
# 3. Sweep over $\delta$, with the tree and $y$ held.
# 4. Turn $y$ and $\delta$ back into $z$.


# %%
#| export
class LatentParents(Chain):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.jumps = np.full(len(self.z), 1.5)  # for δ

    def step(self, gain: float) -> None:
        model, likelihood, priors = self.target.model(self.z), self.target.likelihood, self.target.priors
        tree = Tree(model, likelihood, draw_parents(model, likelihood.scored, likelihood.parents, self.rng))
        counts = counts_by_rate(model, "background", tree, self.rng)
        counts |= counts_by_rate(model, "productivity", tree, self.rng)
        conjugate = {k: (n, *p.gamma) for k, (n, p) in enumerate(priors.items()) if n in counts and p.gamma}

        y = self.z.copy()
        for k, (name, a, _) in conjugate.items():
            y[k] = np.log(max(self.rng.gamma(a + counts[name]), 1e-300))  # a shape near 0 can underflow

        others, root = [k for k in range(len(y)) if k not in conjugate], np.zeros((len(y), len(y)))
        root[np.ix_(others, others)] = np.linalg.cholesky(self.root[others] @ self.root[others].T)

        def z_of(delta: Array) -> Array:
            """Equation (4) for the others, and equation (3) undone for the conjugate rates."""
            z = y + root @ delta
            exposure = likelihood.compensator(self.target.model(z), gradient=True)[1]
            for k, (name, _, b) in conjugate.items():
                z[k] -= np.log(b + exposure[name])
            return z

        def density(delta: Array) -> float:
            with suppress(InputError, OverflowError), np.errstate(all="ignore"):
                return self.target(z_of(delta), tree.loglik)
            return -np.inf

        sweeps = 1 + min(4, len(likelihood.scored) // 1000)  # the dearer the tree, the more use we make of it
        delta, _ = sweep(density, np.zeros(len(y)), others * sweeps, self.jumps, gain, self.rng)
        self.z = z_of(delta)


# %% [markdown]
# ## Checking it
#
# First, the claim that everything rests on. The first of five events must be background, the second has two
# choices, and so on. That makes $5! = 120$ trees, so we can add up $e^{\ell_c}$ over them all, and should get
# the ordinary likelihood.

# %%
model = stpp.Hawkes(background=0.4, productivity=0.6, time=stpp.Exponential(1.0))
five = Likelihood(stpp.Events([1.0, 1.4, 1.5, 4.0, 4.8]), stpp.Window(0, 5))
trees = itertools.product(*(range(-1, i) for i in range(5)))
total = special.logsumexp([Tree(model, five, np.array(drawn)).loglik(model) for drawn in trees])
assert np.isclose(total, five(model).loglik, rtol=1e-13)

# %% [markdown]
# With the time scale known, every step is an exact Gibbs step. Yet the chain moves by only about the width of
# (2) at a time, and when families overlap that is much less than the posterior's. Being exact is not the same
# as being quick.

# %%
window, efficiency = stpp.Window(0, 80), []
priors = dict.fromkeys(["background.rate", "productivity.mean"], stats.gamma(2, scale=0.3))
options = {"priors": priors, "chains": 2, "warmup": 20, "draws": 300, "rng": rng, "quiet": True}
for scale in (0.05, 5.0):
    truth = model.with_parameters({"time.scale": scale})
    events = stpp.simulate(truth, window, rng=rng)
    posterior = stpp.sample_posterior(truth, events, window, method="latent", fixed=["time"], **options)
    efficiency.append(min(posterior.effective_size.values()) / 600)
    print(f"time scale {scale:4}: each step is worth {efficiency[-1]:.2f} of an independent draw")
assert efficiency[0] > 3 * efficiency[1]

# %% [markdown]
# The trees are not kept. For the posterior probability that an event is background, average
# `evaluate(model, events, window).background_probability` over the drawn models. That is less noisy than
# counting how often a drawn tree made the event an immigrant.
