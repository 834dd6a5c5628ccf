# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # One function for simulation
#
# > `simulate`: the checks that every simulator shares, and the choice among them.

# %% tags=["imports"]
#| default_exp simulation.methods

# %% tags=["imports"]
#| export
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from stpp_ref.several import one_catalogue
from stpp_ref.checks import Array, InputError, Seed, number, one_of
from stpp_ref.events import Events
from stpp_ref.model.abilities import Mixed, Recursive, SharedShape, TypeMatrix, can, traits
from stpp_ref.model.hawkes import Hawkes, check_window
from stpp_ref.model.parts import (
    Kernel,
    added_columns,
    looking_back,
    reads_time_or_place,
    time_to_any_child,
    with_lag,
)
from stpp_ref.simulation.cluster import Budget, family_rows, simulate_clusters
from stpp_ref.simulation.in_order import simulate_in_order
from stpp_ref.simulation.stationary import simulate_stationary
from stpp_ref.simulation.thinning import simulate_by_thinning
from stpp_ref.window import Window, complete


# %%
#| export
METHODS = ("cluster", "thinning", "stationary")


def simulate(
    model: Hawkes,
    window: Window,
    *,
    method: str = "cluster",
    history: Events | None = None,
    pad_time: float = 0,
    pad_distance: float = 0,
    max_events: int | None = None,
    rng: Seed = None,
) -> Events:
    """One realisation of the model in the window, sorted by time.

    With "cluster" and "thinning" the process lives in the window: a child that falls outside is lost, with its
    descendants. `history` holds known events that trigger, and are not returned. With padding, the process lives
    in a window that is larger by that much, and only the events in the given one are returned. With "stationary"
    it has run for ever on the whole plane, which needs triggering that is the same at every time and place. The events
    below a window's completeness are drawn, and trigger, but are not returned.

    The result has a `generation` column, and a `parent` column that holds a row, or -1 for a background event, or
    -2 for a parent that is not among the rows. A simulation that would draw more than `max_events`, kept or not,
    is refused. The default is 5,000,000, or 50,000 for thinning and for a recursive or flexible model, whose cost grows with
    the square.

    >>> from stpp_ref import Exponential
    >>> events = simulate(Hawkes(background=2.0, time=Exponential()), Window(0, 50), rng=1)
    >>> list(events.columns)
    ['t', 'parent', 'generation']
    """
    one_catalogue(history)
    one_of("method", method, METHODS)
    check_window(model, window)
    if window.completeness is not None and not traits(model.marks).exponential_magnitudes:
        raise InputError(
            "a window with a completeness needs a law of magnitudes: give marks=GutenbergRichter(...)"
        )
    seen, window = window, complete(window)
    if window.target is not None:
        model = replace(model, marks=_OfType(model.marks, window.target))
    if (recursive := bool(looking_back(model))) and method != "cluster":
        what = "a recursive productivity" if can(model.productivity, Recursive) else "a flexible kernel"
        raise InputError(f'{what} cannot be simulated by {method!r}: use method="cluster"')
    _check_marks(model, window)
    rng = np.random.default_rng(rng)
    budget = Budget(
        (50_000 if method == "thinning" or recursive else 5_000_000) if max_events is None else max_events
    )
    if method == "stationary":
        _check_steady(model, window)
        if history is not None or pad_time or pad_distance:
            raise InputError(
                "a stationary simulation draws its own past and surroundings: give no history or padding"
            )
        events = simulate_stationary(model, window, rng, budget)
    else:
        window = _padded(window, pad_time, pad_distance)
        simulator = (
            simulate_in_order
            if recursive
            else simulate_clusters
            if method == "cluster"
            else simulate_by_thinning
        )
        events = simulator(model, window, _checked_history(history, window), rng, budget)
    return events if seen is window else family_rows(events, np.flatnonzero(seen.contains(events)))


@dataclass(frozen=True, eq=False)
class _OfType:
    """A law of marks, or none, with every new event of one type."""

    law: Any
    type: int
    bounds: ClassVar[dict[str, tuple[float, float]]] = {}

    def sample(self, n: int, rng: np.random.Generator) -> dict[str, Any]:
        return ({} if self.law is None else self.law.sample(n, rng)) | {"type": np.full(n, self.type)}

    def log_density(self, events: Events) -> Any:
        return np.zeros(len(events)) if self.law is None else self.law.log_density(events)


def _padded(window: Window, time: float, distance: float) -> Window:
    """The window, started earlier, and with its region's bounding box grown on every side."""
    time, distance = (
        number("pad_time", time, 0, closed=True),
        number("pad_distance", distance, 0, closed=True),
    )
    if distance and window.region is None:
        raise InputError("pad_distance needs a window with a region")
    region = window.region.bounds + distance * np.array([-1, -1, 1, 1]) if distance else window.region
    return Window(window.start - time, window.end, region, window.target) if time or distance else window


# %%
#| export
def _check_marks(model: Hawkes, window: Window) -> None:
    """Refuse a model whose parts read a mark that it has no law for, by trying them on one made-up event."""
    rng = np.random.default_rng(0)
    event = window.uniform(1, rng).with_columns(**({} if model.marks is None else model.marks.sample(1, rng)))
    if traits(model.productivity).types:
        event = event.with_columns(type=[0])
    event = event.with_columns(**{name: [1.0] for name in added_columns(model)})
    try:
        model.productivity.of(event)
        for kernel in filter(None, (time_to_any_child(model), model.space)):
            _mass_within(kernel, 1.0, event)
    except InputError as error:
        advice = "Give it a law of marks that draws it, as marks=, or in a case, model.marks."
        if "'magnitude'" in str(error):
            advice = "Give it a law of marks, such as marks=GutenbergRichter(beta, minimum), or in a case, model.marks."
            advice += " fit_flexible takes marks= too." * any(
                can(part, Mixed) for part in model.parts.values()
            )
        elif "'type'" in str(error):
            advice = (
                "It does not say which type a new event has. Give the window a target, and the other types as "
                "history=, or give the model a law of marks that draws a type."
            )
        raise InputError(
            f"the model cannot be simulated: its parts use a mark that it cannot draw ({error}). {advice}"
        ) from None


def _check_steady(model: Hawkes, window: Window) -> None:
    """Refuse triggering that cannot be traced backwards from a child to its parent."""
    declared = traits(model.productivity)
    traceable = can(model.background, SharedShape) and can(model.productivity, TypeMatrix)
    if declared.needs_events or (declared.types and not traceable):
        raise InputError(
            "stationary simulation handles types only with a TypedBackground and a TypedProductivity"
        )
    functions = [model.productivity.of] + [
        partial(_mass_within, kernel, reach)
        for kernel in filter(None, (time_to_any_child(model), model.space))
        for reach in (1e-4, 1e-2, 1.0, 1e2, 1e4)
    ]
    if any(reads_time_or_place(model, function, window) for function in functions):
        raise InputError(
            "the triggering depends on the parent's time or place, so there is no stationary process. "
            'Use method="cluster", with pad_time and pad_distance'
        )


def _mass_within(kernel: Kernel, reach: float, parents: Events) -> Array:
    return kernel.mass(0.0, reach, with_lag(kernel, parents, 0.0))


def _checked_history(history: Events | None, window: Window) -> Events:
    if history is None:
        return Events([])
    if clashes := int((window.contains(history) & (history.t > window.start)).sum()):
        raise InputError(
            f"{clashes} event(s) of the history are inside the window that is to be simulated, with its padding"
        )
    return history.take(history.t <= window.end).sorted()
