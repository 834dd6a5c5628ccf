# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Several catalogues
#
# > Independent catalogues, each in its own window, that are to share one model.
#
# Ten outbreaks of one disease are ten realisations of one process. A user gives them as a list of `Events`, with one
# window or a list of them. A fit keeps the two lists as its `events` and its `window`, in the tuple `Several`.
#
# Most of the package is written for one catalogue, and would ask that tuple for a column or a region. So `Several`
# answers any such question with an error that says what to do. A new diagnostic therefore needs no check of its own.

# %% tags=["imports"]
#| default_exp several

# %% tags=["imports"]
#| export
import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from stpp_ref.checks import InputError
from stpp_ref.events import Events
from stpp_ref.window import Window

# %%
#| export
AnyEvents: TypeAlias = Events | Sequence[Events]
AnyWindow: TypeAlias = Window | Sequence[Window]
NEEDS_ONE = (
    "this needs one catalogue, and was given several. Pass one at a time: for a fit to several, fit.cases[k] is "
    "catalogue k with its window and the shared model, which diagnostics and forecasts take in place of a fit. "
    "Anything else needs a fit to that catalogue alone"
)
_OF_ONE = {*vars(Events), *vars(Window), *(field.name for field in dataclasses.fields(Window))}


class Several(tuple[Any, ...]):
    """The events, or the windows, of independent catalogues."""

    def __getattr__(self, name: str) -> Any:
        if name in _OF_ONE and not name.startswith("_"):
            raise InputError(NEEDS_ONE)
        raise AttributeError(name)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            raise InputError(NEEDS_ONE)
        return super().__getitem__(key)


def one_catalogue(*data: object) -> None:
    """Refuse a list of events or of windows, where one is needed."""
    for each in data:
        if isinstance(each, list | tuple) and any(isinstance(item, Events | Window) for item in each):
            raise InputError(NEEDS_ONE)


# %% [markdown]
# `gathered` checks what the user gave. Code that serves one catalogue or many then loops over `catalogues`.


# %%
#| export
def gathered(events: AnyEvents, window: AnyWindow) -> tuple[Any, Any]:
    """One catalogue's events and window as they are, or a `Several` of each, of the same length."""
    for name, given, kind in (("events", events, Events), ("window", window, Window)):
        listed = isinstance(given, list | tuple)
        for k, item in enumerate(given if isinstance(given, list | tuple) else [given]):
            if not isinstance(item, kind):
                wanted = f"{name}[{k}] must be of the type {kind.__name__}"
                wanted = (
                    wanted if listed else f"{name} must be of the type {kind.__name__}, or a list of them"
                )
                hint = f". Pass its .{name}" if hasattr(item, name) else ""
                raise InputError(f"{wanted}, not {type(item).__name__}{hint}")
    if isinstance(events, Events):
        if not isinstance(window, Window):
            raise InputError("a list of windows needs a list of events, with one catalogue for each window")
        return events, window
    windows = [window] * len(events) if isinstance(window, Window) else window
    if not events:
        raise InputError("the list of catalogues is empty")
    if len(windows) != len(events):
        raise InputError(
            f"there are {len(events)} catalogue(s) and {len(windows)} window(s): give one for each"
        )
    return Several(events), Several(windows)


def catalogues(events: Any, window: Any) -> list[tuple[Events, Window]]:
    """Each catalogue's events with its window, from a result of `gathered`."""
    return list(zip(events, window, strict=True)) if isinstance(events, Several) else [(events, window)]


# %% [markdown]
# Some questions do not depend on which catalogue an event is in, such as its mean productivity. For those we pool the
# rows. A pool is never a catalogue: its events would trigger each other.


# %%
#| export
def pooled(tables: Iterable[Events]) -> Events:
    """The rows of all the tables, in the columns that all of those with rows have."""
    tables = list(tables)
    if len(full := [table for table in tables if len(table)] or tables[:1] or [Events([])]) == 1:
        return full[0]
    names = [name for name in full[0].columns if all(name in table for table in full)]
    return Events.concatenate(Events._of({name: table[name] for name in names}) for table in full)


def all_scored(events: Any, window: Any) -> Events:
    """The scored events of every catalogue, pooled."""
    return pooled(own.take(within.contains(own)) for own, within in catalogues(events, window))


# %%
events, windows = gathered([Events([1.0, 9.0], size=[2, 3]), Events([]), Events([4.0])], Window(0, 5))
assert len(windows) == 3 and all_scored(events, windows) == Events([1.0, 4.0])
try:
    print(events.t)
except InputError as error:
    print(error)
