# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Kernels that stop
#
# > When each event has only a few possible parents, list them.
#
# A case of meningococcal disease is infectious for 30 days, so each of the 636 has about eight possible parents. A block of [the table of pairs](04_working.py)
# is then nearly all zeros. For a time kernel that stops, and few enough pairs, we make one plain list of them. A part needs nothing new for
# that, since its arguments need only broadcast.

# %% tags=["imports"]
#| default_exp likelihood.short_memory

# %% tags=["imports"]
#| export
import numpy as np

from stpp_ref.checks import Array
from stpp_ref.events import Events
from stpp_ref.model.abilities import Linked, Pairwise, can, traits
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import gradient_of, log_and_score_of, log_of, with_child, with_lag
from stpp_ref.model.steps import StepTime
from stpp_ref.model.time import Exponential, Uniform

# %% [markdown]
# The list reaches back a little too far, and leaves it to the kernel to say exactly where it stops. Only the package's own kernels take this route, since in a user's, `cutoff` may name a taper.


# %%
#| export
def by_list(model: Hawkes, children: Events, parents: Events, gradient: bool) -> dict[str, Array] | None:
    """Each child's triggered intensity under the empty name, and its derivatives. None if a list would not pay."""
    memory = traits(model.time).cutoff if type(model.time) in (Uniform, Exponential, StepTime) else None
    part = model.productivity
    if memory is None or can(part, Linked) or len(children) < 200:
        return None
    oldest = np.searchsorted(parents.t, np.nextafter(children.t - memory * (1 + 1e-9), -np.inf))
    counts = np.searchsorted(parents.t, children.t) - oldest
    if not 0 < counts.sum() <= min(40 * len(children), 2**17):
        return None
    i = np.repeat(np.arange(len(children)), counts)
    j = np.arange(len(i)) + (oldest + counts - counts.cumsum())[i]
    child, parent = children.take(i), parents.take(j)
    arguments = {"time": (lag := child.t - parent.t)}
    if model.space is not None:
        arguments["space"] = np.sqrt((child.x - parent.x) ** 2 + (child.y - parent.y) ** 2)
    parent = with_child(model.time, with_lag(model.space, parent, lag), child)
    log_hf, scores = np.zeros(len(i)), dict[str, Array]()
    for role, x in arguments.items():
        kernel = model.parts[role]
        log, own = (
            log_and_score_of(kernel, x, parent) if gradient else (log_of(kernel, "density", x, parent), {})
        )
        log_hf += log
        scores |= {f"{role}.{name}": score for name, score in own.items()}
    method, *events = ("of_pair", child, parent) if can(part, Pairwise) else ("of", parent)
    g = getattr(part, str(method))(*events) * (hf := np.exp(log_hf))
    terms = {"": g} | {name: g * score for name, score in scores.items()}
    if gradient:
        terms |= {
            f"productivity.{name}": hf * dk for name, dk in gradient_of(part, str(method), *events).items()
        }
    return {name: np.bincount(i, term, len(children)) for name, term in terms.items()}


# %%
import stpp_ref as stpp
from stpp_ref.likelihood.working import general_pass

cases = stpp.datasets.meningococcal()[0].sorted()
model = Hawkes(background=1e-6, time=stpp.Uniform(30), space=stpp.Gaussian(15.0))
quick, general = by_list(model, cases, cases, True), general_pass(model, cases, cases, True)
total = 1e-6 + quick.pop("")
assert np.allclose(np.log(total), general.log_intensity, rtol=0, atol=1e-13)
assert all(
    np.allclose(slope / total, general.scores[name], rtol=1e-12, atol=1e-15) for name, slope in quick.items()
)
