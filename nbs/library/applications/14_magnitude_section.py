# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Magnitudes in the report
#
# > Magnitude against time, the frequency–magnitude distribution, and the b-value with its completeness.
#
# The numbers are those of [the screening](12_screening.py), for the same events, so the page agrees with the command's
# warning.

# %% tags=["imports"]
#| default_exp applications.magnitude_section

# %% tags=["imports"]
#| export
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from html import escape
from itertools import cycle
from typing import Any

import numpy as np

from stpp_ref.applications.magnitudes import MagnitudeFit, bin_width
from stpp_ref.applications.screening import FEWEST, binned, completeness, law_of
from stpp_ref.checks import Array
from stpp_ref.completeness import Completeness, is_recorded
from stpp_ref.diagnostics.axes import time_axis
from stpp_ref.diagnostics.page import Section, figure_html, table_html
from stpp_ref.events import Events
from stpp_ref.lattices import magnitude_step
from stpp_ref.plot import FAINT, OBSERVED
from stpp_ref.reading.catalogue import Catalogue
from stpp_ref.reading.files import counted
from stpp_ref.window import Window

# %% tags=["imports"]
import stpp_ref as stpp

# %% [markdown]
# ## The numbers
#
# Each event that counts towards $b$ has a **floor**, the least magnitude that it could have had and still counted. With one
# threshold that is the magnitude of completeness. Too few events cannot show where that is, and we then take them to be
# complete, and say so.


# %%
#| export
@dataclass(frozen=True)
class Reading:
    """The `rows` of the table. If there is a value of `b`, also the `floors` of the events that gave it."""

    rows: list[tuple[str, str]]
    b: float | None = None
    floors: Any = None


def _b(law: MagnitudeFit) -> str:
    return f"{law.b:.2f} ± {law.standard_error:.2f}, from {counted(law.count, 'event')}"


def _no_law(excess: Array) -> Reading | None:
    if len(excess) >= 10 and np.ptp(excess) > 1e-6:
        return None
    why = "there are fewer than 10 events" if len(excess) < 10 else "the magnitudes do not vary"
    return Reading([("b-value", f"no estimate: {why}"), ("magnitude of completeness", "no estimate")])


def _one_threshold(magnitudes: Array) -> Reading:
    if refusal := _no_law(magnitudes):
        return refusal
    whole = law_of(magnitudes, magnitudes.min())
    if (found := completeness(magnitudes)) is None:
        why = (
            f"there are fewer than {FEWEST} events" if whole.count < FEWEST else "b is stable at no threshold"
        )
        rows = [
            (
                "b-value",
                f"{_b(whole)} of magnitude {whole.minimum:g} or more. It is too low if any were missed.",
            ),
            ("magnitude of completeness", f"no estimate: {why}"),
        ]
        return Reading(rows, whole.b, np.full(whole.count, whole.minimum))
    law, below = found.law, whole.count - found.law.count
    how = (
        "a rough value, just above the commonest magnitude, since b is stable at no threshold"
        if not found.is_stable
        else "the lowest threshold at which b is stable"
        if below
        else "or lower, since b is stable from the smallest magnitude fitted"
    )
    rows = [
        ("b-value", f"{_b(law)} of magnitude {law.minimum:g} or more"),
        ("magnitude of completeness", f"{law.minimum:g}, {how}"),
    ]
    if below:
        verdict = (
            "The law calls for far more, so the catalogue is incomplete there and every estimate is biased."
            if found.is_short
            else f"That is not plainly short of what the law calls for. With them, b is {_b(whole)}."
        )
        rows.append(("fitted below it", f"{counted(below, 'event')}. {verdict}"))
    return Reading(rows, law.b, np.full(law.count, law.minimum))


# %% [markdown]
# If the threshold changes with time, an event's floor is the first magnitude that could have been recorded at or above the
# threshold of its moment. The exponential law has no memory, so the excess over the floor has the same law whatever the floor
# is, and gives $b$ as before.


# %%
#| export
def _changing_threshold(magnitudes: Array, minima: Array) -> Reading:
    if refusal := _no_law(magnitudes):
        return refusal
    step, least = magnitude_step(magnitudes), magnitudes.min()
    floors = np.maximum(least + step * np.ceil((minima - least) / step - 1e-6) if step else minima, least)
    if refusal := _no_law(excess := np.maximum(magnitudes - floors, 0)):
        return refusal
    law = law_of(excess, excess.min())
    given = f"{minima.min():g}" + f" to {minima.max():g} at these events' times" * bool(np.ptp(minima))
    rows = [
        ("b-value", f"{_b(law)} at or above the threshold of their time"),
        ("magnitude of completeness", f"{given}, as taken for the fit"),
    ]
    if (found := completeness(excess)) and found.is_short:
        verdict = f"Small events are still missing, up to {found.law.minimum:g} above the threshold."
        rows.append(("too low", f"{verdict} From there, b is {_b(found.law)}."))
    return Reading(rows, law.b, floors)


# %% [markdown]
# ## The figures
#
# The law's line is the expected number of events of magnitude $m$ or more, given their floors $f_i$:
#
# $$ N(m) = \sum_i 10^{-b \max(m - f_i,\, 0)}. \tag{1} $$
#
# With one floor it is straight, and we carry it on below, dotted, to show what is missing.

# %%
#| export
_LAW, _APART = "#D55E00", [(FAINT, "."), ("#CC79A7", "x"), ("#009E73", "+"), ("#56B4E9", "1")]


def _legend(ax: Any) -> None:
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize="small")


def _draw_times(
    ax: Any, catalogue: Catalogue, fitted: Events, apart: Mapping[str, Events], line: Completeness | None
) -> None:
    window, groups = catalogue.window, [fitted, *apart.values()]
    times = np.concatenate([[window.start, window.end], *(each.t for each in groups)])
    dates = None if catalogue.origin is None else catalogue.to_dates
    shift = time_axis(ax, times.min(), times.max(), catalogue.time_unit, dates)
    size = float(np.clip(300 / np.sqrt(1 + sum(map(len, groups))), 2, 16))
    ax.scatter(fitted.t + shift, fitted["magnitude"], size, OBSERVED, linewidths=0, zorder=2, label="fitted")
    for (label, events), (colour, marker) in zip(apart.items(), cycle(_APART)):
        style = {"s": 2 * size, "c": colour, "marker": marker, "linewidths": 0.8 * (marker != ".")}
        ax.scatter(events.t + shift, events["magnitude"], label=label, **style)
    if line is not None:
        edges = np.r_[window.start, line.breaks, window.end].clip(window.start, window.end) + shift
        ax.stairs(
            line.minimum, edges, baseline=None, color=_LAW, linewidth=1.3, zorder=3, label="completeness"
        )
    ax.set(ylabel="magnitude")
    _legend(ax)


def _draw_frequencies(ax: Any, magnitudes: Array, apart: Mapping[str, Array], reading: Reading) -> None:
    width, least = bin_width(step := magnitude_step(magnitudes)), magnitudes.min()
    at, counts = binned(magnitudes, step)
    ax.plot(at, counts[::-1].cumsum()[::-1], "s", color=OBSERVED, markersize=3.5, label="this or larger")
    ax.plot(at, counts, "^", color=OBSERVED, markersize=4, fillstyle="none", label=f"in bins of {width:.3g}")
    for (label, values), (colour, marker) in zip(apart.items(), cycle(_APART)):
        if len(values):
            ax.plot(*binned(values, step), marker, color=colour, markersize=5, label=label)
    if reading.b is not None:
        floors, weights = np.unique(reading.floors, return_counts=True)
        m = np.linspace(floors[0], magnitudes.max(), 100)
        expected = 10 ** (-reading.b * np.maximum(m[:, None] - floors, 0)) @ weights  # equation (1)
        ax.plot(m, expected, color=_LAW, label=f"Gutenberg–Richter, b = {reading.b:.2f}")
        if len(floors) == 1:
            m = np.array([min(least, floors[0]), floors[0]])
            ax.plot(m, weights[0] * 10 ** (-reading.b * (m - floors[0])), ":", color=_LAW)
    ax.set(xlabel="magnitude", ylabel="number of events", yscale="log")
    ax.set_ylim(0.6, 3 * max([len(magnitudes), *map(len, apart.values()), 4]))
    ax.yaxis.set_major_formatter("{x:,.0f}")
    _legend(ax)


# %% [markdown]
# ## The section
#
# Rows that were not fitted are drawn apart. One stray date would squeeze the rest into a corner, so the figure reaches only
# a window's length beyond the window, and the page counts the rows that it cannot show.


# %%
#| export
def _drawable(events: Events, window: Window) -> Events:
    near = (window.start - window.duration <= events.t) & (events.t <= window.end + window.duration)
    return events.take(near & np.isfinite(events["magnitude"]))


def _body(catalogue: Catalogue, left_out: Mapping[str, Events], line: Completeness | None) -> str:
    events, window, apart = catalogue.events, replace(catalogue.window, completeness=None), dict(left_out)
    fitted = events.take(inside := window.contains(events))
    if line is None:
        reading = _one_threshold(fitted["magnitude"])
        line = Completeness(found.law.minimum) if (found := completeness(fitted["magnitude"])) else None
    else:
        above = is_recorded(line, fitted)
        fitted, apart["below the threshold"] = fitted.take(above), fitted.take(~above)
        reading = _changing_threshold(fitted["magnitude"], line.at(fitted.t))
    apart["outside the window"] = events.take(~inside)
    drawn = {label: near for label, each in apart.items() if len(near := _drawable(each, window))}
    panels = [partial(_draw_times, catalogue=catalogue, fitted=fitted, apart=drawn, line=line)]
    alt, rows = "Each event's magnitude against its time.", list(reading.rows)
    if len(magnitudes := fitted["magnitude"]) and np.ptp(magnitudes):
        within = {label: each["magnitude"][window.contains(each)] for label, each in drawn.items()}
        panels.append(partial(_draw_frequencies, magnitudes=magnitudes, apart=within, reading=reading))
        alt += " The number of events of each magnitude, on a logarithmic scale."
    if reading.b is not None:
        step = magnitude_step(magnitudes)
        rows.append(("magnitudes", f"taken as rounded to {step:.3g}" if step else "taken as exact"))
    hidden = sum(map(len, apart.values())) - sum(map(len, drawn.values()))
    note = f"Not drawn: {counted(hidden, 'row')} with no magnitude, or long before or after the window."
    return figure_html(alt, *panels) + table_html(rows) + f"<p>{escape(note)}</p>" * bool(hidden)


def magnitude_section(
    catalogue: Catalogue,
    *,
    left_out: Mapping[str, Events] | None = None,
) -> Section:
    """The section for a catalogue with magnitudes. `left_out` has the rows that `screened` took from it, by reason."""
    guide = (
        "A gap under the dots after a large shock means that small ones were missed. "
        "The b-value is by maximum likelihood, with one standard error."
    )
    return "Magnitudes", guide, lambda: _body(catalogue, left_out or {}, catalogue.window.completeness)


# %% [markdown]
# ## Checking it
#
# We draw magnitudes with $b = 1$, round them, and hide those under a threshold that falls in steps. The estimates should centre
# on 1, and 95% of them should be within two standard errors.

# %%
rng, errors = np.random.default_rng(14), []
for _ in range(300):
    magnitudes = (0.95 + rng.exponential(1 / np.log(10), 1500)).round(1)
    minima = rng.choice([1.0, 1.25, 2.0], 1500)
    seen = magnitudes >= minima
    reading = _changing_threshold(magnitudes[seen], minima[seen])
    errors.append((reading.b - 1) * np.sqrt(seen.sum()))
print(f"mean error {np.mean(errors):.2f} standard errors; {np.mean(np.abs(errors) < 1.96):.0%} covered")
assert abs(np.mean(errors)) < 4.5 / np.sqrt(300) and np.mean(np.abs(errors) < 1.96) > 0.9

_, _, body = magnitude_section(Catalogue(*stpp.datasets.ridgecrest(2.5)))
assert body().count("<img") == 2
