# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Variations on a case
#
# > Each field of the format, taken from its ordinary value to its ends.
#
# A **variation** changes one thing about a case. It works on any case, because it reads the sizes that it needs
# from the case itself. It may produce nonsense, such as an event where the intensity is 0. The oracle drops any
# case that the reference refuses, or to which it gives no finite answer.

# %% tags=["imports"]
#| default_exp oracle.variations

# %% tags=["imports"]
#| export
import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import shapely

from stpp_ref.cases import Case
from stpp_ref.checks import Array
from stpp_ref.events import Events

from stpp_ref.model.marks import GutenbergRichter
from stpp_ref.model.parts import with_inner
from stpp_ref.oracle.catalogues import on_grid, scatter, type_codes, with_marks
from stpp_ref.oracle.specimens import POLYGONS
from stpp_ref.oracle.units import Units, diameter, least_magnitude, lengths, masses_within, scaled


# %%
#| export
class Variation(NamedTuple):
    """A named change, and the part that it is about. A `delicate` one needs double precision.

    An `extreme` one does not, but it makes a rate 0 or a process explosive, and may be skipped for that.
    """

    name: str
    change: Callable[[Case], Case]
    delicate: bool = False
    role: str | None = None
    extreme: bool = False


def edited(case: Case, role: str, **fields: Any) -> Case:
    """The case with some fields of one part replaced."""
    part = replace(getattr(case.model, role), **fields)
    return replace(case, model=replace(case.model, **{role: part}))


# %% [markdown]
# ## The model's fields
#
# The ends of a parameter follow from its range. An exponent also gets the round values at which a formula
# divides by zero or a program takes a short cut, and the values just beside them. When a kernel changes, we add
# events at its new size, or the change would not be felt. The background is made faint but never 0 as a whole,
# since the first event would then be impossible.


# %%
#| export
_EXPONENTS = ("p", "q", "exponent")
_FIXED = {
    "cutoff": (1 / 4, 64), "length": (1 / 16, 64), "edges": (1 / 16, 16), "lag_breaks": (1 / 4, 64),
    "period": (1 / 8, 64), "resolution": (1 / 16, 32), "gap": (0, 4), "duration": (1 / 2, 16),
    "bandwidth": (1 / 8, 64), "weight": (1 / 16,), "offset": (64,), "covariates": (4,), "flat": (1 / 1024,),
    "angle": (0, -1, 4), "pivot": (1 / 64, 64),
}  # fmt: skip


def _ends(part: Any, field: str, may_vanish: bool) -> Iterator[tuple[str, Any, bool]]:
    """For one field: a description, the new value, and whether it is delicate."""
    value = getattr(part, field)
    low, high = getattr(part, "bounds", {}).get(field, (None, None))

    def at(numbers: Any, delicate: bool = False) -> Iterator[tuple[str, Any, bool]]:
        return ((f"= {x!r}", 0 * value + x, delicate) for x in numbers)

    def times(factors: Any, delicate: bool = False) -> Iterator[tuple[str, Any, bool]]:
        return ((f"× {x:.3g}", value * x, delicate) for x in factors)

    def one_entry(words: str, factor: float, delicate: bool = False) -> Iterator[tuple[str, Any, bool]]:
        for where in {0, value.size // 2, value.size - 1} if np.size(value) > 1 else ():
            new = np.array(value, dtype=float)
            new.flat[where] *= factor
            yield f"with entry {where} {words}", new, delicate

    if field in getattr(part, "rates", ()):
        yield from [
            *times([1 / 16, 16]),
            *at([1.0]),
            *one_entry("at 0", 0),
            *times([2**-16, 1e-14, 1e6], True),
        ]
        yield from at([0.0] * may_vanish)
    elif field in _EXPONENTS:
        yield from at(x for x in (0.3, 0.5, 1.0, 1.1, 1.5, 2.0, 2.5, 3.0) if x > low)
        near = (0.01, 1 - 1e-4, 1 - 1e-9, 1 + 1e-12, 1 + 1e-6, 1.001, 2 - 1e-9, 2 + 1e-5)
        near += (8.0,) * (part.kind != "omori")  # the course's capstone lets students assume p ≤ 3 there
        yield from at((x for x in near if x > low), True)
    elif field == "spread":
        yield from at([0.1, 1.0, 3.0])
    elif low == -math.inf:
        yield from [*at([0.0, 1.0]), *times([-1, 2.5]), *at([1e-7], True)]
    elif high == math.inf:
        yield from [
            *times([1 / 16, 16]),
            *at([1.0]),
            *one_entry("× 32", 32),
            *one_entry("/ 512", 1 / 512),
            *times([2**-13, 2**13, *[2**18] * (field == "tau")], True),
        ]
        if np.size(value) > 1:
            ramp = np.linspace(-1, 1, value.size).reshape(value.shape)
            yield "nearly equal", value.flat[0] * (1 + ramp / 2**18), True
            yield "far apart, rising", value * 2 ** np.round(11 * ramp), True
            yield "far apart, falling", value / 2 ** np.round(11 * ramp), True
    elif high is not None:
        yield from at(low + (high - low) * share for share in (0.0625, 0.5, 0.9375))
        yield from at((low + 1e-9, high - 1e-9), True)
    elif field == "probability":
        for where in (0, -1):
            emptied = value * (np.arange(value.shape[-1]) != where % value.shape[-1])
            if emptied.any(axis=-1).all():
                yield f"with bin {where} empty", emptied / emptied.sum(axis=-1, keepdims=True), False
    else:
        yield from times(_FIXED.get(field, ()))
        yield from one_entry("/ 65536", 2**-16, True) if field == "bandwidth" else ()


def _set(role: str, field: str, value: Any, rng: np.random.Generator, case: Case) -> Case:
    case = edited(case, role, **{field: value})
    if role in ("time", "space"):
        close = scatter(case.model, case.window, 6, rng)
        return replace(case, events=close.followed_by(case.events).sorted())
    if role == "background" and not np.all(value):  # so that the events still have a cause
        return _history(rng, case)
    return case


def _wide(role: str, field: str, value: Any, case: Case) -> Case:
    """A kernel far wider than the window, with a productivity that makes up for it, so that its small mass matters."""
    new = edited(case, role, **{field: value})
    reach = np.array([case.window.duration if role == "time" else diameter(case.window)])
    before, after = (masses_within(each.model, role, reach)[0] for each in (case, new))
    fair = (
        after > 1e-7 * masses_within(new.model, role, 2**20 * reach)[0]
    )  # or 1 minus a tail loses too many digits
    return replace(new, model=scaled(new.model, "productivity", before / after if fair else 1))


def _spanning(scales: int, case: Case) -> Case:
    """An exponential overflows at 710, or at 89 in single precision. Its reciprocal lasts until 745, or 104."""
    scale = case.model.parts["time"].scale
    return edited(case, "time", scale=scale / np.min(scale) * (np.ptp(case.events.t) or 1) / scales)


def _references(case: Case, first: float, second: float) -> Case:
    for role, value in [("productivity", first), ("space", second)]:
        if getattr(case.model.parts.get(role), "reference", None) is not None:
            case = edited(case, role, reference=value)
    return case


def _of_fields(case: Case, rng: np.random.Generator) -> Iterator[Variation]:
    for role, part in case.model.parts.items():
        for field in (each.name for each in dataclasses.fields(part) if getattr(part, each.name) is not None):
            for words, value, delicate in _ends(part, field, may_vanish=role != "background"):
                extreme = field in getattr(part, "rates", ()) and (
                    not np.any(value) or (role != "background" and np.max(value) >= 1)
                )
                change = partial(_set, role, field, value, rng)
                yield Variation(f"{role}.{field} {words}", change, delicate, role, extreme)
            if role in ("time", "space") and field in ("scale", "c", "sigma", "d"):
                wide = partial(_wide, role, field, 4096 * getattr(part, field))
                yield Variation(f"{role}.{field} × 4096, and more children", wide, True, role)
    for scales in (96, 725) if hasattr(case.model.time, "scale") else ():
        yield Variation(f"events that span {scales} time scales", partial(_spanning, scales), role="time")
    if count := sum(getattr(part, "reference", None) is not None for part in case.model.parts.values()):
        least = least_magnitude(case.model)
        for at in (0.0, least + 2.25):
            yield Variation(f"reference = {at:g}", partial(_references, first=at, second=at))
        if count == 2:
            yield Variation("two references", partial(_references, first=least + 0.5, second=least - 0.75))
    yield Variation(
        "a faint background", lambda c: replace(c, model=scaled(c.model, "background", 1e-28)), delicate=True
    )


# %% [markdown]
# ## The region
#
# Each shape is drawn in a box of 10 by 8, and fitted to the case's own.

# %%
#| export
_TURNS = np.arange(70) * 2 * np.pi / 70
_STAR = np.c_[np.cos(_TURNS), np.sin(_TURNS)] * (0.85 + 0.15 * np.cos(7 * _TURNS))[:, None] * [5, 4] + [5, 4]
REGIONS = POLYGONS | {
    "a smaller rectangle": shapely.box(2.5, 1.25, 8.75, 7.5),
    "a thin strip": shapely.box(0.5, 3, 10, 3.25),
    "a tilted rectangle": shapely.Polygon([(2, 0), (10, 4), (8, 8), (0, 4)]),
    "70 vertices": shapely.Polygon(np.round(_STAR * 64) / 64),
    "needless vertices": shapely.Polygon([(0, 0), (4, 0), (4, 0), (10, 0), (10, 5), (5, 8), (0, 8), (0, 3)]),
    "an island in a hole": shapely.box(0, 0, 10, 8) - shapely.box(1, 1, 6, 7) - shapely.box(7, 2, 9, 4)
    | shapely.box(2, 2, 5, 6),
}


def in_region(case: Case, region: Any) -> Case:
    """The case in one of the `REGIONS`, with the same events."""
    low, high = np.reshape(case.window.region.bounds, (2, 2))
    fitted = shapely.transform(region, lambda points: low + points * ((high - low) / [10, 8]))
    return replace(case, window=replace(case.window, region=fitted))


def _reshaped(region: Any, rng: np.random.Generator, case: Case) -> Case:
    """New events inside the new region, and a few of the old, which may now be outside it."""
    new = in_region(case, region)
    inside = scatter(new.model, new.window, max(6, len(case.events) - 3), rng)
    return replace(new, events=inside.followed_by(case.events.take(slice(3))).sorted())


# %% [markdown]
# ## The events
#
# These work on large catalogues too. There the ties come in sevens, so that some group is sure to straddle the
# boundary between two blocks, whether a block holds 1,000 rows or 1,024.


# %%
#| export
def _added(case: Case, rng: np.random.Generator, t: Any, like: Any = None, **places: Any) -> Case:
    """The case with more events. Unless places are given, each is close to the row that it is `like`."""
    rows = rng.integers(len(case.events), size=len(t)) if like is None else np.resize(like, len(t))
    new, (_, distance) = case.events.take(rows).with_columns(t=t), lengths(case.model, case.window)
    for name in "xy" if "x" in new and not places else ():
        low, high = case.window.region.bounds["xy".index(name) :: 2]
        places[name] = on_grid(new[name] + rng.normal(0, distance / 3, len(t)), distance).clip(low, high)
    new = with_marks(case.model, case.window, new.with_columns(**places), rng)
    return replace(case, events=Events.concatenate([case.events, new]).sorted())


def _delay(case: Case) -> float:
    return min(lengths(case.model, case.window)[0], 2 ** math.floor(math.log2(case.window.duration / 8)))


def _columns(case: Case, **columns: Any) -> Case:
    return replace(case, events=case.events.with_columns(**columns))


def _history(rng: np.random.Generator, case: Case) -> Case:
    delay, start = _delay(case), case.window.start
    back = np.r_[0.375, 1.25, 40, 0.5 + np.arange(len(case.events) // 10) / 8 + 1 / 64]
    return _added(case, rng, on_grid(np.r_[start - delay * back, start + delay / 4], delay), like=[0])


def _after_the_end(rng: np.random.Generator, case: Case) -> Case:
    return _added(case, rng, case.window.end + _delay(case) * np.array([-0.5, 0.25, 0.75, 30]), like=[-1])


def _tied(case: Case) -> Case:
    events = case.events.sorted()
    size = 3 if len(events) < 100 else 7
    return replace(case, events=events.with_columns(t=events.t[np.arange(len(events)) // size * size]))


def _mostly_tied(case: Case) -> Case:
    events, n = case.events.sorted(), len(case.events)
    rows = np.arange(n)
    return replace(
        case, events=events.with_columns(t=events.t[np.where(abs(rows / n - 0.5) < 0.3, n // 5, rows)])
    )


def _late_row(case: Case) -> Case:
    """In order, but for the closest two rows in the last twentieth, which a glance at the start would not see."""
    rows, first = np.arange(len(case.events)), max(0, 19 * len(case.events) // 20 - 2)
    if len(gaps := np.diff((events := case.events.sorted()).t[first:])):
        row = first + np.argmin(np.where(gaps > 0, gaps, np.inf))
        rows[[row, row + 1]] = row + 1, row
    return replace(case, events=events.take(rows))


def _main_shock(last: bool, case: Case) -> Case:
    """One event with a million times the children of the rest. At the very end, it leaves their terms in view."""
    t, magnitude = case.events.t.copy(), case.events["magnitude"].copy()
    row = len(t) - 1 if last else len(t) // 2
    t[row], magnitude[row] = case.window.end if last else t[row], least_magnitude(case.model) + 6.5
    return edited(_columns(case, t=t, magnitude=magnitude), "productivity", alpha=2.5)


def _on_the_boundary(rng: np.random.Generator, case: Case) -> Case:
    x0, y0, x1, y1 = case.window.edges[rng.permutation(len(case.window.edges))[:3]].T
    level = (x0 == x1) | (y0 == y1)  # on a slanting edge, only a vertex is sure to be exact
    x, y = np.r_[x0, ((x0 + x1) / 2)[level]], np.r_[y0, ((y0 + y1) / 2)[level]]
    return _added(case, rng, case.events.t[1] + _delay(case) * (1 + np.arange(len(x))) / 8, x=x, y=y)


def _outside(rng: np.random.Generator, case: Case) -> Case:
    (x0, y0, x1, y1), (delay, distance) = case.window.region.bounds, lengths(case.model, case.window)
    x = on_grid([x0 - distance / 4, x0 + distance / 4, x1 + 3 * (x1 - x0), (x0 + x1) / 2], distance)
    y = on_grid([(y0 + y1) / 2, (y0 + y1) / 2, y0 - (y1 - y0), y1 + distance / 2], distance)
    return _added(case, rng, case.events.t[1] + min(delay, _delay(case)) * np.arange(1, 5) / 8, x=x, y=y)


def _beyond_the_map(rng: np.random.Generator, case: Case) -> Case:
    """A larger region. On each side, an event just inside the old one has a child just outside it."""
    (x0, y0, x1, y1), (_, distance) = case.window.region.bounds, lengths(case.model, case.window)
    step, across, along = (
        np.tile([1, -1], 4) * distance / 16,
        on_grid((x0 + x1) / 2, distance),
        on_grid((y0 + y1) / 2, distance),
    )
    x = np.repeat([x0, x1, across, across], 2) + step * np.repeat([1, -1, 0, 0], 2)
    y = np.repeat([along, along, y0, y1], 2) + step * np.repeat([0, 0, 1, -1], 2)
    t = case.events.t[0] + _delay(case) * np.arange(1, 9) / 16
    region = (x0 - distance, y0 - distance, x1 + distance, y1 + distance)
    return _added(replace(case, window=replace(case.window, region=region)), rng, t, x=x, y=y)


def _without_covariates(case: Case) -> Case:
    for role, field in [("background", "covariates"), ("productivity", "columns")]:
        if hasattr(case.model.parts[role], field):
            case = edited(case, role, coefficients=[], names=None, **{field: []})
    return case


def _lone_person(case: Case) -> Case:
    """The same links, and one more person, who has none and is struck last."""
    background, part = case.model.parts["background"], case.model.parts["productivity"]
    more = {"rate": np.r_[background.rate, background.rate[0]]} if np.ndim(background.rate) else {}
    more |= {"types": part.types + 1} if "types" in vars(background) else {}
    network = replace(part.network, nodes=part.types + 1)
    model = replace(
        case.model, background=replace(background, **more), productivity=replace(part, network=network)
    )
    return _columns(replace(case, model=model), type=np.r_[case.events["type"][:-1], part.types])


def _of_marks(case: Case, rng: np.random.Generator) -> Iterator[Variation]:
    def filled(name: str, values: Any) -> Callable[[Case], Case]:
        return lambda c: _columns(c, **{name: rng.permutation(np.resize(values, len(c.events)))})

    if "magnitude" in case.events:
        least = least_magnitude(case.model)
        yield Variation("great magnitudes", filled("magnitude", least + np.array([0.5, 4.25, 1, 5.125, 6.5])))
        yield Variation("small magnitudes", filled("magnitude", least - np.array([0.5, 3, 4.75, 1.5, -0.25])))
        yield Variation("magnitudes at the reference", filled("magnitude", least))
        if getattr(case.model.productivity, "reference", None) is not None:
            yield Variation("a main shock", partial(_main_shock, False), delicate=True)
            yield Variation("a main shock at the end", partial(_main_shock, True), delicate=True)
        law = GutenbergRichter(2.3, least - 5, least + 7)
        yield Variation("a law of marks", lambda c: replace(c, model=replace(c.model, marks=law)))
        breaks = _exact(case, tuple(case.model.parts), "magnitude_breaks", only_short=False)
        yield from [Variation("magnitudes at the breaks", filled("magnitude", breaks))] * bool(len(breaks))
    if len(codes := np.unique(type_codes(case.model, case.window))) > 1:
        yield Variation("the first type missing", filled("type", codes[1:]))
        yield Variation("the last type missing", filled("type", codes[:-1]))
    if case.window.target:
        yield Variation("a target of 0", lambda c: replace(c, window=replace(c.window, target=0)))
    if len(districts := getattr(case.model.background, "districts", ())):
        yield Variation("a column of districts", filled("district", np.arange(len(districts))))
    if columns := getattr(case.model.productivity, "columns", ()):
        yield Variation("a covariate of its own", partial(_own_covariate, columns, rng), role="productivity")


def _own_covariate(columns: tuple[str, ...], rng: np.random.Generator, case: Case) -> Case:
    case = _columns(case, age=on_grid(rng.normal(size=len(case.events)), 1))
    return edited(case, "productivity", columns=(*columns[:-1], "age"))


def _of_events(case: Case, rng: np.random.Generator) -> Iterator[Variation]:
    def kept(rows: Callable[[Case], Any]) -> Callable[[Case], Case]:
        return lambda c: replace(c, events=c.events.take(rows(c)))

    def after_first(*delays: float, **options: Any) -> Callable[[Case], Case]:
        return lambda c: _added(c, rng, c.events.t[0] + _delay(c) * np.array(delays), like=[0], **options)

    yield Variation("close delays", after_first(1 / 1024, 1 / 256))
    yield Variation("very close delays", after_first(2**-34, 2**-24), delicate=True)
    if "x" in case.events:
        yield Variation(
            "a repeated place", lambda c: after_first(0.3125, x=c.events.x[:1], y=c.events.y[:1])(c)
        )
        yield Variation("on the boundary", partial(_on_the_boundary, rng))
        yield Variation("outside", partial(_outside, rng))
    yield Variation("history", partial(_history, rng))
    yield Variation("after the end", partial(_after_the_end, rng))
    yield Variation(
        "ends of the window",
        lambda c: _added(c, rng, [c.window.start, c.window.start + _delay(c) / 2, c.window.end]),
    )
    yield Variation("ties", _tied)
    yield Variation("a long run of ties", _mostly_tied)
    yield Variation("ties at the ends", lambda c: _added(c, rng, [c.window.start, c.window.end] * 2))
    yield Variation("a row given twice", kept(lambda c: np.r_[0, np.arange(len(c.events))]))
    yield Variation(
        "two instants",
        lambda c: _columns(c, t=c.events.t[0] + _delay(c) * (c.events.t > np.median(c.events.t))),
    )
    yield Variation("unsorted", kept(lambda c: rng.permutation(len(c.events))))
    yield Variation("one row out of order", _late_row)
    yield Variation("reversed", kept(lambda c: np.arange(len(c.events))[::-1]))


# %% [markdown]
# ## Edges
#
# Wherever the model jumps, the format says which side the edge belongs to. We put one event exactly there,
# and one just beyond. That is fair only if the delay or the distance comes out exactly in any arithmetic, so an
# edge that is not a short binary fraction is left alone.


# %%
#| export
def _exact(case: Case, roles: tuple[str, ...], *names: str, only_short: bool = True) -> Array:
    """Up to eight of the values in these fields, other than 0."""
    parts = with_inner(*(part for role, part in case.model.parts.items() if role in roles))
    found = np.unique(
        [at for part in parts for name in names for at in np.ravel(getattr(part, name, 0)) if at]
    )
    return (found[np.frexp(found)[0] * 4096 % 1 == 0] if only_short else found)[:8]


def _from_one_parent(lag: Array, r: Array, rng: np.random.Generator, case: Case) -> Case:
    """A parent near the start and well inside the region, and children at these delays and distances."""
    (delay, distance), window, places = lengths(case.model, case.window), case.window, {}
    if window.region is not None:
        x, y = on_grid(shapely.get_coordinates(window.region.representative_point())[0], 256 * distance)
        places = {"x": x + np.r_[0, r], "y": y + 0 * np.r_[0, r]}
    t = on_grid(window.start + _delay(case), 256 * delay) + np.r_[0, lag]
    return replace(case, events=with_marks(case.model, window, Events(t, **places), rng).sorted())


def _of_edges(case: Case, rng: np.random.Generator) -> Iterator[Variation]:
    delay, distance = lengths(case.model, case.window)
    lags = np.r_[_exact(case, ("time",), "cutoff", "length", "edges"), _exact(case, ("space",), "lag_breaks")]
    if len(lags := np.r_[lags, lags * (1 + 2**-10)]):
        change = partial(_from_one_parent, lags, distance / 16 * rng.permutation(len(lags)), rng)
        yield Variation("delays on the edges", change)
    radii = _exact(case, ("space",), "cutoff", "edges")
    if len(radii := np.r_[radii, radii * (1 + 2**-10)]):
        change = partial(_from_one_parent, delay / 32 * np.arange(1, len(radii) + 1), radii, rng)
        yield Variation("distances on the edges", change)
    maps = ("background", "productivity")
    if len(t := _exact(case, maps, "t", "time_edges", "breaks", "knots", "start", "period")):
        yield Variation("times on the edges", lambda c: _added(c, rng, t))
    part = case.model.parts["background"]
    borders = shapely.get_coordinates(list(getattr(part, "districts", ())))[:8].T
    x, y = (
        getattr(part, name, getattr(part, f"{name}_edges", at))[:8]
        for name, at in zip("xy", borders, strict=True)
    )
    if n := max(len(x), len(y)):
        at = np.linspace(case.window.start, case.window.end, 17)[1 : n + 1]
        yield Variation(
            "places on the edges", lambda c: _added(c, rng, at, x=np.resize(x, n), y=np.resize(y, n))
        )


# %% [markdown]
# ## Windows, units and origins


# %%
#| export
def _untidy(rng: np.random.Generator, case: Case) -> Case:
    """Values that need all 53 bits, so that any rounding of the input shows."""
    delay, distance = lengths(case.model, case.window)
    sizes = {"t": delay, "x": distance, "y": distance, "magnitude": 1}
    noise = {name: size / 4096 * rng.random(len(case.events)) for name, size in sizes.items()}
    return _columns(case, **{name: case.events[name] + noise[name] for name in sizes if name in case.events})


def _longer(factor: int, rng: np.random.Generator, case: Case) -> Case:
    """The same kernels in a longer window. Half of the events are at its far end, where exp(t / scale) is large."""
    new = Units(time=factor, dt=case.window.start * (1 - factor))(case, kernels=False)
    last = new.window.during(new.window.end - case.window.duration, new.window.end)
    return replace(new, events=scatter(new.model, last, 6, rng).followed_by(case.events).sorted())


def _wider(rng: np.random.Generator, case: Case) -> Case:
    """The same kernels in a region so large that a grid of cells of their size must be capped or hashed."""
    new = Units(space=512)(case, kernels=False)
    return replace(new, events=scatter(new.model, new.window, len(case.events), rng))


def _during(first: float, last: float, case: Case) -> Case:
    start, length = case.window.start, case.window.duration
    return replace(case, window=case.window.during(start + first * length, start + last * length))


def _of_units(case: Case, rng: np.random.Generator) -> Iterator[Variation]:
    span, width = (2 ** math.ceil(math.log2(size)) for size in (case.window.duration, diameter(case.window)))
    yield Variation("a late start", Units(dt=1.5 * span))
    yield Variation("a negative start", Units(dt=-case.window.start - span / 4, dx=-width / 4, dy=-width / 8))
    yield Variation("negative times and places", Units(dt=-case.window.end - span, dx=-2 * width, dy=-width))
    yield Variation("small units", Units(time=2**-8, space=2**-5))
    yield Variation("large units", Units(time=2**9, space=2**7))
    yield Variation("tiny units", Units(time=2**-30, space=2**-22), delicate=True)
    yield Variation("huge units", Units(time=2**30, space=2**22), delicate=True)
    for name, units in [
        ("far from the origin", Units(dt=2**17 * span, dx=2**18 * width, dy=-(2**17) * width)),
        ("seconds since 1970", Units(time=2**20 / span, space=2**14 / width, dt=1.7e9, dx=5e5, dy=4.1e6)),
    ]:
        yield Variation(name, partial(lambda units, c: _untidy(rng, units(c)), units), delicate=True)
    yield Variation("values of 53 bits", partial(_untidy, rng), delicate=True)


# %% [markdown]
# ## All together
#
# The first list is in an order in which any of its members can be applied one after another. The second holds
# those that leave too little for another to work on.


# %%
#| export
def combinable(case: Case, rng: np.random.Generator) -> Iterator[Variation]:
    """The variations that may follow one another, in this order."""
    for name, region in REGIONS.items() if case.window.region is not None else ():
        yield Variation(name, partial(_reshaped, region, rng))
    yield from _of_fields(case, rng)
    for factor in (10, 128):
        yield Variation(f"a window {factor} times as long", partial(_longer, factor, rng))
    for integral in ("plane", "unbounded") if case.integral == "exact" else ():
        yield Variation(f"the {integral} integral", partial(replace, integral=integral))
    yield from _of_marks(case, rng)
    yield from _of_events(case, rng)
    yield from _of_units(case, rng)


def solitary(case: Case, rng: np.random.Generator) -> Iterator[Variation]:
    """The other variations."""
    for count in (0, 1, 2):
        yield Variation(
            f"{count} event(s)", partial(lambda n, c: replace(c, events=c.events.take(slice(n))), count)
        )
    yield Variation(
        "nothing but history",
        lambda c: replace(c, events=(e := _history(rng, c).events).take(e.t < c.window.start)),
    )
    yield Variation("a start among the events", partial(_during, 31 / 64, 1))
    yield Variation("an end among the events", partial(_during, 0, 33 / 64))
    yield Variation("a very short window", partial(_during, 1 / 2, 1 / 2 + 2**-10))
    yield Variation("a window 65,536 times as long", partial(_longer, 65536, rng), delicate=True)
    if case.window.region is not None:
        yield Variation("a region 512 times as wide", partial(_wider, rng), delicate=True)
    yield from _of_edges(case, rng)
    kinds = {part.kind for part in with_inner(*case.model.parts.values())}
    if case.window.region is not None and kinds & {
        "grid",
        "triangles",
        "kernel_density",
        "elliptical_density",
    }:
        yield Variation("beyond the map", partial(_beyond_the_map, rng))
    if kinds & {"endemic", "log_linear"}:
        yield Variation("no covariates", _without_covariates)
    if "network" in kinds:
        yield Variation("a person with no links", _lone_person)
        network = replace(case.model.parts["productivity"].network, edges=[])
        yield Variation("no links", partial(edited, role="productivity", network=network))


# %%
from stpp_ref.oracle.families import CLASSICS

rng = np.random.default_rng(0)
etas = Case.from_dict(CLASSICS[5].record())
made = {each.name: each.change(etas) for each in [*combinable(etas, rng), *solitary(etas, rng)]}
assert all(case != etas for case in made.values()) and max(len(case.events) for case in made.values()) <= 20
print(f"{len(made)} variations on space–time ETAS:", *made, sep="; ")
