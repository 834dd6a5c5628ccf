# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Confounded weights
#
# > Which parameter to hold, when the productivity and the time kernel both set the number of children.
#
# The likelihood sees only the product $k\, h$. If the kernel has [weights of its own](../model/20_exponential_sum.py),
# then doubling them and halving the productivity changes nothing. There is a ridge of equally good fits, and no parameter
# along it has a standard error.
#
# Holding any one of those parameters at a value above 0 picks a point on the ridge, and costs no likelihood. The fit lists
# it among its `fixed` ones, so standard errors, profiles, bootstraps and counts of parameters all allow for it. The
# branching ratio and its error are the same whichever is held.
#
# If one parameter sets the size of the productivity, we hold that, which leaves every weight free to reach 0. If several
# do, as in a matrix, then any of them may truly be 0, so we hold the largest weight.

# %% tags=["imports"]
#| default_exp estimation.confounding

# %% tags=["imports"]
#| export
from collections.abc import Collection

import numpy as np

from stpp_ref.estimation.result import Fit
from stpp_ref.events import Events
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import bounds_of, marked, parameters_of, rates_of, with_parameters

# %% tags=["imports"]
import stpp_ref as stpp

# %% [markdown]
# A productivity's size is set by its rates. If it declares none, we look for a parameter to which it is proportional.


# %%
#| export
def _sizes(model: Hawkes, parents: Events) -> dict[str, float]:
    if rates := rates_of(part := model.productivity):
        return rates
    parents, bounds = marked(model, parents), bounds_of(part)
    for name, value in parameters_of(part).items():
        if bounds[name] == (0, np.inf):
            doubled = with_parameters(part, {name: 2 * value}).of(parents)
            if np.allclose(doubled, 2 * part.of(parents), rtol=1e-12, atol=0):
                return {name: value}
    return {}


def anchors(model: Hawkes, fixed: Collection[str], parents: Events) -> list[str]:
    """The parameters of which one must be held, with the best first. There are none unless there is a ridge."""
    if not (weights := rates_of(model.time)):
        return []
    free, values = [], model.parameters
    for role, sizes in (("productivity", _sizes(model, parents)), ("time", weights)):
        names = [f"{role}.{name}" for name in sizes]
        if any(values[name] for name in names if name in fixed) or set(names) <= set(fixed):
            return []
        free.append(sorted((name for name in names if name not in fixed), key=lambda name: -values[name]))
    return free[0] if len(free[0]) == 1 else free[1]


def anchored(model: Hawkes, fixed: Collection[str], anchor: str) -> tuple[Hawkes, tuple[str, ...]]:
    """The model and the names to hold. An anchor at 0 would allow no children, so it becomes 1."""
    held = tuple(name for name in model.parameters if name in fixed or name == anchor)
    return model.with_parameters({anchor: model.parameters[anchor] or 1.0}), held


# %% [markdown]
# The fit says what was done. A method that goes on to hold more parameters must first release the anchor, or it would hold
# more than it meant to.

# %%
#| export
CONFOUNDED = (
    "confounded: the data determine only the products of the productivity and the time kernel's weights, so "
)


def confounded(model: Hawkes, anchor: str) -> str:
    """The warning that names the anchor."""
    return (
        f"{CONFOUNDED}{anchor} was held at {model.parameters[anchor]:.6g}. The other estimates and their errors are "
        "relative to it, and the branching ratio does not depend on it. To choose for yourself, list one in fixed."
    )


def asked_to_hold(fit: Fit) -> tuple[str, ...]:
    """The fit's fixed parameters, without any anchor that it chose for itself."""
    chosen = [
        text.removeprefix(CONFOUNDED).split()[0] for text in fit.warnings if text.startswith(CONFOUNDED)
    ]
    return tuple(name for name in fit.fixed if name not in chosen)


# %% [markdown]
# ## Checking it
#
# Holding a weight in place of the productivity gives the same likelihood, and the same branching ratio.

# %%
model, window = stpp.Hawkes(time=stpp.ExponentialSum([0.6, 0.6], [0.05, 2.0])), stpp.Window(0, 300)
events = stpp.simulate(model, window, rng=1)
chosen, other = (
    stpp.fit(model, events, window, fixed=fixed, quiet=True) for fixed in ([], ["time.weight[0]"])
)
assert chosen.fixed == ("productivity.mean",) and not asked_to_hold(chosen)
assert np.isclose(chosen.loglik, other.loglik) and np.isclose(
    chosen.branching_ratio, other.branching_ratio, rtol=1e-3
)
chosen.summary()
