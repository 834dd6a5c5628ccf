# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Posteriors and their checks
#
# > Has the chain converged, is the sampler right, and does the model fit?
#
# This module holds what a sampler returns. [The lesson](../../5_inference/05_hamiltonian_monte_carlo.py)
# derives its checks.

# %% tags=["imports"]
#| default_exp inference.posterior

# %% tags=["imports"]
#| export
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stpp_ref.checks import Array, InputError, Seed, one_of, whole_number
from stpp_ref.equality import ByValue
from stpp_ref.events import Events
from stpp_ref.inference.bootstrap import imitation
from stpp_ref.inference.replicates import Quantity, central_interval, in_parallel, values_of
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.tables import Table
from stpp_ref.window import Window

# %% tags=["imports"]
from scipy import signal, stats

import stpp_ref as stpp

rng = np.random.default_rng(59)

# %% [markdown]
# ## Convergence
#
# R-hat compares the variance of all the draws with that within a chain, and the effective sample size is the
# number of independent draws that they are worth. Estimating these well takes care: each chain is split in
# two to catch a drift, and ranks replace values to tame heavy tails. We leave that to ArviZ, whose
# documentation gives the sources.
#
# We warn if $\hat R$ is above 1.01, or if there are fewer than 100 effective draws for each chain. With four
# chains, that makes the Monte Carlo error of a mean at most one twentieth of the posterior's standard
# deviation.


# %%
#| export
def diagnostic(kind: str, draws: Array, **options: Any) -> float:
    """ArviZ's "rhat" or "ess" for chains × draws. It is NaN if nothing moved."""
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        return float(getattr(array_stats, kind)(draws, **options)) if np.ptp(draws) else np.nan


def convergence_notes(draws: Mapping[str, Array]) -> Iterator[str]:
    if apart := [name for name, x in draws.items() if not diagnostic("rhat", x) <= 1.01]:
        yield f"not converged: R-hat is above 1.01 for {', '.join(apart)}. Run the chains for longer."
    if few := [name for name, x in draws.items() if not diagnostic("ess", x) >= 100 * len(x)]:
        yield f"few draws: {', '.join(few)} had fewer than 100 effective draws for each chain."


# %% [markdown]
# A chain in which each draw has the correlation 0.8 with the last is worth a ninth of its length.

# %%
size = diagnostic("ess", signal.lfilter([1], [1, -0.8], rng.normal(size=(4, 20_000))))
print(f"effective size {size:.0f}, against {80_000 / 9:.0f}")
assert abs(size / (80_000 / 9) - 1) < 0.2

# %% [markdown]
# Every sampler's result carries these. `to_arviz` hands the draws to ArviZ for its plots and its other tests.


# %%
#| export
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Chains(Table):
    """`draws` has an array of chains × draws for each unknown."""

    draws: dict[str, Array]
    warnings: tuple[str, ...]

    @cached_property
    def r_hat(self) -> dict[str, float]:
        """ArviZ's rank-normalised split R-hat, by name."""
        return {name: diagnostic("rhat", x) for name, x in self.draws.items()}

    @cached_property
    def effective_size(self) -> dict[str, float]:
        """ArviZ's bulk effective sample size, by name."""
        return {name: diagnostic("ess", x) for name, x in self.draws.items()}

    def values(self, of: str) -> Array:
        """One unknown's draws, chain after chain."""
        return self.draws[one_of("sampled parameter", of, self.draws)].ravel()

    def interval(self, of: Any, level: float = 0.95) -> tuple[Any, Any]:
        """The credible interval of `values(of)` that leaves equal shares out on each side."""
        return central_interval(self.values(of), level)

    def to_arviz(self) -> Any:
        """The draws as ArviZ's `DataTree`. This needs the extra `arviz`."""
        try:
            from arviz_base import from_dict
        except ModuleNotFoundError as error:
            advice = 'to_arviz needs the extra `arviz`: python -m pip install "arviz-stats[xarray]"'
            raise ModuleNotFoundError(advice, name=error.name) from None

        return from_dict({"posterior": self.draws})

    def _title(self) -> str:
        return "Posterior from {} chains of {} draws".format(*next(iter(self.draws.values())).shape)

    def _rows(self) -> list[Any]:
        return [("", "mean", "SD", "95% interval", "R-hat", "effective size")] + [
            (name, f"{x.mean():.4g}", f"{x.std():.3g}",
             "{:.4g} to {:.4g}".format(*self.interval(name)) if x.size >= 39 else "too few draws",
             f"{self.r_hat[name]:.3f}", f"{self.effective_size[name]:.0f}")
            for name, x in self.draws.items()
        ]  # fmt: skip


# %% [markdown]
# Chains with a bug can converge too. [The reference pages](../../../docs/coverage.md#the-samplers) give a
# simulation-based calibration of all three samplers.
#
# ## Predictive checks
#
# A posterior predictive check draws a model from the posterior, [imitates the data](05_bootstrap.py) with it,
# and computes some statistic. It needs the model and the data as well as the draws, so a `Posterior` is a
# `Chains` that keeps those too.


# %%
#| export
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(Chains, ByValue):
    """Draws of a `model`'s parameters, given the `events` in the `window`.

    Each of the `warnings` starts with its kind and a colon: "not converged", "few draws", "divergences",
    "interrupted", "no events", "repeated locations" or "intervals".

    >>> from scipy.stats import gamma
    >>> posterior = sample_posterior(
    ...     Hawkes(productivity=0.0, time=Exponential()), Events([1.0, 4.0, 6.0]), Window(0, 9),
    ...     priors={"background.rate": gamma(2)}, fixed=["productivity", "time"],
    ...     method="latent", draws=50, warmup=10, rng=1, quiet=True,
    ... )
    >>> posterior.draws["background.rate"].shape  # chains by draws
    (4, 50)
    """

    model: Hawkes
    events: Events
    window: Window

    @cached_property
    def models(self) -> tuple[Hawkes, ...]:
        """The model at each draw, chain after chain."""
        rows = np.transpose([x.ravel() for x in self.draws.values()]).tolist()
        return tuple(self.model.with_parameters(dict(zip(self.draws, row, strict=True))) for row in rows)

    def values(self, of: Quantity) -> Array:
        """A parameter, or a function of the model, with a row for each draw."""
        return super().values(of) if isinstance(of, str) else values_of(self.models, of)

    def predictive_check(
        self,
        statistic: Callable[[Events], float],
        *,
        replicates: int = 199,
        max_events: int = 100_000,
        rng: Seed = None,
    ) -> tuple[float, Array, float]:
        """A statistic of the scored events: its value, its imitations', and the share at least as large.

        An imitation that passes `max_events` is an error, since leaving it out would flatter the model.
        """

        def one(job: tuple[Hawkes, np.random.Generator]) -> float:
            events = imitation(job[0], self.events, self.window, job[1], max_events)
            return statistic(events.take(self.window.contains(events)))

        rng = np.random.default_rng(rng)
        rows = rng.integers(len(self.models), size=whole_number("replicates", replicates, low=1))
        jobs = zip((self.models[row] for row in rows), rng.spawn(replicates), strict=True)
        simulated = np.array(list(in_parallel(one, jobs)))
        observed = float(statistic(self.events.take(self.window.contains(self.events)).sorted()))
        if np.isnan([observed, *simulated]).any():
            raise InputError("the statistic is NaN for the data, or for an imitation of them")
        return observed, simulated, float(np.mean(simulated >= observed))


# %% [markdown]
# ## Checking it
#
# We simulate with Omori's kernel, whose children come both very soon and very late, and fit an exponential.
# It can match the number of events. But it has one time scale, while Omori's short gaps are spread over
# several powers of ten.

# %%
window, model = stpp.Window(0, 200), stpp.Hawkes(time=stpp.Exponential())
omori = stpp.Hawkes(background=0.5, productivity=0.7, time=stpp.Omori(c=0.0001, p=1.2))
events = stpp.simulate(omori, window, rng=rng)
beliefs = [stats.gamma(4, scale=0.2), stats.beta(2, 3), stats.lognorm(3.0, scale=0.3)]
priors = dict(zip(model.parameters, beliefs, strict=True))
wrong = stpp.sample_posterior(
    model, events, window, priors=priors, chains=2, warmup=40, draws=80, rng=rng, quiet=True
)


def spread_of_short_gaps(events):
    gaps = np.diff(events.t)
    return np.log(gaps[gaps < 0.1]).std()


shares = [wrong.predictive_check(each, replicates=99, rng=rng)[2] for each in (len, spread_of_short_gaps)]
print("imitations at least as large: {:.0%} for the count, {:.0%} for the short gaps".format(*shares))
assert shares[1] < 0.05 < shares[0] < 0.95

# %% [markdown]
# Nothing in ArviZ's summary of the same draws can reveal that the model is wrong.

# %%
import arviz_stats

try:
    exported = wrong.to_arviz()
except ModuleNotFoundError:
    print('To run this cell, first: python -m pip install "arviz-stats[xarray]"')
else:
    print(arviz_stats.summary(exported, round_to=4).to_string())
