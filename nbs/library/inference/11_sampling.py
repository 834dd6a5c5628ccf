# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Running chains
#
# > From a model and its priors to a posterior: starting the chains, sharing them out, and gathering their draws.

# %% tags=["imports"]
#| default_exp inference.sampling

# %% tags=["imports"]
#| export
import copy
import itertools
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import numpy as np

from stpp_ref.checks import Array, InputError, Seed, one_of, whole_number
from stpp_ref.estimation.fitting import Repeats
from stpp_ref.estimation.mle import maximise
from stpp_ref.estimation.result import SEEN_EVENTS, announced, has_seen
from stpp_ref.events import Events
from stpp_ref.inference.hamiltonian import Hamiltonian
from stpp_ref.inference.latent import LatentParents
from stpp_ref.inference.metropolis import Chain, Metropolis, Target
from stpp_ref.inference.posterior import Posterior, convergence_notes
from stpp_ref.inference.priors import checked_priors
from stpp_ref.inference.replicates import in_parallel
from stpp_ref.likelihood.working import Likelihood
from stpp_ref.model.hawkes import Hawkes, check_window
from stpp_ref.runtime import progress, quietly
from stpp_ref.window import Window

# %% [markdown]
# Before sampling we climb to the posterior's mode. The curvature there gives each sampler its first idea of
# scale. The radial table is used if it agrees with the exact integral at the mode, as in a fit.


# %%
#| export
def prepared(
    model: Hawkes,
    events: Events,
    window: Window,
    priors: Mapping[str, Any],
    fixed: Collection[str],
    integral: str,
) -> tuple[Target, Array, Array, list[str]]:
    """The target, its mode, the covariance of the normal that matches it there, and any warnings."""
    check_window(model, window)
    target = Target(
        model, Likelihood(events, window, integral, table=True), checked_priors(model, priors, fixed)
    )
    z = np.array([prior.start(model.parameters[name]) for name, prior in target.priors.items()])
    if not np.isfinite(target(z)):
        raise InputError(
            "the posterior density is 0 at the model's values: does each event have an intensity?"
        )
    repeats = Repeats(model, target.likelihood, target.priors)
    steps = itertools.count()
    top = maximise(
        target.with_gradient, z, lambda z, _: next(steps) > 500 or repeats.collapsed(target.model(z))
    )[0]
    exact = Target(model, Likelihood(events, window, integral), target.priors)
    if window.region is not None and abs(exact(top.z) - top.value) > 1e-6:
        target = exact
    size, axes = np.linalg.eigh(top.curvature)
    note = (
        f"repeated locations: {repeats.count} event(s) lie exactly where an earlier one did, so the likelihood is "
        "unbounded as the space kernel shrinks. Unless the prior rules that out, the draws describe one local mode."
    )
    empty = [f"no events: none of the {len(events)} events is inside {window}."] * (
        len(target.likelihood.scored) == 0 < len(events)
    )
    notes = [note] * bool(repeats.count) + empty + [SEEN_EVENTS] * has_seen(model, events, window)
    if window.completeness is not None:
        notes.append(
            "completeness: its factors are taken as known, so the posterior is too narrow, most of all for the "
            "background. The intervals of covariance and of bootstrap allow for them."
        )
    return target, top.z, axes / np.maximum(abs(size), 0.1) @ axes.T, notes


# %% [markdown]
# The chains advance side by side, in ten or more stages, so that an interrupted run has the same number of
# draws from each. Every chain owns a copy of the target, caches included. Its draws are then the same whether
# it runs here or on a worker.


# %%
#| export
def run_chains(
    make: Callable[[int, np.random.Generator], Chain], chains: int, warmup: int, draws: int, rng: Seed
) -> tuple[Array, list[str]]:
    """The coordinates after the warm-up, as chains × draws × parameters, and any warnings."""
    generators = np.random.default_rng(rng).spawn(whole_number("chains", chains, low=2))
    total = whole_number("warmup", warmup) + whole_number("draws", draws, low=4)
    running, stages, notes = [copy.deepcopy(make(warmup, generator)) for generator in generators], [], []
    with progress("Sampling", total, "draws") as bar:
        try:
            for first in range(0, total, stage := min(200, total // 10 + 1)):
                advanced = list(in_parallel(partial(Chain.advance, steps=min(stage, total - first)), running))
                running = [chain for chain, _ in advanced]
                stages.append(np.array([z for _, z in advanced]))
                bar.update(stages[-1].shape[1])
        except KeyboardInterrupt:
            if (kept := sum(stage.shape[1] for stage in stages) - warmup) < 4:
                raise
            notes.append(f"interrupted: each chain has only {kept} of its {draws} draws.")
    if divergences := sum(chain.divergences for chain in running):
        notes.append(
            f"divergences: {divergences} path(s) blew up, so a part of the posterior may be missing."
        )
    return np.concatenate(stages, axis=1)[:, warmup:], notes


# %%
#| export
SAMPLERS = {"hamiltonian": Hamiltonian, "metropolis": Metropolis, "latent": LatentParents}


def sample_posterior(
    model: Hawkes,
    events: Events,
    window: Window,
    *,
    priors: Mapping[str, Any],
    method: str = "hamiltonian",
    fixed: Collection[str] = (),
    integral: str = "exact",
    draws: int = 1000,
    warmup: int = 300,
    chains: int = 4,
    rng: Seed = None,
    quiet: bool = False,
) -> Posterior:
    """Draw from the posterior of the model's parameters, by "hamiltonian", "metropolis" or "latent".

    `priors` gives a SciPy distribution for each parameter that is not `fixed`. Each chain makes `warmup` steps,
    which tune it and are thrown away, and then `draws` more. The chains start scattered about the mode that is
    uphill from the model's values. They run on joblib's workers, and an interrupted run returns what it has.

    >>> from scipy.stats import gamma
    >>> from stpp_ref import Exponential
    >>> posterior = sample_posterior(
    ...     Hawkes(productivity=0.0, time=Exponential()), Events([1.0, 4.0, 6.0]), Window(0, 9),
    ...     priors={"background.rate": gamma(2)}, fixed=["productivity", "time"], method="latent", draws=500, rng=1,
    ... )
    >>> round(float(posterior.values("background.rate").mean()), 1)  # (2 + 3) / (1 + 9)
    0.5
    """
    sampler = SAMPLERS[one_of("method", method, SAMPLERS)]
    with quietly():
        target, mode, spread, notes = prepared(model, events, window, priors, fixed, integral)
    with quietly(quiet):
        z, troubles = run_chains(partial(sampler, target, mode, spread), chains, warmup, draws, rng)
    values = {name: prior.value(z[..., k]) for k, (name, prior) in enumerate(target.priors.items())}
    warnings = (*troubles, *convergence_notes(values), *notes)
    return announced(
        Posterior(draws=values, warnings=warnings, model=model, events=events, window=window), quiet
    )
