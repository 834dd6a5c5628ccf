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
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stpp_ref.applications.magnitudes import MagnitudeFit, bin_width, fit_magnitudes
from stpp_ref.checks import Array, InputError
from stpp_ref.events import Events
from stpp_ref.lattices import magnitude_step
from stpp_ref.reading.files import counted
from stpp_ref.reading.kinds import not_earthquakes, note_kinds, tally

# %% [markdown]
# Blasts and the like are left out, unless the user has chosen among the kinds, or there is nothing else.


# %%
#| export
def screened(
    events: Events,
    notes: list[str],
    least: float | None,
    chosen_by: Collection[str],
    left_out: dict[str, Events] | None = None,
) -> Events:
    """The earthquakes of magnitude `least` or more. `chosen_by` names the columns by which rows were chosen.

    The other rows are put in `left_out`, by reason.
    """
    left_out = {} if left_out is None else left_out
    if least is not None:
        large = events["magnitude"] >= least
        events, left_out[f"below magnitude {least:g}"] = events.take(large), events.take(~large)
        notes.append(f"{np.sum(~large)} event(s) below that magnitude, or with none, are left out.")
    if (name := note_kinds(events, notes)) and name.lower() not in map(str.lower, chosen_by):
        others = not_earthquakes(events, name)
        if others.any() and not others.all():
            notes.append(
                f"The fit leaves out what is not an earthquake: {tally(events.take(others), name)}. "
                f"To choose the kinds yourself, give --where {name}=KIND."
            )
            events, left_out["not earthquakes"] = events.take(~others), events.take(others)
    return events


# %% [markdown]
# ## The rounding
#
# A file does not say how its magnitudes were rounded, so we look for a lattice, [as for times](../20_lattices.py).
# It need not pass through 0: some catalogues list the middles of bins, such as 2.05 and 2.15. `fit_magnitudes` wants multiples of
# the step, so we shift the magnitudes for it, and shift its threshold back.
#
# Exact magnitudes that were cut at 1.5 start a hair above it, and the search for a threshold would start at 1.6. Among $n$ of them
# that gap is about $1 / n\beta$. If it is under $2 / n$, we put the smallest on the cut.


# %%
#| export
def _shift(magnitudes: Array, step: float) -> float:
    return math.remainder(magnitudes.min(), step) if step else 0.0


def law_of(magnitudes: Array, minimum: float | None = None) -> MagnitudeFit:
    """`fit_magnitudes`, with the step that they seem to have."""
    shift = _shift(magnitudes, step := magnitude_step(magnitudes))

    def moved(values: Any) -> Any:
        return step * np.round((values - shift) / step) if step else values

    cut = math.floor(10 * magnitudes.min()) / 10
    if minimum is None and not step and magnitudes.min() - cut < 2 / len(magnitudes):
        magnitudes = np.r_[cut, np.sort(magnitudes)[1:]]
    events = Events(np.zeros(len(magnitudes)), magnitude=moved(magnitudes))
    law = fit_magnitudes(events, step=step, minimum=None if minimum is None else float(moved(minimum)))
    return replace(law, minimum=round(law.minimum + shift, 6) + 0.0)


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
FEWEST = 50


class Verdict(NamedTuple):
    """The `law` from the magnitude of completeness, whether b `is_stable` there, and whether what is below `is_short`."""

    law: MagnitudeFit
    is_stable: bool
    is_short: bool


def binned(magnitudes: Array, step: float) -> tuple[Array, Array]:
    """The least value of each bin that holds any of these magnitudes, and its count."""
    width, shift = bin_width(step), _shift(magnitudes, step)
    bins, counts = np.unique(np.floor((magnitudes - shift) / width + 1e-4), return_counts=True)
    return shift + width * bins, counts


def _above_the_mode(magnitudes: Array) -> float:
    starts, counts = binned(magnitudes, step := magnitude_step(magnitudes))
    return round(float(starts[counts.argmax()]) + bin_width(step), 6)


def completeness(magnitudes: Array) -> Verdict | None:
    """From the first stable threshold. In a small catalogue there may be none, and we start just above the mode."""
    if (n := len(magnitudes)) < FEWEST:
        return None
    try:
        law, is_stable = law_of(magnitudes), True
    except InputError:
        try:
            law, is_stable = law_of(magnitudes, _above_the_mode(magnitudes)), False
        except InputError:
            return None
    k, depth = law.count, math.log(10) * (law.minimum - magnitudes.min())
    shortfall, variance = law.b * depth - math.log(n / k), 1 / k - 1 / n + (law.standard_error * depth) ** 2
    return Verdict(law, is_stable, k < n and bool(shortfall > 3.5 * math.sqrt(variance)))


def incompleteness(events: Events) -> list[str]:
    """A warning, if far fewer small events are listed than the Gutenberg–Richter law of the larger ones calls for."""
    found = completeness(events["magnitude"]) if "magnitude" in events else None
    if found is None or not found.is_short:
        return []
    law, n = found.law, len(events)
    return [
        f"completeness: the catalogue seems complete only from magnitude {law.minimum:g}, where b = {law.b:.2f} ± "
        f"{law.standard_error:.2f}. The fit uses {counted(n - law.count, 'event')} below that, of {n:,}, which biases "
        f"every estimate. Give --min-magnitude {law.minimum - law.step / 2:.6g}."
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
