# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Screening an earthquake catalogue
#
# > Which events the fit command leaves out, and whether the rest are complete.

# %% tags=["imports"]
#| default_exp applications.screening

# %% tags=["imports"]
#| export
import math
from collections.abc import Collection

import numpy as np

from stpp_ref.applications.magnitudes import MagnitudeFit, fit_magnitudes
from stpp_ref.checks import Array, InputError
from stpp_ref.events import Events
from stpp_ref.reading.files import counted
from stpp_ref.reading.kinds import kind_column, not_earthquakes, note_kinds, tally

# %% [markdown]
# Blasts and the like are left out, unless the user has chosen among the kinds, or there is nothing else.


# %%
#| export
def screened(events: Events, notes: list[str], least: float | None, chosen_by: Collection[str]) -> Events:
    """The earthquakes of magnitude `least` or more. `chosen_by` names the columns by which rows were chosen."""
    if least is not None:
        count, events = len(events), events.take(events["magnitude"] >= least)
        notes.append(f"{count - len(events)} event(s) below that magnitude, or with none, are left out.")
    note_kinds(events, notes)
    name, others = kind_column(events), not_earthquakes(events)
    if name and others.any() and not others.all() and name.lower() not in map(str.lower, chosen_by):
        notes.append(
            f"The fit leaves out what is not an earthquake: {tally(events.take(others), name)}. "
            f"To choose the kinds yourself, give --where {name}=KIND."
        )
        return events.take(~others)
    return events


# %% [markdown]
# ## Completeness
#
# Small earthquakes are missed, most of all just after a large one. Large shocks then seem to have few children, and
# $\alpha$ comes out too low. [The rule for the threshold](02_magnitudes.py) asks only that $b$ be stable within a standard
# error, so chance often raises it on a complete catalogue. We warn only if events are also plainly missing below it.
#
# Let $b$ be estimated from the $k$ events above the threshold, and let the catalogue's $n$ events start a distance $D$
# below it. If none is missing, $\log(n / k)$ is near $\beta D$. Its variance is about $1 / k - 1 / n$, and that of
# $\hat\beta D$ is $D^2$ times that of $\hat\beta$. We ask for a shortfall of 3.5 standard errors.


# %%
#| export
def _step(magnitudes: Array) -> float:
    fits = (
        step
        for step in (1, 0.5, 0.2, 0.1, 0.05, 0.01)
        if (abs(magnitudes / step - np.round(magnitudes / step)) < 1e-4).all()
    )
    return next(fits, 0.0)


def _complete_part(events: Events) -> MagnitudeFit:
    """From the first stable threshold. In a small catalogue there may be none, and we start just above the mode."""
    step = _step(events["magnitude"])
    try:
        return fit_magnitudes(events, step=step)
    except InputError:
        width = max(step, 0.1)
        bins, counts = np.unique(np.floor(events["magnitude"] / width + 1e-6), return_counts=True)
        return fit_magnitudes(events, step=step, minimum=round(float(bins[counts.argmax()] + 1) * width, 6))


def incompleteness(events: Events) -> list[str]:
    """A warning, if far fewer small events are listed than the Gutenberg–Richter law of the larger ones calls for."""
    if "magnitude" not in events or len(magnitudes := events["magnitude"]) < 50:
        return []
    try:
        law = _complete_part(events)
    except InputError:
        return []
    n, k, depth = len(magnitudes), law.count, math.log(10) * (law.minimum - magnitudes.min())
    shortfall = law.b * depth - math.log(n / k)
    if shortfall <= 3.5 * math.sqrt(1 / k - 1 / n + (law.standard_error * depth) ** 2):
        return []
    return [
        f"completeness: the catalogue seems complete only from magnitude {law.minimum:g}, where b = {law.b:.2f} ± "
        f"{law.standard_error:.2f}. The fit uses {counted(n - k, 'event')} below that, of {n:,}, which biases every "
        f"estimate. Give --min-magnitude {law.minimum - law.step / 2:.6g}."
    ]


# %% [markdown]
# For two sizes, here are 300 complete catalogues, and 100 from which a network has missed the smaller events.


# %%
def warned(count, n, detected):
    found = 0
    for _ in range(count):
        magnitudes = rng.exponential(1 / np.log(10), 20_000) - 0.05
        magnitudes = magnitudes[rng.random(20_000) < detected(magnitudes)][:n].round(1)
        found += bool(incompleteness(Events(np.zeros(n), magnitude=magnitudes)))
    return found


rng = np.random.default_rng(12)
for n in (100, 1000):
    complete = warned(300, n, lambda m: 1)
    thinned = warned(100, n, lambda m: 1 / (1 + np.exp((0.6 - m) / 0.15)))
    print(
        f"{n} events: warned of {complete} of 300 complete catalogues, and {thinned} of 100 incomplete ones"
    )
    assert complete <= 9
assert thinned >= 90
