# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Plots
#
# > The book's figures: one style, and a few drawings that many lessons use.
#
# Each `draw_` function draws on the Matplotlib axes that it is given, or on new ones, and returns them. The
# colours are from Okabe and Ito's palette, which readers with colour blindness can tell apart. Background
# events are always blue, and triggered events orange.

# %% tags=["imports"]
#| default_exp plot

# %% tags=["imports"]
#| export
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import shapely
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from stpp_ref.several import one_catalogue
from stpp_ref.checks import Array, InputError
from stpp_ref.events import Events
from stpp_ref.likelihood.working import intensity
from stpp_ref.model.abilities import traits
from stpp_ref.model.backgrounds import ConstantBackground
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import time_to_any_child
from stpp_ref.window import Window

# %%
#| export
BACKGROUND, TRIGGERED, OBSERVED, FAINT = "#0072B2", "#E69F00", "#222222", "#999999"


def use_style() -> None:
    """Make the book's style Matplotlib's default. Blue and orange are left out of its cycle of colours.

    >>> use_style()
    """
    style: dict[Any, Any] = {
        "axes.prop_cycle": cycler(color=[OBSERVED, "#009E73", "#CC79A7", "#D55E00", "#56B4E9", FAINT]),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlesize": "medium",
        "figure.constrained_layout.use": True,
        "figure.dpi": 110,
        "figure.figsize": (7, 3.2),
        "font.size": 9.5,
        "image.cmap": "cividis",
        "legend.frameon": False,
    }
    plt.rcParams.update(style)


# %%
#| exporti
def axes_or_new(ax: Axes | None) -> Axes:
    return plt.subplots()[1] if ax is None else ax


def _unit(name: str, unit: str) -> str:
    return f"{name} ({literal(unit)})" if unit else name


def literal(text: str) -> str:
    """Text that Matplotlib will show as it is, and not read as mathematics."""
    return text.replace("$", r"\$")


def path_of(polygon: Any) -> Path:
    rings = shapely.get_rings(shapely.get_parts(polygon))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))


def _outline(window: Window, **style: Any) -> PathPatch:
    return PathPatch(path_of(window.region), **style)


# %%
#| export
def draw_region(window: Window, *, ax: Axes | None = None, unit: str = "km", fill: str = "#F3F3F3") -> Axes:
    """The window's region, as a map with equal scales.

    >>> draw_region(Window(0, 1, (0, 0, 4, 3))).get_xlabel()
    'x (km)'
    """
    one_catalogue(window)
    if window.region is None:
        raise InputError("a map needs a window with a region")
    ax = axes_or_new(ax)
    ax.add_patch(_outline(window, facecolor=fill, edgecolor=FAINT, linewidth=0.7, zorder=0.5))
    ax.autoscale_view()
    ax.set(aspect="equal", xlabel=_unit("x", unit), ylabel=_unit("y", unit))
    return ax


def draw_events(
    events: Events, window: Window, *, ax: Axes | None = None, unit: str = "km", size: Any = 5
) -> Axes:
    """A map of the events. Those of a simulation are coloured by whether they were triggered.

    >>> ax = draw_events(*datasets.chicago_shootings(2023), size=3)
    """
    one_catalogue(events, window)
    ax = draw_region(window, ax=ax, unit=unit)
    if "generation" not in events:
        ax.scatter(events.x, events.y, s=size, c=OBSERVED, linewidths=0, alpha=0.6)
        return ax
    sizes, founder = np.broadcast_to(size, len(events)), events["generation"] == 0
    for rows, colour, label in [(~founder, TRIGGERED, "triggered"), (founder, BACKGROUND, "background")]:
        ax.scatter(events.x[rows], events.y[rows], s=sizes[rows], c=colour, linewidths=0, label=label)
    return ax


def draw_probabilities(
    events: Events, window: Window, background_probability: Array, *, ax: Axes | None = None, unit: str = "km"
) -> Axes:
    """A map of the scored events, shaded from orange if surely triggered to blue if surely background.

    >>> model = Hawkes(background=0.1, time=Exponential(0.1), space=Gaussian(0.1))
    >>> window = Window(0, 10, (0, 0, 10, 10))
    >>> events = simulate(model, window, rng=1)
    >>> ax = draw_probabilities(events, window, evaluate(model, events, window).background_probability)
    """
    one_catalogue(events, window)
    ax = draw_region(window, ax=ax, unit=unit)
    shades = LinearSegmentedColormap.from_list("origin", [TRIGGERED, FAINT, BACKGROUND])
    dots = ax.scatter(
        events.x, events.y, c=background_probability, s=7, cmap=shades, vmin=0, vmax=1, linewidths=0
    )
    ax.figure.colorbar(dots, ax=ax, label="probability of being background", shrink=0.8)
    return ax


def draw_field(
    function: Callable[[Events], Array],
    window: Window,
    *,
    label: str,
    ax: Axes | None = None,
    unit: str = "km",
    t: float | None = None,
    **style: Any,
) -> Axes:
    """A map of a function of events, such as a background's `intensity`, at time `t` or the window's end.

    >>> bumps = KernelDensityBackground(x=[1.0, 3.0], y=[1.0, 2.0], bandwidth=0.5)
    >>> ax = draw_field(bumps.intensity, Window(0, 1, (0, 0, 4, 3)), label="background")
    """
    ax = draw_region(window, ax=ax, unit=unit, fill="none")
    xmin, ymin, xmax, ymax = window.region.bounds
    x, y = np.meshgrid(np.linspace(xmin, xmax, 150), np.linspace(ymin, ymax, 150))
    values = function(Events(np.full(x.size, window.end if t is None else t), x.ravel(), y.ravel()))
    image = ax.pcolormesh(x, y, values.reshape(x.shape), zorder=0.4, **style)
    image.set_clip_path(_outline(window, transform=ax.transData))
    ax.figure.colorbar(image, ax=ax, label=label, shrink=0.8)
    return ax


# %%
#| export
def _of_any_type(model: Hawkes, events: Events, at: Events) -> tuple[Array, Array]:
    """The background and the intensity of a temporal model, summed over its types."""
    if not (types := traits(model.background).types):
        return model.background.intensity(at), intensity(model, events, at)
    mu = np.zeros(len(at))
    for b in range(types):
        mu += model.background.intensity(at.with_columns(type=np.full(len(at), b)))
    parents = events.with_columns(**{_CHILDREN: model.productivity.of(events)})
    return mu, mu + intensity(
        replace(
            model, background=ConstantBackground(0.0), productivity=_AsListed(), time=time_to_any_child(model)
        ),
        parents,
        at,
    )


_CHILDREN = "children of any type"


@dataclass(frozen=True)
class _AsListed:
    def of(self, parent: Events) -> Array:
        return parent[_CHILDREN]


def draw_intensity(
    model: Hawkes, events: Events, window: Window, *, ax: Axes | None = None, unit: str = "days"
) -> Axes:
    """A temporal model's conditional intensity, split into background and triggered, with a tick at each event.

    If the model has types, it is the sum over all of them.

    >>> ax = draw_intensity(Hawkes(time=Exponential()), Events([1.0, 1.5, 6.0]), Window(0, 10))
    """
    one_catalogue(events, window)
    if model.space is not None:
        raise InputError(
            "draw_intensity is for a model with no space. To map this one at a time, use draw_field"
        )
    ax, times = axes_or_new(ax), events.t[window.contains(events)]
    after = times + 1e-9 * window.duration
    at = Events(np.sort(np.r_[np.linspace(window.start, window.end, 1500), times, after]))
    mu, total = _of_any_type(model, events, at)
    ax.fill_between(at.t, 0, mu, color=BACKGROUND, alpha=0.6, linewidth=0, label="background")
    ax.fill_between(at.t, mu, total, color=TRIGGERED, alpha=0.7, linewidth=0, label="triggered")
    ax.plot(at.t, total, color=OBSERVED, linewidth=0.6)
    ax.plot(
        times,
        np.zeros(len(times)),
        "|",
        color=OBSERVED,
        markersize=9,
        clip_on=False,
        transform=ax.get_xaxis_transform(),
    )
    ax.set(
        xlabel=_unit("time", unit), ylabel="intensity λ(t)", xlim=(window.start, window.end), ylim=(0, None)
    )
    return ax


def draw_generations(events: Events, *, ax: Axes | None = None, unit: str = "days") -> Axes:
    """Events with `parent` and `generation` columns: a row for each generation, and an arrow from each parent.

    >>> ax = draw_generations(simulate(Hawkes(time=Exponential()), Window(0, 10), rng=1))
    """
    one_catalogue(events)
    ax, generation = axes_or_new(ax), events["generation"]
    last = int(generation.max(initial=0))
    colours = np.where(generation == 0, BACKGROUND, TRIGGERED)
    for row in range(-1, last + 2):
        ax.axhline(row, color="#DDDDDD", linewidth=0.8, zorder=0)
    ax.scatter(events.t, np.full(len(events), -1), c=OBSERVED, s=16)
    ax.scatter(events.t, generation, c=colours, s=22, zorder=3)
    ax.scatter(events.t, np.full(len(events), last + 1), c=colours, s=16)
    arrow = {"arrowstyle": "->", "color": FAINT, "linewidth": 0.9}
    for child in np.flatnonzero(events["parent"] >= 0):
        parent = events["parent"][child]
        ax.annotate(
            "", (events.t[child], generation[child]), (events.t[parent], generation[parent]), arrowprops=arrow
        )
    names = ["observed", "background", *(f"generation {g}" for g in range(1, last + 1)), "labelled"]
    ax.set_yticks(range(-1, last + 2), names)
    ax.set(xlabel=_unit("time", unit), ylim=(last + 1.5, -1.5))
    ax.spines["left"].set_visible(False)
    return ax


# %%
#| fig-alt: The outline of Chicago, with the shootings of 2023 as dots.
import stpp_ref as stpp

use_style()
draw_events(*stpp.datasets.chicago_shootings(2023), size=3)
plt.show()
