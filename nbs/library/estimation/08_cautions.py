# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Cautions about time
#
# > Two warnings for a search that has gone well: delays that fill the window, and times that have been rounded.

# %% tags=["imports"]
#| default_exp estimation.cautions

# %% tags=["imports"]
#| export
import math
from collections.abc import Collection

import numpy as np

from stpp_ref.several import catalogues
from stpp_ref.checks import Array
from stpp_ref.estimation.result import EXTRAPOLATED, marked_scored
from stpp_ref.events import Events
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import time_to_any_child
from stpp_ref.window import Window

# %% tags=["imports"]
import stpp_ref as stpp

# %% [markdown]
# ## Long delays
#
# Let the delays be as long as the window, of length $T$. Each event then raises the rate for the rest of it, and the sum
# over the past is a slow trend, or a map that is slowly filled in. Triggering of that kind cannot be told from a
# background that we have got wrong.
#
# We want one test for every kernel, and neither the mean nor the median delay will do. Omori's law with $p \le 1$ has
# both infinite, and yet describes aftershocks that plainly come soon after their parents. So we look only at the delays
# that the window could show, and warn if *their* median is above $T / 5$:
#
# $$ \int_0^{T/5} h \;<\; \frac12 \int_0^T h. \tag{1} $$
#
# That holds for an exponential kernel whose scale is above $0.31\, T$. With a small $c$, it holds for Omori's only if
# $p < 0.57$. With several catalogues, $T$ is the longest window.


# %%
#| export
def long_delays(model: Hawkes, events: Events, window: Window, fixed: Collection[str] = ()) -> list[str]:
    """The warning for a fitted time kernel that is about as long as the window, if it is due."""
    if "time" in fixed or all(name in fixed for name in model.parameters if name.startswith("time.")):
        return []
    parents = marked_scored(model, events, window)
    length = max(each.duration for _, each in catalogues(events, window))
    k, zero = model.productivity.of(parents), np.zeros(len(parents))
    with np.errstate(all="ignore"):  # the kernel may have run to a limit
        masses = [
            time_to_any_child(model).mass(zero, zero + end, parents) for end in (length / 5, length, math.inf)
        ]
    soon, seen, ever = (np.sum(k * np.where(k > 0, mass, 0.0)) for mass in masses)
    if not ever or 0 < seen <= 2 * soon:
        return []
    return [
        f"long delays: most children come over {length / 5:.3g} after their parents, which is a fifth of the window. "
        "Such slow triggering cannot be told from a trend or a map that the background lacks"
        f"{f', and {EXTRAPOLATED}' if ever > 2 * seen else ''}. Let the background vary, or fix the time kernel."
    ]


# %%
events, window = Events([1.0, 2.0]), Window(0, 100)
for kernel, is_long in [
    (stpp.Exponential(30.0), False),
    (stpp.Exponential(31.0), True),
    (stpp.UnnormalisedOmori(1e-6, 0.58), False),
    (stpp.UnnormalisedOmori(1e-6, 0.56), True),
]:
    assert bool(long_delays(Hawkes(time=kernel), events, window)) == is_long

# %% [markdown]
# ## Tied times
#
# Events at the same time do not trigger each other. If times are known only to the day, every delay below a day is lost,
# and the rest are whole numbers, at which the kernel's height says little about its mass. A few ties do no harm. We
# speak up when at least five events, and a tenth of them all, share the time of an earlier row. If every gap is a
# multiple of the least, that is the step to which the times were rounded.


# %%
#| export
def rounding_advice(gaps: Array) -> str:
    """What to do about ties, given the gaps between successive times."""
    steps = gaps[gaps > 0] / (least := gaps[gaps > 0].min(initial=math.inf))
    step = f"{least:.6g}" if len(steps) and np.allclose(steps, steps.round(), rtol=1e-6, atol=0) else "step"
    return f"Use cross_fit, which spreads rounded times, or first call break_ties(events, time={step})."


def are_many_tied(gaps: Array) -> bool:
    """Whether enough of these gaps are 0 to matter to a fit."""
    return bool(np.sum(gaps == 0) >= max(5, len(gaps) / 10))


def tied_times(model: Hawkes, events: Events, window: Window, fixed: Collection[str] = ()) -> list[str]:
    """The warning for many scored events that share their times, unless the triggering is held at 0."""
    scored = marked_scored(model, events, window)
    times = [own.t[within.contains(own)] for own, within in catalogues(events, window)]
    gaps = np.concatenate([np.diff(np.sort(t)) for t in times])
    held = all(name in fixed for name in model.parameters if name.startswith("productivity."))
    if not are_many_tied(gaps) or (held and not model.productivity.of(scored).any()):
        return []
    return [
        f"ties: {np.sum(gaps == 0)} of the {sum(map(len, times))} events repeat the time of another, as when times are rounded. "
        f"Tied events cannot trigger each other, so the triggering may be far out. {rounding_advice(gaps)}"
    ]


# %%
daily = Events(np.floor(np.random.default_rng(1).uniform(0, 100, 300)))
(text,) = tied_times(Hawkes(time=stpp.Exponential()), daily, window)
assert "time=1)" in text
print(text)
