# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Further definitions
#
# > The literal formulas for the parts that the applications add, in mpmath.

# %% tags=["imports"]
#| default_exp likelihood.further_definitions

# %% tags=["imports"]
#| export
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

from mpmath import mp

# %% [markdown]
# These belong with [the definition](01_definition.py), and like it they share nothing
# with the working path.

# %%
#| export
Record: TypeAlias = Mapping[str, Any]
Point: TypeAlias = tuple[Any, Any]


def area(a: Point, b: Point, c: Point) -> Any:
    """A triangle's area, which is negative if its corners run clockwise."""
    return ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])) / 2


def _triangles(part: Record) -> Iterator[tuple[list[Point], list[Any]]]:
    for rows in part["triangles"]:
        yield [(part["x"][int(v)], part["y"][int(v)]) for v in rows], [part["values"][int(v)] for v in rows]


def _shares(corners: list[Point], p: Point) -> list[Any]:
    a, b, c = corners
    return [part / area(a, b, c) for part in (area(p, b, c), area(a, p, c), area(a, b, p))]


def factor(part: Record, event: Record) -> Any:
    """A spline at the event's time, or triangles at its place."""
    if part["kind"] == "triangles":
        for corners, values in _triangles(part):
            if min(shares := _shares(corners, (event["x"], event["y"]))) >= 0:
                return mp.fdot(shares, values)
        return 0
    t = event["t"] % part["period"] if "period" in part else event["t"]
    for (t0, v0), (t1, v1) in itertools.pairwise(zip(part["knots"], part["values"], strict=True)):
        if t0 <= t <= t1:
            return v0 + (v1 - v0) * (t - t0) / (t1 - t0)
    return part["values"][0 if t < part["knots"][0] else -1]


def on_exponent(part: Record, event: Record) -> Any:
    """A factor on an exponent. Its values are positive, and it is 1 beyond its triangles."""
    return factor(part, event) or 1


# %% [markdown]
# A linear function's mean over a stretch of time is its value in the middle. For triangles, the region is a
# signed sum of the triangles that its edges make with the origin. We cut each of those down to the part that
# lies in one of ours.


# %%
#| export
def _cut(polygon: list[Point], corners: list[Point]) -> list[Point]:
    for side in range(3):
        kept = []
        for p, q in zip(polygon, polygon[1:] + polygon[:1], strict=True):
            u, v = _shares(corners, p)[side], _shares(corners, q)[side]
            kept += [p] * (u >= 0)
            if u * v < 0:
                kept.append((p[0] + (q[0] - p[0]) * u / (u - v), p[1] + (q[1] - p[1]) * u / (u - v)))
        polygon = kept
    return polygon


def mean_factor(part: Record, start: Any, end: Any, edges: list[tuple[Any, ...]]) -> Any:
    """The factor's mean over a window, whose region has these edges."""
    if part["kind"] == "spline":
        period = part.get("period")
        shifts = (
            [period * n for n in range(int(mp.floor(start / period)), int(end / period) + 1)]
            if period
            else [0]
        )
        cuts = sorted(
            {start, end, *(t for s in shifts for k in [0, *part["knots"]] if start < (t := s + k) < end)}
        )
        return sum((b - a) * factor(part, {"t": (a + b) / 2}) for a, b in itertools.pairwise(cuts)) / (
            end - start
        )
    fans, total = [[(0, 0), (x0, y0), (x1, y1)] for x0, y0, x1, y1 in edges], 0
    for fan, (corners, values) in itertools.product(fans, list(_triangles(part))):
        piece = _cut(fan, corners)
        for b, c in itertools.pairwise(piece[1:]):
            total += (
                area(piece[0], b, c) * sum(mp.fdot(_shares(corners, p), values) for p in (piece[0], b, c)) / 3
            )
    return total / sum(area(*fan) for fan in fans)


# %% [markdown]
# A step kernel is the histogram whose probabilities are in proportion to height times size. A bin's size is a difference
# of its ends in time, and of their squares in space.


# %%
#| export
def as_histogram(part: Record, power: int) -> Record:
    sizes = [b**power - a**power for a, b in itertools.pairwise(part["edges"])]
    masses = [height * size for height, size in zip([1, *part["height"]], sizes, strict=True)]
    return {"kind": "histogram", "edges": part["edges"], "probability": [m / sum(masses) for m in masses]}


# %% [markdown]
# The productivities follow, and the endemic background. Distances in a network are found by stepping
# outwards.


# %%
#| export
def _of_type(value: Any, event: Record) -> Any:
    """A number that the types share, or the entry of a list for the event's type."""
    return value[int(event["type"])] if isinstance(value, list) else value


def productivity(part: Record, parent: Record, child: Record | None) -> Any:
    """A parent's productivity: for children like `child`, or else for all."""
    if part["kind"] == "modulated":
        excess = parent["magnitude"] - part["reference"] if "alpha" in part else 0
        return part["base"] * mp.exp(part.get("alpha", 0) * excess) * factor(part["factor"], parent)
    if part["kind"] == "modulated_alpha":
        alpha = part["alpha"] * on_exponent(part["alpha_factor"], parent)
        level = factor(part["factor"], parent) if "factor" in part else 1
        return part["base"] * level * mp.exp(alpha * (parent["magnitude"] - part["reference"]))
    if part["kind"] == "indicators":
        return part["mean"][int(parent["type"])]
    if part["kind"] == "recursive":
        return part["base"] * parent["intensity"] ** -part["alpha"]
    if part["kind"] == "log_linear":
        if "qmatrix" in part:
            row = part["qmatrix"][int(parent["type"])]
            reached = sum(row) if child is None else row[int(child["type"])]
        else:
            reached = child is None or child["type"] == parent["type"]
        linear = mp.fdot(part["coefficients"], [parent[name] for name in part["columns"]])
        return reached * _of_type(part["base"], parent) * mp.exp(linear)
    steps = {parent["type"]: 0}
    for d in (1, 2, 3):
        steps = {
            v: d for edge in part["network"]["edges"] for u, v in (edge, edge[::-1]) if u in steps
        } | steps
    return sum(part["alpha"] / d**2 for v, d in steps.items() if d and (child is None or v == child["type"]))


def _in_box(part: Record, period: int, district: int) -> Any:
    z = [table[period % len(table)][district % len(table[0])] for table in part["covariates"]]
    return part["offset"][district] * mp.exp(mp.fdot(part["coefficients"], z))


def endemic(part: Record, event: Record, nearest: Callable[[], int]) -> Any:
    if not part["time_edges"][0] <= event["t"] <= part["time_edges"][-1]:
        return 0
    period = sum(event["t"] > end for end in part["time_edges"][1:-1])
    district = int(event["district"]) if "district" in event else nearest()
    return _of_type(part["rate"], event) * _in_box(part, period, district)


def endemic_mass(part: Record, start: Any, end: Any) -> Any:
    return sum(_of_type(part["rate"], {"type": a}) for a in range(int(part["types"]))) * sum(
        max(min(b, end) - max(a, start), 0) * size * _in_box(part, period, district)
        for period, (a, b) in enumerate(itertools.pairwise(part["time_edges"]))
        for district, size in enumerate(part["areas"])
    )


def gap(event: Record, edge: tuple[Any, ...]) -> Any:
    """The distance from an event to an edge."""
    p, a, b = mp.mpc(event["x"], event["y"]), mp.mpc(*edge[:2]), mp.mpc(*edge[2:])
    return abs(p - a - (b - a) * min(max(((p - a) / (b - a)).real, 0), 1))


# %% [markdown]
# A cross-fitted background has an ordinary kernel density for each span of time.


# %%
#| export
def map_of_span(part: Record, k: int) -> Record:
    terms = [
        (x, y, weight, width)
        for width, weights in zip(part["bandwidth"], part["weight"][k], strict=True)
        for x, y, weight in zip(part["x"], part["y"], weights, strict=True)
    ]
    columns = dict(zip(("x", "y", "weight", "bandwidth"), zip(*terms, strict=True), strict=True))
    return {"kind": "kernel_density", "scale": 1, **columns}


def spans(part: Record, start: Any, end: Any) -> list[tuple[int, Any, Any]]:
    """The number of each span that lies partly between these times, and the ends of that part."""
    ends = [start, *(min(max(t, start), end) for t in part["breaks"]), end]
    return [(k, a, b) for k, (a, b) in enumerate(itertools.pairwise(ends)) if a < b]


# %% [markdown]
# An elliptical Gaussian is a product of two normal densities, along its angle and across it. Its mass in a region is, by
# Green's theorem, $\oint \Phi(u)\, \varphi(v)\, dv$ around the boundary, where $u$ and $v$ count bandwidths in those two
# directions. We cut each edge where either passes a multiple of 4, so that the quadrature cannot miss a narrow kernel.


# %%
#| export
def _along_and_across(part: Record, dx: Any, dy: Any) -> Point:
    turned = mp.mpc(dx, dy) * mp.expj(-part["angle"])
    return turned.real / part["bandwidth"][0], turned.imag / part["bandwidth"][1]


def elliptical_density(part: Record, event: Record) -> Any:
    places = [
        _along_and_across(part, event["x"] - x, event["y"] - y)
        for x, y in zip(part["x"], part["y"], strict=True)
    ]
    heights = [mp.npdf(u) * mp.npdf(v) / mp.fprod(part["bandwidth"]) for u, v in places]
    return part["scale"] * mp.fdot(part["weight"], heights)


def _along_edge(a: Point, b: Point) -> Any:
    (u, v), du, dv = a, b[0] - a[0], b[1] - a[1]
    cuts = {(level - at) / step for at, step in [(u, du), (v, dv)] if step for level in range(-16, 17, 4)}
    limits = [0, *sorted(s for s in cuts if 0 < s < 1), 1]
    return dv * mp.quad(lambda s: mp.ncdf(u + s * du) * mp.npdf(v + s * dv), limits, method="gauss-legendre")


def elliptical_share(part: Record, centre: Record, edges: list[tuple[Any, ...]]) -> Any:
    """The share of one kernel that is in the region with these edges."""
    x, y = centre["x"], centre["y"]
    return sum(
        _along_edge(_along_and_across(part, x0 - x, y0 - y), _along_and_across(part, x1 - x, y1 - y))
        for x0, y0, x1, y1 in edges
    )


# %% [markdown]
# The kernel for addresses is two Gaussians. In a map of hotspots, each crime's kernel has a rate that changes
# with time. We integrate that numerically, between the times at which it jumps or bends.


# %%
#| export
def address_gaussians(part: Record) -> list[tuple[Any, Record]]:
    """Each Gaussian, after its share."""
    widths = part["resolution"], mp.hypot(part["sigma"], part["resolution"])
    shares = part["repeat"], 1 - part["repeat"]
    return [(share, {"kind": "gaussian", "sigma": b}) for share, b in zip(shares, widths, strict=True)]


def hotspots(part: Record) -> list[tuple[Record, Record]]:
    """Each crime, and its kernel."""
    kernel = {"kind": "gaussian", "sigma": part["bandwidth"]}
    if "repeat" in part:
        kernel |= {"kind": "address_gaussian", "repeat": part["repeat"], "resolution": part["resolution"]}
    return [
        ({name: part[name][j] for name in ("t", "x", "y", "type")}, kernel) for j in range(len(part["t"]))
    ]


def hotspot_clock(part: Record, t: Any) -> tuple[Any, Any]:
    """The clock's reading at the time t, and its speed."""
    levels = part.get("levels", [1])
    width, mean = part["duration"] / len(levels), mp.fsum(levels) / len(levels)
    span = min(max(int(mp.floor((t - part["start"]) / width)), 0), len(levels) - 1)
    reading = mp.fsum(levels[:span]) * width + levels[span] * (t - part["start"] - span * width)
    return reading / mean, levels[span] / mean


def hotspot_rate(part: Record, crime: Record, reading: Any) -> Any:
    """The rate of a crime's kernel, for each unit of the clock."""
    T, weight, own = part["duration"], part["weight"][int(crime["type"])], hotspot_clock(part, crime["t"])[0]
    if (
        part.get("target", crime["type"]) == crime["type"]
        and -(mp.eps**0.8) <= reading / T <= 1 + mp.eps**0.8
    ):
        return 0 if reading <= own <= reading + part["gap"] else weight / (T - min(part["gap"], T - reading))
    return 0 if own == reading else weight / T


def hotspot_total(part: Record, crime: Record, first: Any, last: Any) -> Any:
    """The integral of that between two readings."""
    T, own = part["duration"], hotspot_clock(part, crime["t"])[0]
    breaks = (0, T - part["gap"], T, own - part["gap"], own)
    cuts = sorted({first, last, *(each for each in breaks if first < each < last)})
    return mp.quad(lambda reading: hotspot_rate(part, crime, reading), cuts, method="gauss-legendre")


# %%
tilted = {
    "kind": "triangles",
    "x": [0, 4, 0, 4],
    "y": [0, 0, 4, 4],
    "triangles": [[0, 1, 2], [1, 3, 2]],
    "values": [0, 4, 0, 4],
}
assert mp.almosteq(mean_factor(tilted, 0, 1, [(1, 0, 3, 0), (3, 0, 3, 3), (3, 3, 1, 3), (1, 3, 1, 0)]), 2)


# %% [markdown]
# ## Further time kernels
#
# A [sum of exponentials](../model/20_exponential_sum.py) is a list of exponential kernels with weights. For
# [delays by type](../model/21_typed_delays.py) the list has one entry, which the two types pick, and the compensator takes each
# type of child in turn.


# %%
#| export
def exponentials(part: Record, parent: Record) -> list[tuple[Any, Record]]:
    """Each exponential kernel, after its weight."""
    if part["kind"] == "typed_exponential":
        terms = [(1, part["scale"][int(parent["type"])][int(parent["child"]["type"])])]
    else:
        terms = list(zip(part["weight"], part["scale"], strict=True))
    return [(weight, {"kind": "exponential", "scale": scale}) for weight, scale in terms]


def children_told_apart(part: Record) -> list[Record | None]:
    """A child of each type, if the time kernel depends on that. Otherwise None, which stands for all."""
    return [{"type": b} for b in range(len(part["scale"]))] if part["kind"] == "typed_exponential" else [None]


# %% [markdown]
# With $x = (t + c) / \tau$, the mass of the [tapered Omori kernel](../model/22_tapered.py) is
# $\tau^{1 - p}\, e^{c / \tau} \int x^{-p} e^{-x}\, dx$, which is a difference of incomplete gamma functions. When $\tau$ is
# large they agree in about as many digits as $\tau / c$ has, so we carry that many more.


# %%
#| export
def tapered_mass(part: Record, a: Any, b: Any) -> Any:
    c, p, tau = part["c"], part["p"], part["tau"]
    with mp.extradps(20 + int(abs(mp.log10(tau / c)))):
        first, last = (mp.gammainc(1 - p, (end + c) / tau) if end < mp.inf else 0 for end in (a, b))
        return tau ** (1 - p) * mp.exp(c / tau) * (first - last)


# %% [markdown]
# For any one parent, [an Omori kernel whose exponent varies](../model/24_modulated_omori.py) is a multiple of a plain one.


# %%
#| export
def omori_of(part: Record, parent: Record) -> tuple[Any, Record]:
    """The multiple, and the plain kernel."""
    w = on_exponent(part["factor"], parent)
    if "pivot" not in part:
        return 1, {"kind": "omori", "c": part["c"], "p": 1 + (part["p"] - 1) * w}
    p = part["p"] * w
    return part["pivot"] ** (p - part["p"]), {"kind": "omori_unnormalised", "c": part["c"], "p": p}
