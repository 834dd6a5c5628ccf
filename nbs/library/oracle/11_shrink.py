# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Shrinking a failure
#
# > From a case that fails to the smallest and plainest one that still does.
#
# A wrong answer for a thousand events says little. The same fault in two events can be checked by hand. We
# try each simplification of the model and the window, and then remove events: half at a time, then a quarter,
# down to one. A change is kept if the implementation still answers, and is still wrong. At the end, no single
# event can be removed, unless the time allowed has run out first.

# %% tags=["imports"]
#| default_exp oracle.shrink

# %% tags=["imports"]
#| export
import contextlib
import itertools
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from stpp_ref.cases import Case
from stpp_ref.checks import InputError
from stpp_ref.events import Events
from stpp_ref.model.space import Gaussian
from stpp_ref.model.time import Exponential
from stpp_ref.oracle.catalogues import reads_magnitudes, type_codes
from stpp_ref.oracle.suite import features
from stpp_ref.oracle.units import Units, lengths


# %%
#| export
def _without(case: Case, *names: str) -> Case:
    return replace(case, events=Events(**{n: c for n, c in case.events.columns.items() if n not in names}))


def _with_parts(case: Case, **parts: Any) -> Case:
    new = replace(case, model=replace(case.model, **parts))
    if not reads_magnitudes(new.model) and new.model.marks is None:
        new = _without(new, "magnitude")
    return new if len(type_codes(new.model, new.window)) else _without(new, "type")


def _temporal(case: Case) -> Case:
    return Case(
        replace(case.model, space=None), _without(case, "x", "y").events, replace(case.window, region=None), case.integral
    )  # fmt: skip


def _untied(case: Case) -> Case:
    step = lengths(case.model, case.window)[0] / 16 / len(case.events)
    later = np.argsort(np.argsort(case.events.t, kind="stable")) - np.searchsorted(
        np.sort(case.events.t), case.events.t
    )
    return replace(case, events=case.events.with_columns(t=case.events.t + step * later))


def _made(changes: Mapping[str, Callable[[], Case]], case: Case) -> Iterator[tuple[str, Case]]:
    for name, change in changes.items():
        with contextlib.suppress(InputError, TypeError):  # the change does not suit this case
            if (new := change()) != case:
                yield name, new


def tidier(case: Case) -> Iterator[tuple[str, Case]]:
    """Versions of the case with the same model, each without one of its features, and how they differ."""
    has, window = features(case), case.window
    changes: dict[str, tuple[str, Callable[[], Case]]] = {
        "polygon": ("the region is a rectangle", lambda: replace(case, window=replace(window, region=window.region.envelope))),
        "late-start": ("all times are shifted so that the window starts at 0", lambda: Units(dt=-window.start)(case)),
        "unsorted": ("the rows are sorted by time", lambda: replace(case, events=case.events.sorted())),
        "ties": ("no two times are equal", lambda: _untied(case)),
    }  # fmt: skip
    return _made(dict(change for feature, change in changes.items() if feature in has), case)


def closer(case: Case) -> Case:
    """The case with every event drawn in to the last one, to a 64th of its delay and distance."""
    events, last = case.events, np.argmax(case.events.t)
    drawn = {n: events[n][last] + (events[n] - events[n][last]) / 64 for n in "txy" if n in events}
    return replace(case, events=events.with_columns(**drawn))


def _plainer(case: Case) -> Iterator[Case]:
    """Versions of the case that each lack one of its features, in the model or elsewhere."""
    model, parts, change = case.model, case.model.parts, partial(partial, _with_parts, case)
    kinds, rate = {role: part.kind for role, part in parts.items()}, 0.4 if model.space is None else 0.004
    changes: dict[str, Callable[[], Case]] = {
        "integral": lambda: replace(case, integral="exact"),
        "marks": change(marks=None),
        "target": lambda: _with_parts(replace(case, window=replace(case.window, target=None))),
    }
    if kinds["background"] != "constant":
        changes |= {"background": change(background=rate), "types": change(background=rate, productivity=0.6)}
    if model.space is not None:
        changes["temporal"] = lambda: _with_parts(_temporal(case))
        changes |= {"space": change(space=Gaussian(0.8))} if kinds["space"] != "gaussian" else {}
    changes |= {"productivity": change(productivity=0.6)} if kinds["productivity"] != "constant" else {}
    changes |= {"time": change(time=Exponential(1.5))} if kinds["time"] != "exponential" else {}
    for role, fields in [("time", ["cutoff"]), ("space", ["cutoff"]), ("space", ["gamma", "reference"])]:
        if role in parts and vars(parts[role]).get(fields[0]) is not None:
            changes[f"{role} {fields}"] = change(**{role: replace(parts[role], **dict.fromkeys(fields))})
    yield from (new for _, new in _made(changes, case))
    yield from (new for _, new in tidier(case))


def _shortest_start(case: Case, fails: Callable[[Case], bool]) -> Case:
    """The first rows alone, as few as bisection finds to fail. That is the threshold, if a size is the cause."""
    whole, passes = case.events, 0
    while len(case.events) - passes > 1:
        shorter = replace(case, events=whole.take(slice((passes + len(case.events)) // 2)))
        case, passes = (shorter, passes) if fails(shorter) else (case, len(shorter.events))
    return case


def shrink(case: Case, fails: Callable[[Case], bool], seconds: float = 4.0) -> tuple[Case, bool]:
    """The smallest failing case found, and whether the search was finished in time."""
    deadline, size = time.monotonic() + seconds, len(case.events)
    if size > 20:  # without a tie or a disorder that it does not need, a large case can be cut anywhere
        case = next((new for _, new in tidier(case) if fails(new)), case)
        case = _shortest_start(case, fails)
        deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        n = len(case.events)
        size = min(size, n)
        fewer = (
            replace(case, events=case.events.take(np.r_[0:at, at + size : n]))
            for at in range(0, n, size or 1)
        )
        candidates = itertools.chain(fewer, _plainer(case) if size <= 1 else ())
        smaller = next(
            (c for c in itertools.takewhile(lambda _: time.monotonic() < deadline, candidates) if fails(c)),
            None,
        )
        if smaller is not None:
            case = smaller
        elif size <= 1:
            return case, time.monotonic() < deadline
        else:
            size = (size + 1) // 2
    return case, False


# %% [markdown]
# Here a made-up fault needs a tie, and nothing else.

# %%
from stpp_ref.oracle.suite import probes

case = next(probe.case for probe in probes() if probe.name == "ETAS: ties")
small, finished = shrink(case, lambda case: "ties" in features(case))
assert finished and len(small.events) == 2 and features(small) == {"ties"}
small.to_dict()
