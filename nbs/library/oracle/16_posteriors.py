# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Checking samplers
#
# > Whether some draws come from the right posterior, judged against a grid.

# %% tags=["imports"]
#| default_exp oracle.posteriors

# %% tags=["imports"]
#| export
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import softmax

from stpp_ref.cases import Case, json_object
from stpp_ref.checks import Array, InputError, number, numbers, one_of
from stpp_ref.events import Events
from stpp_ref.inference.posterior import diagnostic
from stpp_ref.likelihood.working import Likelihood
from stpp_ref.model.backgrounds import ConstantBackground
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.space import Gaussian
from stpp_ref.model.time import Exponential
from stpp_ref.oracle.compare import Reply
from stpp_ref.oracle.specimens import RECTANGLE
from stpp_ref.oracle.suite import Probe
from stpp_ref.simulation.methods import simulate
from stpp_ref.window import Window

# %% [markdown]
# The protocol names four families of prior, by the names of their own parameters.

# %%
#| export
_FAMILIES = {
    "gamma": ("shape", "rate"),
    "lognormal": ("meanlog", "sdlog"),
    "normal": ("mean", "sd"),
    "uniform": ("low", "high"),
}


def prior_from(name: str, record: Any) -> Any:
    """The SciPy distribution for a prior in JSON."""
    from scipy import stats

    what = f"the prior of {name}"
    kind = one_of("kind of prior", json_object(what, record, ["kind"], None)["kind"], _FAMILIES)
    first, second = _FAMILIES[kind]
    json_object(what, record, ["kind", first, second], [])
    low, high = {"gamma": (0, np.inf), "lognormal": (-700, 700)}.get(kind, (-np.inf, np.inf))
    a = number(f"{first} in {what}", record[first], low, high)
    b = number(f"{second} in {what}", record[second], low=a if kind == "uniform" else 0)
    if kind == "gamma":
        return stats.gamma(a, scale=1 / b)
    if kind == "lognormal":
        return stats.lognorm(b, scale=np.exp(a))
    return stats.norm(a, b) if kind == "normal" else stats.uniform(a, b - a)


# %% [markdown]
# The catalogues are small, so that a mistake in the prior or the Jacobian shows. In the second, the data
# outweigh the prior, so that a mistake in the likelihood shows. Each has the same size whatever the seed.


# %%
#| export
def posterior_probes(seed: int) -> Iterator[tuple[Probe, dict[str, Any]]]:
    """Cases with three free parameters, and the rest of each request."""
    rng, temporal = (
        np.random.default_rng([seed, 4]),
        Hawkes(background=0.5, productivity=0.5, time=Exponential(0.2)),
    )
    spatial = replace(temporal, background=ConstantBackground(0.006), space=Gaussian(0.5))
    for name, model, region, count, kernel in [
        ("six events", temporal, None, 6, "time.scale"),
        ("forty events", temporal, None, 40, "time.scale"),
        ("Gaussian", spatial, RECTANGLE, 12, "space.sigma"),
    ]:
        drawn = simulate(model, Window(0, 500, region), rng=rng)
        events = Events(**{column: drawn[column][:count] for column in "txy" if column in drawn})
        priors = {
            "background.rate": {"kind": "gamma", "shape": 3, "rate": 2 / model.parameters["background.rate"]},
            "productivity.mean": {"kind": "gamma", "shape": 3, "rate": 5},
            kernel: {"kind": "lognormal", "meanlog": -1, "sdlog": 0.7},
        }
        case = Case(model, events, Window(0, (drawn.t[count - 1] + drawn.t[count]) / 2, region))
        yield Probe(name, case), {"priors": priors, "draws": 2000, "seed": int(rng.integers(2**31 - 1))}


# %% [markdown]
# The intensity is linear in the two rates. So one likelihood for each value of the kernel's parameter fills a
# whole plane of the grid. The grid is even in the logarithms, and for a smooth density a plain sum over it is
# accurate far beyond any Monte Carlo error.


# %%
#| export
class Grid:
    """A posterior's ingredients at every point: the parameters' logarithms, the log-likelihood and the log prior."""

    def __init__(self, case: Case, priors: Mapping[str, Any], points: int = 64) -> None:
        distributions = [prior_from(name, record) for name, record in priors.items()]
        axes = [np.geomspace(prior.ppf(1e-8), prior.isf(1e-8), points) for prior in distributions]
        likelihood, (mu, m), planes = (
            Likelihood(case.events, case.window),
            np.meshgrid(*axes[:2], indexing="ij"),
            [],
        )
        for value in axes[2]:
            at = likelihood(
                case.model.with_parameters(dict(zip(priors, [1.0, 1.0, value], strict=True))), False
            )
            triggered, children = at.intensity - 1, at.compensator - case.window.volume
            logs = np.log(mu[..., None] + m[..., None] * triggered.clip(0)).sum(axis=-1)
            planes.append(logs - mu * case.window.volume - m * children)
        self.loglik = np.stack(planes, axis=-1).ravel()
        self.logs = np.log([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")])
        self.log_prior = sum(
            prior.logpdf(np.exp(z)) for prior, z in zip(distributions, self.logs, strict=True)
        )

    def weights(self, likelihood: float = 1, prior: float = 1, jacobian: float = 1) -> Array:
        """Each point's probability, with each ingredient counted this many times."""
        return softmax(likelihood * self.loglik + prior * self.log_prior + jacobian * self.logs.sum(axis=0))


# %% [markdown]
# We compare nine means: of each standardised logarithm, and of the products of those in pairs. All pass
# through `tanh` first. A bounded quantity has a mean that is close to normal even for a hundred effective
# draws. Each Monte Carlo error uses the smallest effective size among the nine, which errs on the side of a
# pass.

# %%
#| export
THRESHOLD, FEWEST = 5.5, 100


def _statistics(logs: Array, grid: Grid) -> Array:
    weights = grid.weights()
    mean = grid.logs @ weights
    u = np.tanh((logs - mean[:, None]) / np.sqrt((grid.logs - mean[:, None]) ** 2 @ weights)[:, None])
    return np.array([*u, *(a * b for a, b in itertools.combinations_with_replacement(u, 2))])


def discrepancy(grid: Grid, draws: Array) -> tuple[Callable[[Array], Array], float]:
    """A function that gives the nine z-scores of the draws under some weights, and the effective size."""
    seen, exact = _statistics(np.log(draws), grid), _statistics(grid.logs, grid)
    size = (
        min(diagnostic("ess", row[None], method="mean") for row in seen)
        if np.ptp(draws, axis=1).all()
        else 0.0
    )

    def z_scores(weights: Array) -> Array:
        mean = exact @ weights
        return (seen.mean(axis=1) - mean) / np.sqrt(
            (exact**2 @ weights - mean**2) / min(size, draws.shape[1])
        )

    return z_scores, size


# %%
#| export
class Inconclusive(Exception):
    """A reply that can be neither passed nor failed."""


_MISTAKES: dict[str, dict[str, float]] = {
    "the likelihood is counted twice": {"likelihood": 2},
    "the Jacobian of the logarithms is missing": {"jacobian": 0},
    "the Jacobian is counted twice": {"jacobian": 2},
    "the Jacobian is upside down": {"jacobian": -1},
    "the likelihood is left out": {"likelihood": 0},
    "the prior is counted twice": {"prior": 2},
    "the prior is left out": {"prior": 0},
}


def judge_posterior(case: Case, priors: Mapping[str, Any], reply: Reply) -> str | None:
    """What is wrong with a reply to `posterior`, if anything."""
    try:
        given = json_object("draws", reply["draws"], priors, case.model.parameters)
        draws = numbers("draws", [given[name] for name in priors], ndim=2)
    except InputError as error:
        return f"the draws cannot be used: {error}"
    if (draws <= 0).any():
        return "a draw is not positive, so its prior density is 0. Are they still logarithms?"
    grid = Grid(case, priors)
    z_scores, size = discrepancy(grid, draws) if draws.shape[1] >= FEWEST else (np.abs, 0.0)
    if not size >= FEWEST:
        raise Inconclusive(
            f"its draws are worth {size:.0f} independent ones, and {FEWEST} are needed. Thin a longer chain"
        )
    z = z_scores(grid.weights())
    if abs(z).max() <= THRESHOLD:
        return None
    pairs = itertools.combinations_with_replacement(priors, 2)
    names = [f"level of {n}" for n in priors] + [
        f"spread of {a}" if a == b else f"correlation of {a} with {b}" for a, b in pairs
    ]
    misfit, mistake = min(
        (abs(z_scores(grid.weights(**change))).max(), text) for text, change in _MISTAKES.items()
    )
    worst = int(abs(z).argmax())
    hint = f". That is what you would get if {mistake}" if misfit < 4 else ""
    return f"the {names[worst]} is too {'high' if z[worst] > 0 else 'low'}, by {abs(z[worst]):.1f} Monte Carlo errors{hint}"


# %% [markdown]
# Draws from the grid itself must pass, and draws with no Jacobian must not.

# %%
rng = np.random.default_rng(1)
probe, request = next(posterior_probes(0))
grid = Grid(probe.case, request["priors"])
verdicts = []
for weights in (grid.weights(), grid.weights(jacobian=0)):
    draws = np.exp(grid.logs[:, rng.choice(len(weights), 2000, p=weights)])
    verdicts.append(
        judge_posterior(
            probe.case, request["priors"], {"draws": dict(zip(request["priors"], draws, strict=True))}
        )
    )
assert verdicts[0] is None and "Jacobian of the logarithms is missing" in verdicts[1]
