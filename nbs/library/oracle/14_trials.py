# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Scenarios for any model
#
# > From one case of a family, the windows, histories and parameters on which its simulator is tried.
#
# A likelihood can be asked about any values. A simulation can explode, or give three events. So each scenario
# is **tuned**: the window is stretched, and the two rates are scaled, until the runs have a useful size.

# %% tags=["imports"]
#| default_exp oracle.trials

# %% tags=["imports"]
#| export
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stpp_ref.cases import Case
from stpp_ref.checks import Array
from stpp_ref.events import Events
from stpp_ref.model.abilities import traits
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.marks import GutenbergRichter
from stpp_ref.model.parts import INTENSITY, rates_of, time_to_any_child, with_lag
from stpp_ref.oracle.catalogues import on_grid, reads_magnitudes, type_codes, with_marks
from stpp_ref.oracle.simulators import Scenario
from stpp_ref.oracle.units import Units, diameter, least_magnitude, lengths, scaled
from stpp_ref.oracle.variations import REGIONS, edited, in_region
from stpp_ref.simulation.methods import simulate


# %%
#| export
def with_law(model: Hawkes) -> Hawkes:
    """The model with a law of marks, if it needs one and has none."""
    least = least_magnitude(model)
    needed = model.marks is None and reads_magnitudes(model)
    return replace(model, marks=GutenbergRichter(2.3, least, least + 3.5)) if needed else model


def _children(case: Case, parents: Events, reach: float = 1) -> Array:
    """The most children that each of these parents could expect in the window, or within `reach` times its size."""
    model, window = case.model, case.window
    usual = model.background.mass(window) / window.volume
    parents, zeros = parents.with_columns(**{INTENSITY: np.full(len(parents), usual)}), np.zeros(len(parents))
    mean = model.productivity.of(parents) * time_to_any_child(model).mass(
        zeros, zeros + reach * window.duration, parents
    )
    if model.space is None:
        return mean
    return mean * model.space.mass(
        zeros, zeros + reach * diameter(window) / 3, with_lag(model.space, parents, 0.0)
    )


def tuned(case: Case, founders: float, delays: float, ratio: float = 0.55) -> Case:
    """A case with no events, so many background events, a window so many typical delays long, and this branching."""
    rng, model, window = np.random.default_rng(0), with_law(case.model), case.window
    parents = with_marks(model, window, window.uniform(1200, rng), rng)
    case = replace(case, model=model, events=parents.take(slice(0)))
    stretch = 2.0 ** round(math.log2(delays * lengths(model, window)[0] / window.duration))
    units = Units(time=stretch, dt=-stretch * window.start)
    case, parents = units(case, kernels=False), parents.with_columns(t=stretch * (parents.t - window.start))
    case = replace(
        case, model=scaled(case.model, "background", founders / case.model.background.mass(case.window))
    )
    if (law := model.marks) is not None:
        parents = parents.with_columns(
            magnitude=np.sort(law.sample(32 * len(parents), rng)["magnitude"])[16::32]
        )
    if window.target is not None:
        parents = parents.with_columns(type=np.full(len(parents), window.target))
    codes = parents["type"] if "type" in parents else np.zeros(len(parents))
    with np.errstate(all="ignore"):
        near, anywhere = (
            max(children[codes == code].mean() for code in np.unique(codes))
            for children in (_children(case, parents), _children(case, parents, math.inf))
        )
    if (factor := getattr(case.model.productivity, "factor", None)) is not None:  # be stable at its peak too
        near *= factor.values.max() / factor.at(parents).mean()
    if ratio < 1 and math.isfinite(
        anywhere
    ):  # many simulators refuse a process that is unstable in the long run
        near = max(near, anywhere * ratio / 0.96)
    return replace(case, model=scaled(case.model, "productivity", ratio / near if near else 1))


def ordinary(case: Case, founders: float = 50, ratio: float = 0.55) -> Case:
    """Tuned so that families seldom overlap, and every event is informative."""
    return tuned(case, founders, founders * (32 if case.model.space is None else 2), ratio)


# %% [markdown]
# ## Histories
#
# A history crowds the few delays before a short window, with a few events much older. It has every type, and
# magnitudes that a simulation would seldom draw. Some of it lies outside the region. The format says that a
# case's other events are not used, so we try some of those too.


# %%
#| export
def _with_history(case: Case, rng: np.random.Generator, n: int = 30) -> Case:
    model, window = case.model, case.window
    delay, distance = lengths(model, window)
    back = np.r_[np.arange(1, n - 3) * 2 / n, 4, 8, 16, 64]
    events = window.uniform(n, rng).with_columns(t=on_grid(window.start - delay * back, delay))
    events = events.with_columns(**{name: on_grid(events[name], distance) for name in "xy" if name in events})
    events = with_marks(model, window, events, rng)
    if "magnitude" in events:
        events = events.with_columns(magnitude=events["magnitude"] + 2.5 * (np.arange(n) % 12 == 5))
    if len(codes := type_codes(model, window)):  # unequal numbers, so that a mix-up changes the totals
        events = events.with_columns(
            type=np.r_[
                codes, rng.choice(codes[-2:], n, p=[0.15, 0.85][-len(codes) :] if len(codes) > 1 else None)
            ][:n]
        )
    return replace(case, events=events.sorted())


def _events(change: Callable[[Events, Case], Events], case: Case) -> Case:
    return replace(case, events=change(case.events, case))


def _unused(events: Events, case: Case) -> Events:
    later = events.with_columns(
        t=case.window.start + np.linspace(1 / 8, 5 / 4, len(events)) * case.window.duration
    )
    return events.take(slice(None, None, 3)).followed_by(later)


def _smaller(events: Events, case: Case) -> Events:
    return events.with_columns(magnitude=np.full(len(events), least_magnitude(case.model) - 0.25))


def _beyond(events: Events, case: Case) -> Events:
    distance = lengths(case.model, case.window)[1]
    return events.with_columns(x=np.full(len(events), case.window.region.bounds[0] - distance / 4))


def _faint_parents(case: Case, rng: np.random.Generator) -> Case:
    """A history of 1,500 events. Each expects a few thousandths of a child, and together they rival the background."""
    case = _with_history(case, rng, 1500)
    sizes = (
        {"magnitude": np.full(1500, least_magnitude(case.model) + 0.5)} if "magnitude" in case.events else {}
    )
    return replace(case, events=case.events.with_columns(**sizes))


def _old_shocks(case: Case, rng: np.random.Generator) -> Case:
    """A history of great events a thousand delays old, which a heavy tail has not forgotten."""
    case = _with_history(case, rng, 12)
    events, (delay, _) = case.events, lengths(case.model, case.window)
    sizes = np.full(len(events), least_magnitude(case.model) + 6.5)
    return replace(case, events=events.with_columns(t=events.t - 1024 * delay, magnitude=sizes))


def _great_parent(case: Case, rng: np.random.Generator) -> Case:
    """One event of history with a thousand children. A textbook Poisson sampler fails past a mean of 745."""
    case = _with_history(case, rng)
    parent = case.events.take([len(case.events) - 1])
    sizes = least_magnitude(case.model) + np.arange(0, 12, 0.125)
    children = _children(case, parent.take([0] * len(sizes)).with_columns(magnitude=sizes))
    return replace(case, events=parent.with_columns(magnitude=[sizes[np.argmin(abs(children - 1500))]]))


# %% [markdown]
# ## The list
#
# A `Trial` says how to make a case, and how many events its runs should add up to. The ordinary one must find an
# error of 10% in a parameter. The others look for faults that are gross when they occur, and need far fewer.


# %%
#| export
_HEAVY = ("= 1.01", "= 1.0", "= 0.7")


class Trial(NamedTuple):
    """A named way to make a case, the events wanted in all, and the part that it is about. It is `extreme` if a
    simulator could have good reason to refuse it, and `delicate` if it needs double precision. `undo` takes
    back the one value that it changed.
    """

    name: str
    make: Callable[[], Case]
    events: int = 1500
    role: str | None = None
    large: bool = False
    extreme: bool = False
    delicate: bool = False
    undo: Callable[[Case], Case] | None = None


def _far_tail(case: Case, role: str) -> Case:
    """A window so large and empty that distant children cannot be taken for background. A power law is made heavy."""
    heavy = {
        name: x
        for name, x in [("p", 1.1), ("q", 1.1), ("exponent", 2.2)]
        if hasattr(case.model.parts[role], name)
    }
    case = edited(case, role, **heavy)
    if role == "time":
        return tuned(case, 24, 2**19)
    return ordinary(Units(space=2**11)(case, kernels=False), 24)


def _many_generations(case: Case) -> Case:
    """Families that are nearly critical, and lose few children to the end of the window or to its boundary."""
    case = edited(case, "time", p=4.0) if hasattr(case.model.time, "p") else case
    return tuned(Units(space=64)(case, kernels=False), 32, 1024, 0.96)


def _parameter_trials(case: Case) -> Iterator[Trial]:
    def changed(role: str, field: str, value: Any) -> Case:
        return ordinary(edited(case, role, **{field: value}), 25)

    for role, part in case.model.parts.items():
        for field, (low, high) in getattr(part, "bounds", {}).items():
            value, values = getattr(part, field), []
            if field in ("p", "q", "exponent"):
                values = [(f"= {x}", x) for x in (1.1, 2.0, 1.01, 1.0, 0.7, 4.0) if x > low]
            elif part.kind != "recursive":
                factors = (-0.6, 1.5) if low < 0 else (3,) if high == 1 or field == "spread" else (1 / 32, 6)
                values = [(f"× {x:.3g}", value * x) for x in factors] + [("= 0", 0 * value)] * (low < 0)
            for words, new in values:
                yield Trial(
                    f"{role}.{field} {words}",
                    partial(changed, role, field, new),
                    2000,
                    role,
                    extreme=words in _HEAVY,
                    undo=partial(edited, role=role, **{field: value}),
                )
        if role in ("time", "space") and traits(part).edges is None:
            yield Trial(f"the far tail in {role}", partial(_far_tail, case, role), 4900, role, delicate=True)
        if vars(part).get("cutoff"):
            yield Trial(
                f"{role}.cutoff × 0.375", partial(changed, role, "cutoff", 0.375 * part.cutoff), 2000, role
            )
    if getattr(case.model.space, "reference", None) is not None:
        two = partial(changed, "space", "reference", least_magnitude(case.model) + 1.25)
        yield Trial("two references", two, role="space")
    if (law := case.model.marks) is not None:
        least = least_magnitude(case.model)
        laws: dict[str, dict[str, Any]] = {
            "no maximum magnitude": {"maximum": None, "beta": 3.1},
            "a narrow range of magnitudes": {"maximum": least + 0.75},
            "magnitudes that start below the reference": {"minimum": least - 3.5, "maximum": least + 1},
            "magnitudes up to 9": {"minimum": least + 3, "maximum": least + 6, "beta": 1.4},
        }
        if getattr(law, "maximum", None) is None:
            laws |= {f"no maximum, and a minimum of {least + x:g}": {"minimum": least + x} for x in (-3.5, 3)}
        for name, fields in laws.items():
            model = replace(case.model, marks=replace(law, **fields))  # type: ignore[type-var]
            yield Trial(
                name,
                partial(ordinary, replace(case, model=model), 25),
                role="marks",
                undo=partial(edited, role="marks", **vars(law)),
            )


def _silenced(case: Case, role: str, every: int) -> Case:
    """The case with every one of a part's rates at 0, or every second one."""
    names = list(rates_of(case.model.parts[role]))[every - 1 :: every]
    return replace(case, model=case.model.with_parameters({f"{role}.{name}": 0.0 for name in names}))


def trials(case: Case, rng: np.random.Generator) -> Iterator[Trial]:
    """For a simulator that lives in its window, the most telling first."""
    case = replace(case, model=with_law(case.model))
    short = partial(tuned, case, 4, 4)

    def later(new: Case) -> Case:
        return Units(dt=3 * new.window.duration, dx=-4, dy=16)(new)

    def past(change: Callable[[Events, Case], Events] = lambda events, _: events) -> Case:
        return _events(change, _with_history(short(), rng))

    yield Trial("ordinary", partial(ordinary, case), 12_000)
    yield Trial("history", past, 2500)
    yield Trial("a late start", lambda: later(tuned(case, 20, 16)))
    yield Trial("a quiet window", partial(tuned, case, 1.5, 8, 0.65), 700)
    yield from _parameter_trials(case)
    yield Trial("a late start, with history", lambda: later(past()))
    yield Trial("a negative start", lambda: Units(dt=-(new := tuned(case, 20, 16)).window.duration / 2)(new))
    yield Trial("events that are not history", partial(past, _unused), 800)
    yield Trial("history out of order", partial(past, lambda e, _: e.take(rng.permutation(len(e)))), 1000)
    yield Trial(
        "tied history", partial(past, lambda e, _: e.with_columns(t=e.t[np.arange(len(e)) // 3 * 3])), 1000
    )
    yield Trial("a long history of faint parents", lambda: _faint_parents(short(0.008), rng), 500)
    if case.model.marks is not None:
        yield Trial("history below the least magnitude", partial(past, _smaller), 2500, "marks")
    yield Trial("history and no background", lambda: _silenced(past(), "background", 1), 800, extreme=True)
    yield Trial(
        "no triggering",
        lambda: _silenced(tuned(case, 40, 40), "productivity", 1),
        500,
        "productivity",
        extreme=True,
    )
    for role in ("background", "productivity"):
        if len(rates_of(case.model.parts[role])) > 1:
            yield Trial(
                f"zeros in the {role}", partial(lambda r: _silenced(ordinary(case), r, 2), role), role=role
            )
    yield Trial("long families", lambda: ordinary(case, 8, 0.92), 3000)
    yield Trial("a branching ratio above 1", lambda: tuned(case, 4, 4, 1.5), extreme=True)
    yield Trial("a window shorter than a delay", lambda: tuned(case, 20, 1 / 4, 0.5))
    yield Trial("small units", lambda: Units(time=2**-16, space=2**-10)(ordinary(case, 25)))
    yield Trial("large units", lambda: Units(time=2**17, space=2**10)(ordinary(case, 25)))
    epoch = Units(time=32, space=128, dt=1.7e9, dx=5e5, dy=4.1e6)
    yield Trial("seconds since 1970", lambda: epoch(ordinary(case, 25)), delicate=True)
    if case.window.region is not None:
        yield Trial("history outside", partial(past, _beyond), 1000)
        for name in ("a hole", "islands", "a smaller rectangle"):
            yield Trial(name, partial(lambda name: ordinary(in_region(case, REGIONS[name]), 25), name))
    if case.model.parts["productivity"].kind != "recursive":
        yield Trial("thousands of events", lambda: tuned(case, 2600, 1024), 11_000, large=True)
        events = 80_000 if case.window.region is None else 20_000
        yield Trial("many generations", partial(_many_generations, case), events, large=True)
    if hasattr(case.model.productivity, "reference") and case.model.marks is not None:
        yield Trial(
            "a great parent", lambda: _great_parent(tuned(case, 4, 8, 0.3), rng), 4000, "productivity", True
        )
        if hasattr(case.model.time, "p"):
            yield Trial("great parents long ago", lambda: _old_shocks(tuned(case, 4, 64), rng), 500, "time")


def stationary_trials(case: Case) -> Iterator[Trial]:
    """For a stationary simulator, short windows in which the mean count is known."""
    part = case.model.parts["background"]
    if getattr(getattr(part, "shape", part), "kind", "") == "constant" and traits(part).steady != bool(
        traits(part).types
    ):
        long = tuned(case, 1, 2**14)  # so that the ratio is that of the whole kernel
        if case.window.region is not None:
            long = replace(long, model=scaled(long.model, "productivity", 0.9))
        brief = replace(long, window=long.window.during(0, lengths(case.model, case.window)[0]))
        brief = replace(
            brief, model=scaled(brief.model, "background", 15 / brief.model.background.mass(brief.window))
        )
        yield Trial("a short window", lambda: brief, 4000)
        yield Trial("a late start", lambda: Units(dt=64 * brief.window.duration, dx=-4, dy=16)(brief), 4000)


# %% [markdown]
# The reference tries each case first. That drops those that the format forbids, and tells us the size of a run.


# %%
#| export
def scenario_of(trial: Trial, name: str, method: str, effort: float, rng: np.random.Generator) -> Scenario:
    """The trial as a scenario, with `effort` times its events. An `InputError` says that it cannot be run."""
    case = trial.make()
    history = None if method == "stationary" else case.events.take(case.events.t < case.window.start)
    way = (
        "cluster" if method == "thinning" and case.model.parts["productivity"].kind != "recursive" else method
    )
    pilot = simulate(case.model, case.window, method=way, history=history, max_events=40_000, rng=rng)
    size = max(len(pilot), 2 * case.model.background.mass(case.window), 3)
    runs = int(np.clip(effort * trial.events / size, 1 if trial.large else 8, 400))
    return Scenario(f"{name}: {trial.name}", case, runs, method, large=trial.large, fine=trial.events >= 5000)


# %%
from stpp_ref.oracle.families import CLASSICS

rng, etas = np.random.default_rng(0), Case.from_dict(CLASSICS[4].record())
made = [scenario_of(trial, "temporal ETAS", "cluster", 1, rng) for trial in trials(etas, rng)]
print(*(f"{scenario.name}, {scenario.runs} runs" for scenario in made), sep="\n")
