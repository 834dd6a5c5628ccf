# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Cases that find faults
#
# > The cases with which every check opens, and the features that describe each.
#
# A **case** is one question for the program under test: a model, some events and a window. This module makes
# a short list of them, plain enough to work by hand. The oracle asks these first, and then [generates
# more](08_variations.py) for whatever the program supports. Real catalogues have ties, repeated places and events outside the
# window, and simulated ones do not, so the cases have them on purpose. [Testing an
# implementation](../../8_validation/01_testing_an_implementation.py) shows the ideas on a small scale.

# %% tags=["imports"]
#| default_exp oracle.suite

# %% tags=["imports"]
#| export
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from stpp_ref.cases import Case
from stpp_ref.checks import Array
from stpp_ref.events import Events
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import with_inner
from stpp_ref.model.time import Exponential
from stpp_ref.oracle.catalogues import reads_magnitudes
from stpp_ref.oracle.specimens import POLYGONS, RECTANGLE, models
from stpp_ref.window import Window

# %% tags=["imports"]
import matplotlib.pyplot as plt

import stpp_ref as stpp
from stpp_ref import plot

plot.use_style()
rng = np.random.default_rng(42)

# %% [markdown]
# ## Values that let a slip show
#
# A test is only as good as the difference that a fault makes to it. If $\sigma = 1$, then $\sigma$ and
# $\sigma^2$ are the same number. If $\omega = 1$, so are the time scale and the decay rate $1 / \omega$. If
# the region has area 1, nobody will notice that it was forgotten. So no value in our models is 1. Nor are
# two parameters alike, or a program could swap them unseen.
#
# The same goes for the events. An event far from every other has the background as its intensity, whatever
# the kernel does. An event deep inside the region has all of its kernel inside, whether or not the boundary
# is handled. So we place events in close threes, near the edge.
#
# [The models](03_specimens.py) run from the plainest to the full ETAS, adding one part
# at a time. Here are their names, and the parameters of the first.

# %%
print(*(name for name, _, _ in models()), sep="; ")
next(models())[1].parameters

# %% [markdown]
# `clumps` places the events. It scatters twelve candidates round each seed, and keeps the first three that
# fall in the window.


# %%
#| export
def _tidy(values: Array) -> Array:
    """Multiples of 1/1024, which are short to print and exact even in single precision."""
    return np.round(values * 1024) / 1024


def clumps(model: Hawkes, window: Window, n: int, rng: np.random.Generator) -> Events:
    """About n events inside the window, in threes, with no ties and with the marks that the model reads."""
    if window.region is not None and n < 100:  # start near the boundary, where the integral matters
        rim = window.region.difference(window.region.buffer(-0.9))
        seeds = replace(window, region=rim).uniform(n // 3, rng)
    else:
        seeds = window.uniform(n // 3, rng)
    events = seeds.take(np.repeat(np.arange(n // 3), 12))
    moved = {"t": events.t + rng.exponential(0.6, len(events))}
    moved |= {name: events[name] + rng.normal(0, 0.45, len(events)) for name in "xy" if name in events}
    events = Events(**{name: _tidy(column) for name, column in moved.items()})
    inside = window.contains(events).reshape(-1, 12)
    events = events.take((inside & (inside.cumsum(axis=1) <= 3)).ravel())
    events = events.take(np.unique(events.t, return_index=True)[1])
    if (kind := model.parts["productivity"].kind) in ("typed", "indicators"):
        return events.with_columns(type=np.arange(len(events)) % 2)
    marked = kind != "constant" or getattr(model.space, "gamma", None) is not None
    return events.with_columns(magnitude=_tidy(3 + rng.uniform(0, 2, len(events)))) if marked else events


# %% [markdown]
# ## One twist at a time
#
# We could throw every difficulty into one case. But then a failure would say nothing about its cause, and a
# program that declines one of the difficulties would not be tested on the rest. So each model gets a plain
# case, and then one for each **twist**. Most twists add an event or two, or move the whole case.


# %%
#| export
def _with(case: Case, t: list[float], x: list[float] | None = None, y: list[float] | None = None) -> Case:
    """The case with more events. They copy the marks of its first, and its place unless one is given."""
    extra = case.events.take([0] * len(t)).with_columns(t=t)
    if x is not None and y is not None and "x" in extra:
        extra = extra.with_columns(x=x, y=y)
    return replace(case, events=Events.concatenate([case.events, extra]).sorted())


def shifted(case: Case, dt: float, ds: float = 0.0) -> Case:
    """The same case, moved by `dt` in time and by `ds` in each coordinate. The background must be constant."""
    moves = {
        name: case.events[name] + by for name, by in [("t", dt), ("x", ds), ("y", ds)] if name in case.events
    }
    region = case.window.region and shapely.transform(case.window.region, lambda points: points + ds)
    return replace(
        case,
        events=case.events.with_columns(**moves),
        window=Window(case.window.start + dt, case.window.end + dt, region),
    )


# %% [markdown]
# Each twist is then a function from a case to a case.

# %%
#| export
TWISTS: dict[str, Callable[[Case], Case]] = {
    "plain": lambda case: case,
    "no events": lambda case: replace(case, events=case.events.take(slice(0))),
    "late start": lambda case: shifted(case, 32.0),
    "ties": lambda case: _with(
        case, [case.events.t[0]], [case.events["x"][0]] if "x" in case.events else None, [4.0]
    ),
    "unsorted": lambda case: replace(
        case, events=case.events.take(np.roll(np.arange(len(case.events))[::-1], 1))
    ),
    "history": lambda case: _with(case, [-0.75, 0.25]),
    "after the end": lambda case: _with(case, [20.5]),
    "ends of the window": lambda case: _with(case, [0.0, 19.5, 20.0]),
}
SPATIAL_TWISTS: dict[str, Callable[[Case], Case]] = {
    "outside": lambda case: _with(case, [9.0, 9.5], [-0.25, 0.5], [1.0, 0.75]),
    "on the boundary": lambda case: _with(case, [9.0, 9.5, 9.75], [0.0, 2.0, 10.0], [0.0, 0.0, 2.0]),
    "repeated place": lambda case: _with(case, [case.events.t[0] + 0.3125]),
}

# %% [markdown]
# Some faults are in the arithmetic and not the logic. Those need extreme values.
#
# | Case | What it exposes |
# |---|---|
# | Coordinates in the millions | Single precision, and distances computed as $x_i^2 + x_j^2 - 2 x_i x_j$ |
# | A faint background | A tail cut off at $5\sigma$, or a small number added inside a logarithm |
# | $p$ near 1 | Subtracting nearly equal numbers |
# | A very narrow kernel, a hair from the edge | A quadrature rule that steps over the spike |
# | Thousands of events with a long memory | A fixed buffer, or a history cut short |


# %%
#| export
def _extremes(case: Case) -> Iterator[tuple[str, Case]]:
    """Cases that need double precision, and care."""
    model, values = case.model, case.model.parameters

    def changed(case: Case = case, /, **new: float) -> Case:
        return replace(case, model=model.with_parameters({n.replace("_", "."): v for n, v in new.items()}))

    yield (
        "in the millions",
        shifted(_with(case, [7.0001, 7.1003], [0.3001, 0.4002], [0.7003, 0.2004]), 4.1e6, 5.3e6),
    )
    yield (
        "a faint background",
        changed(_with(case, [0.0, 19.0], [0.5, 6.0], [0.5, 1.0]), background_rate=1e-30),
    )
    if "time.scale" in values:
        yield "a very short memory", changed(_with(case, [7.0, 7 + 2.0**-14]), time_scale=1e-4)
        yield "a very long memory", changed(time_scale=1e6, productivity_mean=1e5)
    if "time.p" in values:
        yield "p near 1", changed(time_p=1 + 1e-12)
    for length in {"space.sigma", "space.d"} & values.keys():
        hair = _with(case, [9.0, 9.25, 9.5], [1e-6, 3e-6, -1e-6], [1.0, 1.0, 1.0])
        yield "a very narrow kernel", changed(hair, **{length: 2e-6})
        yield "a very wide kernel", changed(**{length: 3e3})


# %% [markdown]
# `probes` crosses the models with the twists and the regions. The order matters. The first failure is the one
# that gets shrunk and explained, so the plain cases come first, and the extreme and the large ones last.


# %%
#| export
@dataclass(frozen=True)
class Probe:
    """A case, its name, and whether it needs double precision."""

    name: str
    case: Case
    delicate: bool = False


def probes(seed: int = 0, extended: bool = False) -> Iterator[Probe]:
    """The cases for the `evaluate` task: each model under each twist, then the extremes, then the large ones."""
    rng, later = np.random.default_rng(seed), []
    for name, model, integral in models(extended):
        window = Window(0, 20, model.space and RECTANGLE)
        case = Case(model, clumps(model, window, 6, rng), window, integral)
        for twist, apply in (TWISTS | (SPATIAL_TWISTS if model.space else {})).items():
            yield Probe(f"{name}: {twist}", apply(case))
        for shape, region in POLYGONS.items() if model.space and integral == "exact" else ():
            other = replace(window, region=region)
            yield Probe(
                f"{name}: {shape}",
                _with(Case(model, clumps(model, other, 6, rng), other), [3.0], [4.5], [4.0]),
            )
        if name == "indicators":
            yield Probe(f"{name}: a target", replace(case, window=replace(window, target=1)))
        for p in (1.0, 0.8) if getattr(model.time, "kind", "") == "omori_unnormalised" else ():
            yield Probe(f"{name}: p = {p}", replace(case, model=model.with_parameters({"time.p": p})))
        if name in ("exponential", "Gaussian", "Omori", "unnormalised Omori", "power law", "ETAS"):
            later += [Probe(f"{name}: {what}", extreme, delicate=True) for what, extreme in _extremes(case)]
        if name in (
            "exponential",
            "Gaussian",
            "Gaussian, plane",
            "Omori",
            "temporal ETAS",
            "unnormalised ETAS",
            "ETAS",
        ):
            later.append(Probe(f"{name}: large", _large(case, rng)))
    yield from sorted(later, key=lambda probe: len(probe.case.events) > 100)


def _large(case: Case, rng: np.random.Generator) -> Case:
    """Enough events to overflow a fixed buffer, and a memory long enough that every one of them matters."""
    window = replace(case.window, end=400)
    model = (
        replace(case.model, time=Exponential(90.0)) if "time.scale" in case.model.parameters else case.model
    )
    return Case(model, clumps(model, window, 1140 if model.space else 2190, rng), window, case.integral)


# %% [markdown]
# Here is the Gaussian model's case in each of the four polygons. Besides its two clumps, each has one event
# at the same place near the middle. That is inside the triangle, but in the notch, the hole or the strait of
# the others. A program that takes a region for its bounding box, or fills in its holes, will score that event
# by mistake.

# %%
#| fig-alt: Four of the oracle's cases: a triangle, a concave region, a region with a hole, and two islands, each with a few events near its boundary.
suite = {probe.name: probe.case for probe in probes()}
fig, axes = plt.subplots(1, 4, figsize=(9, 2.2), sharey=True)
for ax, shape in zip(axes, POLYGONS, strict=True):
    case = suite[f"Gaussian: {shape}"]
    plot.draw_events(case.events, case.window, ax=ax, size=14).set_title(shape)
small = sum(len(case.events) <= 20 for case in suite.values())
print(f"{len(suite)} cases, of which {small} have 20 events or fewer")
plt.show()

# %% [markdown]
# The **features** of a case are read off the case itself. The report uses them to say what was not checked.
# And when a failure has been [shrunk](11_shrink.py), the features that remain are the ones
# that the fault needs, which is how later failures are recognised as the same fault.

# %%
#| export
FEATURES = (
    "spatial", "polygon", "hole", "islands", "empty", "ties", "unsorted", "late-start", "history", "outside",
    "after-end", "edge", "large", "plane", "unbounded", "kernel_density", "magnitudes", "omori",
    "omori_unnormalised", "uniform", "power_law", "gamma", "cutoff", "typed", "grid", "histogram",
    "modulated", "indicators", "target", "two-references", "typed_exponential", "exponential_sum", "tapered_omori",
    "lognormal", "step", "shifted_power_law", "address_gaussian", "seasonal", "endemic", "hotspots", "cross_fitted",
    "log_linear", "network", "recursive", "elliptical_density", "modulated_alpha", "modulated_omori",
)  # fmt: skip


def features(case: Case) -> frozenset[str]:
    """The ways in which a case goes beyond the plainest: a sorted, temporal catalogue with an exponential kernel."""
    model, events, window, region = case.model, case.events, case.window, case.window.region
    t, parts = events.t, model.parts.values()
    found = {case.integral, *(part.kind for part in with_inner(*parts))}
    tests: dict[str, Any] = {
        "empty": not len(t),
        "target": window.target is not None,
        "ties": len(np.unique(t)) < len(t),
        "unsorted": (np.diff(t) < 0).any(),
        "late-start": window.start != 0,
        "history": (t < window.start).any(),
        "after-end": (t > window.end).any(),
        "edge": ((t == window.start) | (t == window.end)).any(),
        "large": len(t) > 20,
        "magnitudes": reads_magnitudes(model),
        "gamma": "space.gamma" in model.parameters,
        "cutoff": any(vars(part).get("cutoff") for part in parts),
        "two-references": len({getattr(part, "reference", None) for part in parts} - {None}) > 1,
    }
    if region is not None:
        tests |= {
            "spatial": True,
            "polygon": not is_box(region),
            "hole": shapely.get_num_interior_rings(shapely.get_parts(region)).any(),
            "islands": shapely.get_num_geometries(region) > 1,
            "outside": not shapely.intersects_xy(region, events.x, events.y).all(),
            "edge": tests["edge"] or shapely.intersects_xy(region.boundary, events.x, events.y).any(),
        }
    return frozenset(name for name in FEATURES if name in found or tests.get(name))


def is_box(region: Any) -> bool:
    """Whether the region is a rectangle along the axes."""
    return bool(region.equals(region.envelope))


# %% [markdown]
# ## How close is close enough?
#
# Adding $n$ numbers in floating point makes an error that is small compared with the *sum of their sizes*. It
# need not be small compared with the sum. A log-likelihood is a difference of two large terms, and can be
# near zero by accident of the units. A gradient at a maximum is zero by design. So the oracle accepts a
# log-likelihood $\tilde\ell$ if
#
# $$ |\tilde\ell - \ell| \le \epsilon\, \Big(\sum_i \big(1 + |\log \lambda_i|\big) + \Lambda\Big), \tag{1} $$
#
# and treats each derivative likewise. The 1 is there because a relative error in $\lambda_i$ is an absolute
# error in its logarithm.
#
# For $\epsilon$ we want a value in the gap between honest rounding and the smallest real fault. Let us look
# for that gap. The honest errors are our working path's, against [the
# definition](../likelihood/01_definition.py). The faults are the oracle's list of [known
# mistakes](10_mistakes.py), each on the case that shows it best. An `Expected` holds the
# right `reply` to a case, and its `sizes` hold the large bracket in (1), by which we divide every error.

# %%
from stpp_ref.oracle.compare import Expected
from stpp_ref.oracle.mistakes import wrong_replies

sample = [
    Expected(case, 1e-8)
    for name, case in suite.items()
    if name.startswith(("Gaussian:", "ETAS:")) and "large" not in name
]
honest, largest = [], {}
for name in ["Gaussian: on the boundary", *(f"exponential: {twist}" for twist in TWISTS)]:
    expected, exact = Expected(suite[name], 1e-8), stpp.evaluate_by_definition(suite[name], gradient=False)
    honest.append(float(abs(expected.reply["loglik"] - exact["loglik"])) / expected.sizes["loglik"])
for expected in sample:
    for name, reply in wrong_replies(expected):
        error = abs(reply.get("loglik", np.nan) - expected.reply["loglik"]) / expected.sizes["loglik"]
        largest[name] = np.fmax(largest.get(name, 0), min(error, 10))

# %% [markdown]
# For a third row we round the right answers to single precision, which is the least error that a program in
# single precision can have. Errors above 10 are drawn at 10.

# %%
#| fig-alt: Errors on a log axis, in three rows. Honest rounding in double precision is near 1e-16, and in single precision near 1e-8. Every known mistake is above 1e-4, and most are far above. The default tolerances of 1e-8 and 1e-4 fall in the gaps.
rounded = [abs(float(np.float32(e.reply["loglik"])) - e.reply["loglik"]) / e.sizes["loglik"] for e in sample]
# The mistakes that make no difference here concern other fields, or other kinds of model.
mistakes = [error for error in largest.values() if error > 1e-13]

for row, errors in enumerate([honest, rounded, mistakes]):
    plt.semilogx(np.maximum(errors, 1e-18), row + rng.uniform(-0.2, 0.2, len(errors)), ".")
plt.vlines([1e-8, 1e-4], -0.5, 2.5, color=plot.FAINT, linestyle=":")
plt.yticks([0, 1, 2], ["double precision", "rounded to single", "known mistakes"])
plt.xlabel("error in the log-likelihood, by equation (1)")
assert max(honest) < 1e-13 and min(mistakes) > 1e-4
plt.show()

# %% [markdown]
# For double precision the gap is wide, so the choice is not delicate. The dotted lines are the two defaults.
# That for double precision is $10^{-8}$, which leaves room for a less careful but correct program. Rounding
# to single precision is enough to cross it, so such a program is allowed $10^{-4}$. That is still below every
# mistake drawn here, though not by much.
#
# ## What a round case misses
#
# Here is a case with a unit square, a unit time scale, $\sigma = 1$, and two events. How many of the known
# mistakes that could affect a Gaussian model does it catch?


# %%
def caught_by(cases):
    found = set()
    for expected in (Expected(case, 1e-8) for case in cases):
        found |= {
            name
            for name, reply in wrong_replies(expected)
            if expected.mismatches({"loglik": reply.get("loglik")})
        }
    return found


simple = Hawkes(background=1.0, productivity=0.5, time=Exponential(1.0), space=stpp.Gaussian(1.0))
first_try = caught_by(
    [Case(simple, Events([0.25, 0.5], [0.5, 0.5], [0.25, 0.5]), Window(0, 1, (0, 0, 1, 1)))]
)
ours = caught_by(case for name, case in suite.items() if name.startswith("Gaussian:") and "large" not in name)
print(
    f"the round case catches {len(first_try)}, and the oracle's Gaussian cases {len(ours)}. Among those missed:"
)
print(*sorted(ours - first_try)[-6:], sep="\n")
assert len(first_try) < 0.6 * len(ours)

# %% [markdown]
# It catches about half. It misses some because its numbers are 1, such as $\sigma$ for $\sigma^2$. It misses
# others because it has no twist, such as a tie or a late start.
#
# ## Three details
#
# **The direction of rings.** A `Window` always turns its outer rings anticlockwise. A program that adds up
# signed triangles without looking at their direction would therefore pass, if cases were sent as the package
# stores them. So when the oracle writes a request for a polygon that is not a rectangle, it turns the outer
# rings clockwise and leaves the holes as they are. Whatever a library tidies on the way in is something that
# its own test data will never exercise. A region that reaches to negative $x$ is sent the other way round,
# so that rectangles and polygons are each seen in both directions.
#
# **The faint background.** A term matters if it is above $10^{-8} \lambda$. With a background of $10^{-30}$,
# a Gaussian must be evaluated until $e^{-r^2 / 2\sigma^2} < 10^{-38}$ or so, which is $r > 13\sigma$. No
# fixed multiple of $\sigma$ is safe for every background. A safe rule compares what is skipped with the
# intensity that has been found so far.
#
# **Shifted cases.** Moving a whole case in time and space must leave its log-likelihood as it is.

# %%
case = suite["ETAS: a hole"]
before, after = (stpp.loglik(c.model, c.events, c.window) for c in (case, shifted(case, 1000.0, -250.0)))
assert np.isclose(before, after, rtol=1e-12)

# %% [markdown]
# `stpp-ref vectors` writes the small cases as JSON, with answers from the definition, for projects that have
# no Python.
