# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Axes in dates and degrees
#
# > A figure that was drawn in days and kilometres, labelled as the user's file was.

# %% tags=["imports"]
#| default_exp diagnostics.axes

# %% tags=["imports"]
#| export
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

from stpp_ref.checks import Array
from stpp_ref.plot import FAINT, literal
from stpp_ref.reading.projection import Projection

# %% tags=["imports"]
import matplotlib.pyplot as plt

import stpp_ref as stpp

# %% [markdown]
# ## Dates
#
# Matplotlib counts dates in days, as a catalogue does, so the two scales differ only by a shift.

# %%
#| export
Dates: TypeAlias = Callable[[Any], Any] | None  # turns times into dates
Centre: TypeAlias = tuple[float, float] | None  # the longitude and latitude at x = y = 0


def time_axis(ax: Axes, start: float, end: float, unit: str, dates: Dates) -> float:
    """Lay out the horizontal axis for these times, in dates if it can. Add the result to any time that you draw."""
    limits = np.array([start, end]) + np.array([-0.03, 0.03]) * (end - start)
    if dates is None:
        ax.set(xlabel=f"time ({literal(unit)})" if unit else "time", xlim=limits)
        return 0.0
    known = np.array([dates(0.0), "0001-01-01", "9999-12-31"], dtype="datetime64[us]")
    shift, first, last = date2num(known)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=8))  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    ax.set(xlabel="date", xlim=(limits + shift).clip(first, last))
    return float(shift)


# %% [markdown]
# ## Degrees
#
# To plot latitude against longitude would tear a map at the date line, and stretch it without limit near a pole. So a map
# stays on [the plane on which the model was fitted](../reading/12_projection.py), where a kilometre is the same length in
# both directions, and we draw meridians and parallels over it. They curve, so a tick holds only for its own line.
#
# First we choose the lines. Longitudes are counted on from the centre's, past 180 if need be, and each spacing divides 180.

# %%
#| export
_SPACINGS = [k * 10.0**power for power in range(-7, 1) for k in (1, 2, 5)] + [10, 20, 30, 60]
_REACH = 19_000  # km. A little further out is the antipode, which the projection spreads round a circle.


def _round_values(low: float, high: float, most: float) -> Array:
    spacing = next((each for each in _SPACINGS if high - low <= most * each), _SPACINGS[-1])
    return spacing * np.arange(math.ceil(low / spacing), math.floor(high / spacing) + 1)


def _wrapped(longitude: Any) -> Any:
    return (longitude + 180) % 360 - 180


def _named(degrees: float, sides: str) -> str:
    degrees = round(float(_wrapped(degrees)), 7)
    digits = np.format_float_positional(abs(degrees), trim="-")
    return f"{digits}°{sides[degrees > 0] if degrees % 180 else ''}"


def _graticule(projection: Projection, box: Array, has_pole: bool) -> list[dict[str, Array]]:
    """The meridians and the parallels of a `box` of x and y limits: each one's name, and its rows of x and y."""
    x, y = np.meshgrid(*(np.linspace(*limits, 61) for limits in box))
    longitude, latitude = projection.inverse(x[near := np.hypot(x, y) < _REACH], y[near])
    longitude = projection.longitude + _wrapped(longitude - projection.longitude)
    if has_pole:
        longitude = projection.longitude + np.array([-180, 180])
    across, up = (
        np.linspace(each.min() - np.ptp(each) / 20, each.max() + np.ptp(each) / 20, 400)
        for each in (longitude, latitude)
    )

    def line(east: Any, north: Any) -> Array:
        points = projection.forward(*np.broadcast_arrays(_wrapped(east), np.clip(north, -90, 90)))
        return np.where(np.hypot(*points) < _REACH, points, np.nan)

    wide, tall = np.maximum(6 * np.ptp(box, axis=1) / np.ptp(box, axis=1).max(), 3)
    meridians = _round_values(longitude.min(), longitude.max(), 12 if has_pole else wide)
    parallels = _round_values(latitude.min(), latitude.max(), tall + 1)
    return [
        {_named(at, "WE"): line(at, up) for at in meridians},
        {_named(at, "SN"): line(across, at) for at in parallels if abs(at) < 90},
    ]


# %% [markdown]
# A meridian is named where it crosses the bottom of the frame, and a parallel where it crosses the left side, unless two
# names would overlap. Round a pole some lines never reach their side, and are named inside the map.


# %%
#| export
def _ticks(lines: dict[str, Array], box: Array, axis: int) -> dict[float, str]:
    """The names of the lines that cross this axis, by their places along it."""
    found = []
    for name, points in lines.items():
        along, off = points[axis], points[1 - axis] - box[1 - axis, 0]
        for i in np.flatnonzero((off[:-1] * off[1:] <= 0) & (off[:-1] != off[1:])):
            found.append((along[i] + (along[i + 1] - along[i]) * off[i] / (off[i] - off[i + 1]), name))
    letters = 2.5 if axis else 1 + max(map(len, lines), default=0)
    room, last, ticks = 0.026 * letters * np.ptp(box, axis=1).max(), -math.inf, {}
    for at, name in sorted(found):
        if max(box[axis, 0], last + room) <= at <= box[axis, 1]:
            ticks[last := float(at)] = name
    return ticks


def _name_inside(ax: Axes, name: str, points: Array, box: Array, axis: int) -> None:
    room = 0.12 * np.ptp(box, axis=1).max() * (axis == 0)  # meridians crowd together near a pole
    offsets = abs(points.T - box.mean(axis=1)) / np.ptp(box, axis=1)
    if len(inside := np.flatnonzero(offsets.max(axis=1) < 0.43)):
        at = inside[len(inside) * 11 // 24] if axis else inside[offsets[inside].max(axis=1).argmax()]
        if any(np.hypot(*(points[:, at] - text.get_position())) < room for text in ax.texts):
            return
        backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
        ax.text(points[0, at], points[1, at], name, size="x-small", ha="center", va="center", bbox=backing)


def in_degrees(ax: Axes, centre: Centre) -> Axes:
    """A finished map in kilometres about `centre`, with meridians and parallels. With no centre it is left alone."""
    if centre is None:
        return ax
    projection, box = Projection(*centre), np.array([ax.get_xlim(), ax.get_ylim()])
    poles = projection.forward(np.zeros(2), np.array([-90.0, 90.0])).T
    has_pole = bool(((box[:, 0] <= poles) & (poles <= box[:, 1])).all(axis=1).any())
    for axis, lines in enumerate(_graticule(projection, box, has_pole)):
        ticks = _ticks(lines, box, axis)
        (ax.xaxis, ax.yaxis)[axis].set_ticks(list(ticks), list(ticks.values()))
        for name, points in lines.items():
            ax.plot(*points, color=FAINT, linewidth=0.5, alpha=0.6, zorder=0.6, label=f"_{name}")
            if name not in ticks.values() and (has_pole or len(ticks) < 2):
                _name_inside(ax, name, points, box, axis)
    ax.set(xlim=box[0], ylim=box[1], xlabel="longitude", ylabel="latitude")
    return ax


# %% [markdown]
# ## Checking it
#
# Here are the date line and the north pole. Each tick, taken back to the globe, must be where its name says.

# %%
#| fig-alt: Two empty maps. On the first the meridians run from east longitudes through 180 to west ones. On the second they meet at the pole, inside circular parallels.
for ax, centre in zip(
    plt.subplots(1, 2, layout="constrained")[1], [(179.0, 52.0), (20.0, 86.0)], strict=True
):
    in_degrees(stpp.plot.draw_region(stpp.Window(0, 1, (-900, -700, 900, 700)), ax=ax), centre)
    x = ax.get_xticks()
    longitudes = Projection(*centre).inverse(x, np.full(len(x), ax.get_ylim()[0]))[0]
    assert len(x) >= 2
    assert [_named(round(at, 2), "WE") for at in longitudes] == [t.get_text() for t in ax.get_xticklabels()]
plt.show()
