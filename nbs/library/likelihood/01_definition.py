# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The definition
#
# > The likelihood of a case, transcribed from its formulas and computed in mpmath.
#
# Two programs are given the same earthquakes and the same parameters, and their log-likelihoods differ in the
# fourth digit. Which is right? Reading the code seldom settles it, because code that runs fast no longer
# looks like its formula.
#
# So we keep two versions. The **definition** is the formula, copied as literally as Python allows, in
# arithmetic of as many digits as we ask for, which the library mpmath provides. The **working path** is the
# one that we use. They share no numerical code, and tests hold them equal.
#
# This notebook writes the definition. It needs [the likelihood](../../1_foundations/03_likelihood.py) and
# equation (3) of [the integral](../geometry/01_integral.py). By the end you will be able to settle such a dispute for
# yourself.

# %% tags=["imports"]
#| default_exp likelihood.definition

# %% tags=["imports"]
#| export
import itertools
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

from mpmath import mp, mpf

import stpp_ref.likelihood.flexible_definitions as flexible
import stpp_ref.likelihood.further_definitions as further
from stpp_ref.cases import Case

Record: TypeAlias = Mapping[str, Any]

# %% tags=["imports"]
import math

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import stpp_ref as stpp
from stpp_ref import plot

plot.use_style()

# %% [markdown]
# ## What is being defined
#
# The input is a **case**: a window, a model and some events, as plain dictionaries in a
# [format](../../../docs/format.md) that any language can read. Ours is the first eight minutes or so at
# Ridgecrest.

# %%
#| fig-alt: A map with the main shock at the origin and a few early aftershocks, two of them outside a rectangular region.
quakes, _ = stpp.datasets.ridgecrest()
model = stpp.Hawkes(
    background=0.01,
    productivity=stpp.ExponentialProductivity(base=0.2, alpha=1.5, reference=3.0),
    time=stpp.Omori(c=0.01, p=1.2),
    space=stpp.PowerLaw(d=8.0, q=1.8),
)
case = Case(model, quakes.take(slice(7)), stpp.Window(0.001, 0.006, (-15, -20, 15, 20)))
plot.draw_events(case.events, case.window, size=30)
plt.show()
case.to_dict()["model"]

# %% [markdown]
# The whole definition is two equations:
#
# $$ \lambda(s, t) = \mu(s) + \sum_{j:\, t_j < t} k_j\; h(t - t_j)\; f_j(\lVert s - s_j \rVert), \tag{1} $$
#
# $$ \begin{aligned} \ell &= \sum_{i \text{ scored}} \log \lambda(s_i, t_i) \\ &\quad - \Big[\int_W \mu + \sum_{j:\, t_j \le T_1} k_j\; H_j\; P_j\Big]. \end{aligned} \tag{2} $$
#
# Here $H_j = H(a, b)$ is the time kernel's mass between the delays $a = \max(T_0 - t_j, 0)$ and
# $b = T_1 - t_j$. Each symbol becomes a function of the same name, except that $\lambda$ is `intensity` and
# $P_j$ is `mass_in`. You should be able to check them against the lessons by eye, which is their
# whole purpose.
#
# The definition covers every kind of part in the book, so each function is a list of cases, chosen by the
# part's `kind`. Many belong to the applications. On a first reading, follow only the four kinds printed above,
# and pass over the rest.
#
# First the productivity. It is a constant, or $K e^{\alpha (M - M_0)}$, or an entry of the matrix for event
# types.


# %%
#| export
def k(part: Record, parent: Record, child: Record | None = None) -> Any:
    """The productivity of a parent: for children like `child`, or else for all."""
    if part["kind"] == "constant":
        return part["mean"]
    if part["kind"] == "exponential":
        return part["base"] * mp.exp(part["alpha"] * (parent["magnitude"] - part["reference"]))
    if part["kind"] == "histogram":
        return row_for(part, "mean", parent)
    if part["kind"] != "typed":
        return further.productivity(part, parent, child)
    row = part["matrix"][int(parent["type"])]
    return sum(row) if child is None else row[int(child["type"])]


# %% [markdown]
# Next the time kernels, which [the working path has too](../model/03_time.py). The last
# line is the uniform kernel. A kernel that stops at a limit compares with it in ordinary floating point, as
# any other program would.


# %%
#| export
def h(part: Record, t: Any, parent: Record) -> Any:
    """The time kernel."""
    if part["kind"] == "flexible":
        return sum(
            w / (t + part["c"]) for w, low, high in flexible.steps(part, parent) if low < float(t) <= high
        )
    if part["kind"] in ("exponential_sum", "typed_exponential"):
        return sum(weight * h(each, t, parent) for weight, each in further.exponentials(part, parent))
    if part["kind"] == "modulated_omori":
        multiple, plain = further.omori_of(part, parent)
        return multiple * h(plain, t, parent)
    if part["kind"] == "tapered_omori":
        return (t + part["c"]) ** -part["p"] * mp.exp(-t / part["tau"])
    if part["kind"] == "step":
        return h(further.as_histogram(part, power=1), t, parent)
    if part["kind"] == "lognormal":
        return mp.npdf(mp.log(t), mp.log(part["median"]), part["spread"]) / t
    if part["kind"] == "histogram":
        return sum(p / (high - low) for p, low, high in bins(part, parent) if low < float(t) <= high)
    if part["kind"] == "exponential":
        return mp.exp(-t / part["scale"]) / part["scale"] if float(t) <= part.get("cutoff", mp.inf) else 0
    if part["kind"] == "omori":
        return (part["p"] - 1) / part["c"] * (1 + t / part["c"]) ** -part["p"]
    if part["kind"] == "omori_unnormalised":
        return (t + part["c"]) ** -part["p"]
    return 1 / part["length"] if float(t) <= part["length"] else 0


# %% [markdown]
# The [space kernels](../model/04_space.py) end with the Gaussian and the power law. Both may
# widen with the parent's magnitude: `stretch` multiplies $\sigma^2$ or $d^2$ by $e^{\gamma (M - M_0)}$.


# %%
#| export
def f(part: Record, r: Any, parent: Record) -> Any:
    """The space kernel."""
    if part["kind"] == "flexible":
        return sum(share * f(each, r, parent) for share, each in flexible.mixture(part, parent))
    if part["kind"] == "step":
        return f(further.as_histogram(part, power=2), r, parent)
    if float(r) > part.get("cutoff", mp.inf):
        return 0
    if part["kind"] == "histogram":
        rings = [(p, a, b) for p, a, b in bins(part, parent) if a < float(r) <= b or r == a == 0]
        return sum(p / (mp.pi * (b**2 - a**2)) for p, a, b in rings)
    if part["kind"] == "shifted_power_law":
        return (r + part["sigma"]) ** -part["exponent"]
    if part["kind"] == "address_gaussian":
        return sum(share * f(each, r, parent) for share, each in further.address_gaussians(part))
    if part["kind"] == "gaussian":
        variance = part["sigma"] ** 2 * stretch(part, parent)
        return mp.exp(-(r**2) / (2 * variance)) / (2 * mp.pi * variance)
    d2 = part["d"] ** 2 * stretch(part, parent)
    return (part["q"] - 1) / (mp.pi * d2) * (1 + r**2 / d2) ** -part["q"]


def stretch(part: Record, parent: Record) -> Any:
    """The factor on σ² or d²."""
    return mp.exp(part["gamma"] * (parent["magnitude"] - part["reference"])) if "gamma" in part else 1


# %% [markdown]
# The background is a constant in the first case, and a kernel density in the last. A kernel density is a
# weighted sum of Gaussians, so it can use `f`.


# %%
#| export
def mu(part: Record, event: Record) -> Any:
    """The background."""
    if part["kind"] == "constant":
        return part["rate"]
    if part["kind"] == "grid":
        return sum(
            rate
            for rate, (x0, x1), (y0, y1) in cells(part)
            if _in_bin(event["x"], x0, x1, part["x_edges"]) and _in_bin(event["y"], y0, y1, part["y_edges"])
        )
    if part["kind"] == "typed":
        return part["rate"][int(event["type"])] * mu(part["shape"], event)
    if part["kind"] == "seasonal":
        return part["rate"] * (
            1 + part["swing"] * mp.sin(2 * mp.pi * event["t"] / part["period"] + part["phase"])
        )
    if part["kind"] == "endemic":
        return further.endemic(part, event, lambda: nearest(part["districts"], event))
    if part["kind"] == "modulated":
        return part["scale"] * further.factor(part["factor"], event) * mu(part["shape"], event)
    if part["kind"] == "cross_fitted":
        own = further.map_of_span(part, sum(end < event["t"] for end in part["breaks"]))
        return part["scale"] * further.factor(part["factor"], event) * (part["flat"] + mu(own, event))
    if part["kind"] == "hotspots":
        reading, speed = further.hotspot_clock(part, event["t"])
        return speed * part.get("rate", 0) + speed * sum(
            further.hotspot_rate(part, crime, reading) * f(bump, distance(event, crime), {})
            for crime, bump in further.hotspots(part)
        )
    if part["kind"] == "flexible":
        earlier = [(centre, laws) for centre, laws in flexible.past(part) if centre["t"] < event["t"]]
        total = sum(w * f(law, distance(event, centre), {}) for centre, laws in earlier for w, law in laws)
        return part["scale"] * (part["flat"] + mpf(total) / max(len(earlier), 1))
    if part["kind"] == "elliptical_density":
        return further.elliptical_density(part, event)
    if part["kind"] == "indicators":
        return sum(
            w * f(bump, r, {}) for centre, w, bump in bumps(part) if (r := distance(event, centre)) > 0
        )
    return part["scale"] * sum(
        weight * f(bump, distance(event, centre), {}) for centre, weight, bump in bumps(part)
    )


def bumps(part: Record) -> list[tuple[Record, Any, Record]]:
    """A kernel density's centres, weights and Gaussians."""
    weights, widths = part["weight"], part["bandwidth"]
    if part["kind"] == "indicators":
        weights, widths = (
            [weights[int(a)] / part["duration"] for a in part["type"]],
            [widths] * len(part["x"]),
        )
    columns = zip(part["x"], part["y"], weights, widths, strict=True)
    return [({"x": x, "y": y}, weight, {"kind": "gaussian", "sigma": b}) for x, y, weight, b in columns]


def distance(a: Record, b: Record) -> Any:
    return mp.hypot(a["x"] - b["x"], a["y"] - b["y"])


# %% [markdown]
# With those four, equation (1) is one loop. Notice the strict inequality, which keeps tied events from
# exciting each other.


# %%
#| export
def intensity(model: Record, event: Record, events: list[Record]) -> Any:
    """The background, plus one term for each strictly earlier event."""
    total = mu(model["background"], event)
    for parent in events:
        if parent["t"] < event["t"]:
            lag = event["t"] - parent["t"]
            term = k(model["productivity"], parent, event) * h(model["time"], lag, {**parent, "child": event})
            if "space" in model:
                term *= f(model["space"], distance(event, parent), {**parent, "lag": lag})
            total += term
    return total


# %% [markdown]
# ## The integrals
#
# First comes $H(a, b)$, the time kernel's mass between two delays. These are the textbook forms, with none of
# the rearrangements that protected the working versions from rounding. We do not need them here, since we can
# simply carry more digits.


# %%
#| export
def H(part: Record, a: Any, b: Any, parent: Record) -> Any:
    """The time kernel's integral from a to b."""
    if part["kind"] == "flexible":
        cut = [(w, max(a, low), min(b, high)) for w, low, high in flexible.steps(part, parent)]
        return sum(w * mp.log((high + part["c"]) / (low + part["c"])) for w, low, high in cut if low < high)
    if part["kind"] in ("exponential_sum", "typed_exponential"):
        return sum(weight * H(each, a, b, parent) for weight, each in further.exponentials(part, parent))
    if part["kind"] == "modulated_omori":
        multiple, plain = further.omori_of(part, parent)
        with mp.extradps(mp.dps):  # the exponent may differ from 1 only in its last digit
            return multiple * H(plain, a, b, parent)
    if part["kind"] == "tapered_omori":
        return further.tapered_mass(part, a, b)
    if part["kind"] == "step":
        return H(further.as_histogram(part, power=1), a, b, parent)
    if part["kind"] == "histogram":
        return sum(
            p * max(min(b, high) - max(a, low), 0) / (high - low) for p, low, high in bins(part, parent)
        )
    if part["kind"] == "exponential":
        a, b = (min(end, part.get("cutoff", mp.inf)) for end in (a, b))
        return mp.exp(-a / part["scale"]) - mp.exp(-b / part["scale"])
    if part["kind"] == "lognormal":
        return mp.fdot((1, -1), [mp.ncdf(-mp.log(end / part["median"]) / part["spread"]) for end in (a, b)])
    if part["kind"] == "uniform":
        return (min(b, part["length"]) - min(a, part["length"])) / part["length"]
    c, p = part["c"], part["p"]
    if part["kind"] == "omori":
        return (1 + a / c) ** (1 - p) - (1 + b / c) ** (1 - p)
    return mp.log((b + c) / (a + c)) if p == 1 else ((a + c) ** (1 - p) - (b + c) ** (1 - p)) / (p - 1)


# %% [markdown]
# $F(r)$ is the space kernel's mass within the distance $r$. A cutoff simply stops $r$ from growing.


# %%
#| export
def F(part: Record, r: Any, parent: Record) -> Any:
    """The space kernel's mass within the distance r."""
    if part["kind"] == "flexible":
        return sum(share * F(each, r, parent) for share, each in flexible.mixture(part, parent))
    if part["kind"] == "step":
        return F(further.as_histogram(part, power=2), r, parent)
    r = min(r, part.get("cutoff", mp.inf))
    if part["kind"] == "histogram":
        return sum(p * max(min(r, b) ** 2 - a**2, 0) / (b**2 - a**2) for p, a, b in bins(part, parent))
    if part["kind"] == "shifted_power_law":
        first, second = (
            {"kind": "omori_unnormalised", "c": part["sigma"], "p": part["exponent"] - j} for j in (1, 0)
        )
        return 2 * mp.pi * (H(first, 0, r, parent) - part["sigma"] * H(second, 0, r, parent))
    if part["kind"] == "address_gaussian":
        return sum(share * F(each, r, parent) for share, each in further.address_gaussians(part))
    if part["kind"] == "gaussian":
        return 1 - mp.exp(-(r**2) / (2 * part["sigma"] ** 2 * stretch(part, parent)))
    return 1 - (1 + r**2 / (part["d"] ** 2 * stretch(part, parent))) ** (1 - part["q"])


# %% [markdown]
# The geometry is done from scratch, without Shapely. A polygon is a list of closed rings of corners, the
# outline first and then any holes. A ring runs anticlockwise when its *shoelace sum*
# $\sum (x_0 y_1 - x_1 y_0)$, which is twice its signed area, is positive. To keep the region on our left we
# walk the outline anticlockwise and the holes clockwise.


# %%
#| export
def edges(region: Record) -> list[tuple[Any, ...]]:
    """Every edge as (x0, y0, x1, y1), directed so that the region is on its left."""
    result: list[tuple[Any, ...]] = []
    for polygon in region["coordinates"] if region["type"] == "MultiPolygon" else [region["coordinates"]]:
        for number, ring in enumerate(polygon):
            sides = [(*a, *b) for a, b in itertools.pairwise(ring) if a != b]
            anticlockwise = sum(x0 * y1 - x1 * y0 for x0, y0, x1, y1 in sides) > 0
            result += (
                sides if anticlockwise == (number == 0) else [(x1, y1, x0, y0) for x0, y0, x1, y1 in sides]
            )
    return result


# %% [markdown]
# Only events in the region are scored. A ray from a point inside must cross the boundary an odd number of
# times. `nearest` uses that test for a later background, which is constant within districts.


# %%
#| export
def is_inside(region: Record, event: Record) -> bool:
    """On an edge, or with an odd number of edges to its right. Fractions make the test exact."""
    x, y, crossings = Fraction(float(event["x"])), Fraction(float(event["y"])), 0
    for edge in edges(region):
        x0, y0, x1, y1 = (Fraction(float(value)) for value in edge)
        side = (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)
        if side == 0 and min(x0, x1) <= x <= max(x0, x1) and min(y0, y1) <= y <= max(y0, y1):
            return True
        crossings += (y0 <= y < y1 and side > 0) or (y1 <= y < y0 and side < 0)
    return crossings % 2 == 1


def nearest(districts: list[Record], event: Record) -> int:
    """The last of the districts that hold the event, or else the one with the nearest edge."""
    gaps = [
        0 if is_inside(each, event) else min(further.gap(event, edge) for edge in edges(each))
        for each in districts
    ]
    return max(row for row, gap in enumerate(gaps) if gap == min(gaps))


# %% [markdown]
# The kernel's share of the region is the sum over edges in its plainest form, handed to mpmath's quadrature.
# The only help that we give is to cut each edge at 0 and at $\pm d, \pm 4d, \pm 16d, \dots$, so that the
# spike near the event cannot be missed.


# %%
#| export
def mass_in(region: Record, part: Record, centre: Record) -> Any:
    """The kernel's mass in the region: the sum over edges of (1/2π) ∫ F(√(d² + u²)) d / (d² + u²) du."""
    if part["kind"] == "elliptical_density":  # the one kernel that is not round
        return further.elliptical_share(part, centre, edges(region))
    total = mpf(0)
    for x0, y0, x1, y1 in edges(region):
        ax, ay, bx, by = x0 - centre["x"], y0 - centre["y"], x1 - centre["x"], y1 - centre["y"]
        length = mp.hypot(bx - ax, by - ay)
        d, u0 = (ax * by - ay * bx) / length, (ax * (bx - ax) + ay * (by - ay)) / length
        if d != 0:
            limits = _breakpoints(d, u0, u0 + length, part.get("edges", [part.get("cutoff", 0)]))
            total += mp.quad(
                lambda u, d=d: F(part, mp.hypot(d, u), centre) * d / (d**2 + u**2),
                limits,
                method="gauss-legendre",
            )
    return total / (2 * mp.pi)


def _breakpoints(d: Any, u0: Any, u1: Any, corners: list[Any]) -> list[Any]:
    """Cut the edge where the integrand changes character: at growing multiples of d, and at corners of F."""
    cuts = [abs(d)]
    while cuts[-1] < max(-u0, u1):
        cuts.append(4 * cuts[-1])
    cuts += [mp.sqrt(r**2 - d**2) for r in corners if r > abs(d)]
    return [u0, *sorted(u for u in [0, *cuts, *(-cut for cut in cuts)] if u0 < u < u1), u1]


# %% [markdown]
# The other integral in (2) is $\int_W \mu$. For a constant it is the rate times the duration times the area,
# which is the last line. For a kernel density, each bump counts by its mass in the region.


# %%
#| export
def background_mass(part: Record, window: Record, mass: Callable[..., Any]) -> Any:
    """The background's integral over the window."""
    region, duration = window.get("region"), window["end"] - window["start"]
    if part["kind"] == "typed":
        return sum(part["rate"]) * background_mass(part["shape"], window, mass)
    if part["kind"] == "modulated":
        return (
            part["scale"]
            * further.mean_factor(
                part["factor"], window["start"], window["end"], edges(region) if region else []
            )
            * background_mass(part["shape"], window, mass)
        )
    if part["kind"] == "endemic":
        return further.endemic_mass(part, window["start"], window["end"])
    if part["kind"] == "seasonal":
        first, last = (
            mp.cos(2 * mp.pi * window[end] / part["period"] + part["phase"]) for end in ("start", "end")
        )
        level = duration + part["swing"] * part["period"] / (2 * mp.pi) * (first - last)
        return part.get("types", 1) * part["rate"] * level * (1 if region is None else area_of(edges(region)))
    if part["kind"] == "grid" and region:
        return duration * sum(rate * area_in_cell(region, xs, ys) for rate, xs, ys in cells(part))
    if part["kind"] == "cross_fitted" and region:
        return part["scale"] * sum(
            further.mean_factor(part["factor"], start, end, [])
            * sum(
                background_mass(each, {**window, "start": start, "end": end}, mass)
                for each in ({"kind": "constant", "rate": part["flat"]}, further.map_of_span(part, k))
            )
            for k, start, end in further.spans(part, window["start"], window["end"])
        )
    if part["kind"] == "hotspots" and region:
        first, last = (further.hotspot_clock(part, window[end])[0] for end in ("start", "end"))
        return part.get("rate", 0) * (last - first) * area_of(edges(region)) + sum(
            further.hotspot_total(part, crime, first, last) * mass(bump, crime)
            for crime, bump in further.hotspots(part)
        )
    if part["kind"] == "flexible" and region:
        return part["scale"] * part["flat"] * duration * area_of(edges(region)) + part["scale"] * sum(
            flexible.exposure(part, centre, window["start"], window["end"]) * w * mass(law, centre)
            for centre, laws in flexible.past(part)
            for w, law in laws
        )
    if part["kind"] == "elliptical_density":
        kernel = {name: part[name] for name in ("kind", "bandwidth", "angle")}
        shares = [mass(kernel, {"x": x, "y": y}) for x, y in zip(part["x"], part["y"], strict=True)]
        return duration * part["scale"] * mp.fdot(part["weight"], shares)
    if part["kind"] in ("kernel_density", "indicators"):
        return (
            duration * part.get("scale", 1) * sum(w * mass(bump, centre) for centre, w, bump in bumps(part))
        )
    return duration * part["rate"] * (1 if region is None else area_of(edges(region)))


def area_of(sides: list[tuple[Any, ...]]) -> Any:
    return sum(x0 * y1 - x1 * y0 for x0, y0, x1, y1 in sides) / 2


# %% [markdown]
# Now the square bracket of (2). The inner loop runs once, unless the space kernel changes with the delay. The
# [two approximations](03_compensator.py) move the limits of the integrals to infinity. With [a
# completeness](../estimation/12_incomplete.py), each step is a window of its own, and has its factor.


# %%
#| export
def in_step(completeness: Record, field: str, t: Any) -> Any:
    """The "minimum" or the "factor" of the step that holds this time."""
    if field not in completeness:
        raise ValueError("the window's completeness has no factors. Use the window of a fit")
    return completeness[field][sum(at < t for at in completeness["breaks"])]


def compensator(
    model: Record, events: list[Record], window: Record, integral: str, mass: Callable[..., Any]
) -> Any:
    """The background's integral, plus each event's expected children. `mass` is `mass_in` for the region."""
    start, end = window["start"], window["end"]
    if "completeness" in window:
        ends = [start, *(at for at in window["completeness"]["breaks"] if start < at < end), end]
        steps = [{**window, "start": a, "end": b} for a, b in itertools.pairwise(ends)]
        return sum(
            in_step(step.pop("completeness"), "factor", step["end"])
            * compensator(model, events, step, integral, mass)
            for step in steps
        )
    total = background_mass(model["background"], window, mass)
    for parent in (event for event in events if event["t"] <= end):
        last = mp.inf if integral == "unbounded" else end - parent["t"]
        for low, high in itertools.pairwise([0, *model.get("space", {}).get("lag_breaks", []), mp.inf]):
            a, b, seen = max(start - parent["t"], low), min(last, high), {**parent, "lag": high}
            children = sum(
                k(model["productivity"], parent, child) * H(model["time"], a, b, {**parent, "child": child})
                for child in further.children_told_apart(model["time"])
                if a < b
            )
            if "space" in model:
                children *= (
                    mass(model["space"], seen) if integral == "exact" else F(model["space"], mp.inf, seen)
                )
            total += children
    return total


# %% [markdown]
# The kinds that are made of bins belong to [MISD](../declustering/04_misd.py), and need a
# few more lines. The area of the region within a cell is $\oint x\, dy$ around the boundary, with both
# coordinates held to the cell's range. The integrand is straight between the places where an edge crosses the
# cell's sides.


# %%
#| export
def row_for(part: Record, field: str, parent: Record) -> Any:
    """The entry of a table for this parent's magnitude, and for the delay."""
    table = part[field]
    if "magnitude_breaks" in part:
        table = table[sum(parent["magnitude"] >= at for at in part["magnitude_breaks"])]
    return (
        table[sum(float(parent["lag"]) > at for at in part["lag_breaks"])] if "lag_breaks" in part else table
    )


def bins(part: Record, parent: Record) -> list[tuple[Any, Any, Any]]:
    """Each bin's probability and its two ends."""
    return list(zip(row_for(part, "probability", parent), part["edges"], part["edges"][1:], strict=False))


def cells(part: Record) -> list[tuple[Any, Any, Any]]:
    """Each cell's rate, and its ranges of x and y."""
    xs, ys = (list(enumerate(itertools.pairwise(part[name]))) for name in ("x_edges", "y_edges"))
    return [(part["rate"][i][j], across, along) for i, across in xs for j, along in ys]


def _in_bin(value: Any, low: Any, high: Any, ends: list[Any]) -> bool:
    return low <= value < high or value == high == ends[-1]


def area_in_cell(region: Record, xs: Any, ys: Any) -> Any:
    total = mpf(0)
    for x0, y0, x1, y1 in edges(region):
        cuts = [(at - a) / (b - a) for a, b, sides in [(x0, x1, xs), (y0, y1, ys)] if a != b for at in sides]
        path = [(x0 + u * (x1 - x0), y0 + u * (y1 - y0)) for u in sorted([0, 1, *cuts]) if 0 <= u <= 1]
        held = [(min(max(x, xs[0]), xs[1]), min(max(y, ys[0]), ys[1])) for x, y in path]
        total += sum((xa + xb) / 2 * (yb - ya) for (xa, ya), (xb, yb) in itertools.pairwise(held))
    return total


# %% [markdown]
# ## Putting it together
#
# Every floating-point number is exactly some fraction, and `_exactly` hands mpmath that fraction. So the
# definition answers the question that the working path was really asked. The shares $P_j$ are the slow part,
# so we remember each one that we have found.


# %%
#| export
def _exactly(value: Any) -> Any:
    """The same record, with each number replaced by the mpmath number that equals it."""
    if isinstance(value, Mapping):
        return {key: _exactly(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_exactly(item) for item in value]
    return mpf(value) if isinstance(value, int | float) else value


def _remembering_mass(region: Any) -> Callable[[Record, Record], Any]:
    known: dict[str, Any] = {}

    def mass(part: Record, centre: Record) -> Any:
        if part["kind"] == "flexible":
            place = {name: centre[name] for name in "xy"}
            return sum(share * mass(each, place) for share, each in flexible.mixture(part, centre))
        if (key := repr((part, centre))) not in known:
            known[key] = mass_in(region, part, centre)
        return known[key]

    return mass


# %% [markdown]
# For the gradient we use no calculus at all, only the central difference
# $[\ell(\theta + \delta) - \ell(\theta - \delta)] / 2 \delta$. The step $\delta$ is one part in $10^{10}$ of
# the parameter's distance from its limit. In 45-digit arithmetic that leaves some twenty good digits.


# %%
#| export
def _slope(loglik: Callable[[Record], Any], model: Record, full_name: str, shape: bool) -> Any:
    role, _, name = full_name.partition(".")
    field, _, entry = name.removesuffix("]").partition("[")
    named = field == "coefficients" and "names" in model[role]
    at = [model[role]["names"].index(entry)] if named else entry.split(",") if entry else []

    def moved(sign: int) -> tuple[Any, Any]:
        copy = _exactly(model)
        holder, key = copy[role], field
        for index in at:
            holder, key = holder[key], int(index)  # type: ignore[assignment]
        normalised = copy[role]["kind"] in ("omori", "modulated_omori") and "pivot" not in copy[role]
        room = holder[key] - 1 if field == "q" or (field == "p" and normalised) else holder[key]
        holder[key] += sign * mpf(10) ** -10 * (abs(room) or (1 if shape else mpf(10) ** -8))
        return holder[key], loglik(copy)

    (up, above), (down, below) = moved(1), moved(-1)
    return (above - below) / (up - down)


# %% [markdown]
# The last function turns the case into mpmath's numbers and decides which events are scored. Equation (2) is
# its inner function `loglik`.


# %%
#| export
def evaluate_by_definition(case: Case, *, digits: int = 30, gradient: bool = True) -> dict[str, Any]:
    """The reply to the protocol's `evaluate` task as mpmath numbers, from the literal formulas. It is slow.

    The arithmetic carries 15 more digits than `digits`. The gradient is a central difference, good to 20 or so.

    >>> from stpp_ref import Case, Events, Exponential, Hawkes, Window
    >>> model = Hawkes(background=0.8, productivity=0.5, time=Exponential(0.5))
    >>> round(float(evaluate_by_definition(Case(model, Events([1, 1, 2]), Window(0, 10)))["loglik"]), 6)
    -9.878002
    """
    with mp.workdps(digits + 15):
        record = _exactly(case.to_dict())
        model, window, columns = record["model"], record["window"], record["events"]
        events: list[Record] = [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
        if any(model.get(role, {}).get("kind") == "flexible" for role in ("time", "space")):
            events = flexible.surrounded(events)
        steps = window.get("completeness")
        region, mass = window.get("region"), _remembering_mass(window.get("region"))
        scored = [
            window["start"] <= e["t"] <= window["end"]
            and (not region or is_inside(region, e))
            and ("target" not in window or e["type"] == window["target"])
            and (not steps or e["magnitude"] >= in_step(steps, "minimum", e["t"]) - mpf("1e-9"))
            for e in events
        ]

        def known_to(model: Record) -> list[Record]:
            """The events. For a recursive model each has the intensity at it, found in order of time."""
            copies: list[Any] = [dict(event) for event in events]
            for event in (
                sorted(copies, key=lambda e: e["t"]) if model["productivity"]["kind"] == "recursive" else ()
            ):
                event["intensity"] = intensity(model, event, copies)
            return copies

        def w(event: Record) -> Any:
            return in_step(steps, "factor", event["t"]) if steps else 1

        def loglik(model: Record) -> Any:
            events = known_to(model)
            logs = [mp.log(w(e) * intensity(model, e, events)) for e in itertools.compress(events, scored)]
            return sum(logs) - compensator(model, events, window, case.integral, mass)

        events = known_to(model)
        rates = [
            w(e) * intensity(model, e, events) if s else None for e, s in zip(events, scored, strict=True)
        ]
        reply = {
            "loglik": loglik(model),
            "compensator": compensator(model, events, window, case.integral, mass),
            "intensity": rates,
            "background_probability": [
                w(e) * mu(model["background"], e) / rate if rate else None
                for e, rate in zip(events, rates, strict=True)
            ],
        }
        if gradient:
            reply["gradient"] = {
                name: _slope(loglik, model, name, name in case.model.bounds) for name in case.model.parameters
            }
        return reply


# %% [markdown]
# Here are both versions on our seven earthquakes. They agree to about the last digit that a float can hold.


# %%
reply = evaluate_by_definition(case)
working = stpp.evaluate(case.model, case.events, case.window)
print("definition  ", mp.nstr(reply["loglik"], 30))
print("working path", working.loglik)
assert math.isclose(working.loglik, reply["loglik"], rel_tol=1e-13)
assert all(
    math.isclose(working.gradient[name], slope, rel_tol=1e-11) for name, slope in reply["gradient"].items()
)

# %% [markdown]
# ## Who checks the definition?
#
# Agreement between two versions by the same authors shows only that they made the same choices. The
# definition needs witnesses of its own. One is a case small enough for pencil and paper. Take events at times
# 1, 1 and 2, with $\mu = 0.8$, $k = 0.5$, $\omega = 0.5$ and $T = 10$. The tied events do not excite each
# other, so
#
# $$ \begin{aligned} \ell &= 2 \log 0.8 + \log(0.8 + 2 e^{-2}) \\ &\quad - 8 - (1 - e^{-18}) - \tfrac12 (1 - e^{-16}). \end{aligned} $$
#
# The second line is the compensator: $\mu T$, then the two events at time 1 together, and then the last.
#
# Another witness is the Gaussian in a rectangle, whose closed form mpmath can give to 30 digits. A third is
# that more digits should not change the ones that we have.

# %%
with mp.workdps(45):
    tied = Case(
        stpp.Hawkes(background=0.8, productivity=0.5, time=stpp.Exponential(0.5)),
        stpp.Events([1, 1, 2]),
        stpp.Window(0, 10),
    )
    rate = mpf(0.8)
    logs = 2 * mp.log(rate) + mp.log(rate + 2 * mp.exp(-2))
    pencil = logs - 10 * rate - (1 - mp.exp(-18)) - (1 - mp.exp(-16)) / 2
    assert abs(evaluate_by_definition(tied)["loglik"] - pencil) < 1e-40

    box = _exactly({"type": "Polygon", "coordinates": [[[0, 0], [4, 0], [4, 3], [0, 3], [0, 0]]]})
    share = mass_in(box, {"kind": "gaussian", "sigma": mpf(1)}, {"x": mpf(1), "y": mpf(1)})
    assert abs(share - (mp.ncdf(3) - mp.ncdf(-1)) * (mp.ncdf(2) - mp.ncdf(-1))) < 1e-30

    assert abs(evaluate_by_definition(case, digits=45, gradient=False)["loglik"] - reply["loglik"]) < 1e-30

# %% [markdown]
# ## Breaking it: the same formulas in sixteen digits
#
# Why not run the definition in ordinary floating point? Here is its $H$ for the unnormalised Omori kernel as
# $p$ approaches 1, first with the 53 bits of an ordinary float, and then from the working kernel. The errors
# are measured against the definition with 200 bits.


# %%
#| fig-alt: Relative error against the distance of p from one, on log axes. The literal formula's error grows to one per cent, while the rearranged one stays at rounding level.
def omori_by_definition(p, bits):
    with mp.workprec(bits):
        return H({"kind": "omori_unnormalised", "c": mpf(0.01), "p": mpf(p)}, mpf(0), mpf(7), {})


gaps = np.geomspace(1e-15, 0.1, 60)
true = [omori_by_definition(1 + gap, 200) for gap in gaps]
versions = {
    "the formula as written": [omori_by_definition(1 + gap, 53) for gap in gaps],
    "rearranged with exprel": [float(stpp.UnnormalisedOmori(0.01, 1 + gap).mass(0, 7)) for gap in gaps],
}
for name, values in versions.items():
    errors = [float(abs((value - exact) / exact)) for value, exact in zip(values, true, strict=True)]
    plt.loglog(gaps, np.maximum(errors, 1e-17), ".", label=name)
assert max(errors) < 1e-14
plt.gca().set(xlabel="p − 1", ylabel="relative error")
plt.legend()
plt.show()

# %% [markdown]
# The formula is right, and its result is wrong. A literal version can be trusted only with digits to spare,
# and a fast version only after it has been compared with one.
#
# The spare digits have a limit too. The definition's errors are small compared with 1, not with the answer. A
# share of $10^{-60}$, for an event far outside the region, needs `digits` raised to match.
#
# ## Questions for an implementer
#
# **1.** A central difference with step $\delta$ has an error of about $\delta^2$ from the third derivative,
# and about $\epsilon / \delta$ from rounding errors of size $\epsilon$. What is the best that it can do in
# double precision? And here?
#
# <details><summary>Solution</summary>
#
# The two balance at $\delta \approx \epsilon^{1/3}$, which leaves an error of $\epsilon^{2/3}$. That is about
# $10^{-11}$ in doubles, before any cancellation in the function itself. Here $\delta = 10^{-10}$ and
# $\epsilon = 10^{-45}$, so the first error dominates, at $10^{-20}$.
#
# </details>
#
# **2.** In the three-event case, a program reports $-9.067$. What is its mistake?
#
# <details><summary>Solution</summary>
#
# It is too high by $\log(1.8 / 0.8) = 0.811$. The second event has been given the intensity
# $\mu + k\, h(0) = 1.8$, so the program lets tied events excite each other. Small cases make faults easy to
# name.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
assert round(float(pencil) + math.log(1.8 / 0.8), 3) == -9.067

# %% [markdown]
# **3.** The definition and the working path both rest on the sum over edges. If that were wrong, they could
# agree and both be wrong. Check `mass_in` for the Ridgecrest case by a method with no edges in it.
#
# <details><summary>Solution</summary>
#
# Scatter children from the kernel and count those inside. It gives only three digits, but they are
# independent ones.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
rng = np.random.default_rng(12)
r, angle = 8 * np.sqrt(rng.random(10**6) ** (1 / (1 - 1.8)) - 1), rng.uniform(0, 2 * np.pi, 10**6)
hits = (abs(r * np.cos(angle)) < 15) & (abs(r * np.sin(angle)) < 20)
record = _exactly(case.to_dict())
share = mass_in(record["window"]["region"], record["model"]["space"], {"x": 0, "y": 0})
assert abs(hits.mean() - share) < 4 * stats.sem(hits)

# %% [markdown]
# ## Further reading
#
# Equation (2) is the review's (8), with its integral written out.
