"""Random cases from all over the format, which owe nothing to the oracle's, to show that a mutant alters an answer."""

import copy
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from shapely.geometry import mapping

Spec = dict[str, Any]

OUTLINES = [
    "POLYGON ((0 0, 8 0, 8 6, 0 6, 0 0))",
    "POLYGON ((1 -2, 1 7, 5 7, 5 -2, 1 -2))",
    "POLYGON ((0 0, 8 2, 2 6, 0 0))",
    "POLYGON ((0 0, 0 6, 3 6, 3 2, 3 2, 8 2, 8 0, 4 0, 0 0))",
    "POLYGON ((0 0, 8 0, 8 6, 0 6, 0 0), (2 2, 5 2, 5 4, 2 4, 2 2))",
    "MULTIPOLYGON (((0 0, 3 0, 3 6, 0 4, 0 0)), ((4 1, 6 6, 8 1, 4 1), (5.5 2, 6.5 2, 6 3, 5.5 2)))",
]
TIMES = ["exponential"] * 3 + ["omori", "omori_unnormalised", "uniform", "histogram", "step", "lognormal"]
TIMES += ["exponential_sum", "tapered_omori", "omori_unnormalised"]
SPACES = ["gaussian", "gaussian", "power_law", "power_law", "shifted_power_law", "histogram", "step"]


class Drawer:
    """Draws one case. On a `lattice` its numbers are multiples of a half, so that ties and boundaries are hit exactly.

    A `wild` case has parameters from the ends of their ranges, other units, and a far origin.
    """

    def __init__(self, rng: np.random.Generator, wild: bool, lattice: bool, spatial: bool) -> None:
        self.rng, self.wild, self.lattice, self.spatial = rng, wild, lattice, spatial
        self.day, self.mile = (
            (2.0 ** rng.integers(-14, 15, 2)).tolist() if wild and self.chance() else (1.0, 1.0)
        )
        self.start = self.day * self.one(0, 0, 3, -7.5, -30, 2.0**20 if wild else 100)
        self.end = self.start + self.day * self.one(10, 10, 12.5, 1)
        self.origin = self.mile * np.array(
            self.one((0, 0), (0, 0), (-20, 9), (2**16, -(2**17)) if wild else (3, 1))
        )
        self.outline = self.placed(shapely.from_wkt(self.one(*OUTLINES)))
        self.types = self.one(1, 2, 3, 6) if self.chance(0.35) else 0

    def chance(self, p: float = 0.5) -> bool:
        return self.rng.random() < p

    def one(self, *options: Any) -> Any:
        return options[self.rng.integers(len(options))]

    def between(self, low: float, high: float, size: Any = None) -> Any:
        values = self.rng.uniform(low, high, size)
        return np.round(2 * values) / 2 if self.lattice else values

    def size(self, usual: float, shape: Any = None) -> Any:
        decades = self.one(0.5, 2, 5) if self.wild else 0.5
        return usual * 10 ** self.rng.uniform(-decades, decades, shape)

    def amount(self, usual: float, shape: Any = None) -> Any:
        """A size that may be 0."""
        return self.size(usual, shape) * (self.rng.random(shape) > 0.05)

    def above(self, low: float) -> float:
        return low + (
            10 ** self.rng.uniform(-9, 1.3) if self.wild and self.chance() else self.rng.uniform(0.2, 2)
        )

    def edges(self, unit: float) -> np.ndarray:
        return unit * np.cumsum([0, *self.between(0.5, 2.5, self.one(1, 2, 3, 5))])

    def placed(self, shape: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(shape, lambda points: self.origin + self.mile * points)

    def maybe(self, **fields: Any) -> Spec:
        return fields if self.chance(0.4) else {}

    def by_magnitude(self) -> Spec:
        return {"alpha": self.one(0, -0.7, 0.4, 1.1), "reference": self.one(0, 3, 4.5)}

    def bins(self, kind: str, unit: float, breaks: Spec) -> Spec:
        edges = self.edges(unit)
        if kind == "step":
            edges = edges if len(edges) > 2 else np.append(edges, 2 * edges[-1])
            return {"edges": edges, "height": self.size(0.7, len(edges) - 2)}
        shape = [len(each) + 1 for each in breaks.values()]
        return {"edges": edges, "probability": self.rng.dirichlet(np.ones(len(edges) - 1), shape)} | breaks

    def time(self) -> Spec:
        kind, day = "typed_exponential" if self.types and self.chance(0.25) else self.one(*TIMES), self.day
        free = self.one(1, self.above(1), self.above(1), self.above(0), 1 - 10 ** self.rng.uniform(-9, -1))
        terms = self.one(1, 2, 4)
        return {"kind": kind} | {
            "exponential": lambda: {"scale": self.size(day)} | self.maybe(cutoff=day * self.between(0.5, 5)),
            "exponential_sum": lambda: {
                "weight": self.rng.dirichlet([1] * terms),
                "scale": self.size(day, terms),
            },
            "typed_exponential": lambda: {"scale": self.size(day, (self.types, self.types))},
            "omori": lambda: {"c": self.size(day / 2), "p": self.above(1)},
            "omori_unnormalised": lambda: {"c": self.size(day / 2), "p": free},
            "tapered_omori": lambda: {"c": self.size(day / 2), "p": free, "tau": self.size(3 * day)},
            "lognormal": lambda: {"median": self.size(day), "spread": self.one(0.1, 0.6, 1, 2.5)},
            "uniform": lambda: {"length": day * self.between(0.5, 6)},
            "histogram": lambda: self.bins(kind, day, self.maybe(magnitude_breaks=[3.5, 4.5])),
            "step": lambda: self.bins(kind, day, {}),
        }[kind]()

    def space(self) -> Spec:
        kind, mile = self.one(*SPACES), self.mile
        width = self.size(mile * (2e4 if self.wild and self.chance(0.25) else 1))
        cutoff = self.maybe(cutoff=mile * self.between(0.5, 6))
        extras = cutoff | self.maybe(gamma=self.one(0, -0.4, 0.5, 1.2), reference=self.one(0, 2.5, 4))
        breaks = self.maybe(magnitude_breaks=[4.0]) | self.maybe(lag_breaks=self.edges(self.day)[1:3])
        exponent = self.one(2, self.above(1), self.above(2), self.above(2))
        return {"kind": kind} | {
            "gaussian": lambda: {"sigma": width} | extras,
            "power_law": lambda: {"d": width, "q": self.above(1)} | extras,
            "shifted_power_law": lambda: {"sigma": width, "exponent": exponent} | cutoff,
            "histogram": lambda: self.bins(kind, mile, breaks),
            "step": lambda: self.bins(kind, mile, {}),
        }[kind]()

    def spline(self) -> Spec:
        knots = self.edges(self.day)
        factor = {"kind": "spline", "knots": self.start + self.day * self.one(-2, 0, 2) + knots}
        if self.chance():
            factor |= {
                "knots": knots + self.one(0, self.day / 2),
                "period": knots[-1] + self.one(0.5, 9) * self.day,
            }
        return factor | {"values": self.size(1, len(knots))}

    def rate(self, shape: Any = None) -> Any:
        return self.size(0.03 / self.mile**2 if self.spatial else 1, shape) / self.day

    def steady(self) -> Spec:
        kind, count = (
            self.one("constant", "kernel_density", "grid") if self.spatial else "constant",
            self.one(1, 3, 7),
        )
        if kind == "constant":
            return {"kind": kind, "rate": self.rate()}
        if kind == "grid":
            xs, ys = (at + self.one(-1, 0, 1) * self.mile + self.edges(2 * self.mile) for at in self.origin)
            return {"kind": kind, "rate": self.rate((len(xs) - 1, len(ys) - 1)), "x_edges": xs, "y_edges": ys}
        x, y = self.origin[:, None] + self.mile * self.between(-2, 9, (2, count))
        shape = {"x": x, "y": y, "weight": self.size(1, count), "bandwidth": self.size(2 * self.mile, count)}
        return {"kind": kind, "scale": self.size(1 / self.day)} | shape

    def seasonal(self) -> Spec:
        wave = {"swing": self.one(0, -0.95, -0.4, 0.3, 0.9), "phase": self.between(-4, 7)}
        return {"kind": "seasonal", "rate": self.rate(), "period": self.size(6 * self.day)} | wave

    def endemic(self) -> Spec:
        halves = [self.placed(shapely.box(low, -9, high, 9)) for low, high in ((-9, 2.5), (2.5, 9))]
        districts = [shapely.intersection(half, self.outline) for half in halves]
        edges = [self.start - self.one(0, 2) * self.day, *(self.start + self.day * np.array([0.5, 4, 12.5]))]
        shapes = [self.one((3, 2), (3, 2), (1, 2), (3, 1))] * self.one(0, 1, 3)
        return {
            "kind": "endemic",
            "rate": self.rate(self.one(None, self.types)),
            "coefficients": self.rng.normal(0, 0.5, len(shapes)),
            "districts": [mapping(district) for district in districts],
            "areas": shapely.area(districts),
            "time_edges": edges,
            "offset": self.size(1, 2),
            "covariates": [self.rng.normal(0, 1, shape) for shape in shapes],
            "types": self.types,
        }

    def untyped(self) -> Spec:
        if self.chance(0.65):
            return self.steady()
        if self.chance(0.4):
            return self.seasonal()
        return {"kind": "modulated", "scale": self.size(1), "factor": self.spline(), "shape": self.steady()}

    def background(self) -> Spec:
        if not self.types:
            return self.untyped()
        if self.spatial and self.chance(0.3):
            return self.endemic()
        if self.chance(0.25):
            return self.seasonal() | {"types": self.types}
        return {"kind": "typed", "rate": self.size(1 / self.types, self.types), "shape": self.untyped()}

    def productivity(self) -> Spec:
        n, base = self.types, self.amount(0.4)
        if not n:
            return self.one(
                {"kind": "constant", "mean": base},
                {"kind": "constant", "mean": base},
                {"kind": "exponential", "base": base} | self.by_magnitude(),
                {"kind": "exponential", "base": base} | self.by_magnitude(),
                {"kind": "histogram", "mean": self.amount(0.4, 3), "magnitude_breaks": [3.5, 5]},
                {"kind": "indicators", "mean": self.amount(0.4, 3)},
                {"kind": "modulated", "base": base, "factor": self.spline()}
                | self.maybe(**self.by_magnitude()),
                {"kind": "recursive", "base": self.size(0.3), "alpha": self.one(0, 0.3, 0.8, -0.2)},
            )
        columns = self.one([], ["magnitude"], ["age", "magnitude"])
        linear = {
            "kind": "log_linear",
            "base": self.size(0.3, self.one(None, n)),
            "columns": columns,
            "types": n,
        }
        linear |= {"coefficients": self.rng.normal(0, 0.3, len(columns))} | self.maybe(names=columns)
        links = [self.one([a, a + 1], [a + 1, a]) for a in range(n - 1) if self.chance(0.9)]
        graph = {
            "kind": "graph",
            "nodes": n,
            "edges": links + ([[0, 2]] if n > 2 and self.chance(0.3) else []),
        }
        return self.one(
            {"kind": "typed", "matrix": self.amount(0.5 / n, (n, n))},
            linear | self.maybe(qmatrix=self.amount(1 / n, (n, n))),
            {"kind": "network", "alpha": self.size(0.3), "network": graph},
        )

    def events(self, count: int) -> Spec:
        length, margin = (self.end - self.start) / self.day, self.one(0, 3)
        t = self.start + self.day * self.between(-margin, length + margin / 3, count)
        x, y = self.origin[:, None] + self.mile * np.array(
            [self.between(-1, 9, count), self.between(-1, 7, count)]
        )
        if not self.lattice and self.chance():
            near = np.arange(1, count, 2)
            t[near] = t[near - 1] + self.size(self.day / 3, len(near))
            x[near] = x[near - 1] + self.size(self.mile / 3, len(near)) * self.rng.normal(size=len(near))
            y[near] = y[near - 1] + self.size(self.mile / 3, len(near)) * self.rng.normal(size=len(near))
        if self.wild and count and self.chance(0.3):
            t[0] = self.start - self.day * self.one(30, 1e3, 1e6)
        columns = {"t": t, "magnitude": self.between(2.5, 6, count), "age": self.between(-2, 2, count)}
        columns |= {"type": self.rng.integers(self.types or 3, size=count)} | (
            {"x": x, "y": y} if self.spatial else {}
        )
        order = np.argsort(t) if self.chance() else np.arange(count)
        return {name: column[order] for name, column in columns.items()}

    def case(self, count: int) -> Spec:
        window = {"start": self.start, "end": self.end}
        model = {"background": self.background(), "productivity": self.productivity(), "time": self.time()}
        events = self.events(count)
        if self.wild and self.chance(0.35):
            # A faint background, which cannot hide an error in a small triggered part.
            level = "scale" if "scale" in model["background"] else "rate"
            model["background"][level] *= 10 ** self.rng.uniform(-20, -4)
        if self.spatial:
            window["region"], model["space"] = mapping(self.outline), self.space()
        if not self.types and self.chance(0.15):
            window["target"] = self.one(0, 1, 2)
        if model["background"]["kind"] == "endemic":
            events |= self.maybe(district=self.rng.integers(2, size=count))
        integral = self.one("exact", "exact", "exact", "plane", "unbounded")
        case = {"format": 1, "window": window, "model": model, "events": events, "integral": integral}
        return json.loads(json.dumps(case, default=lambda array: array.tolist()))


def neighbours(drawer: Drawer, case: Spec) -> Iterator[Spec]:
    """The case with one thing changed at a time, for a cache to confuse."""
    places = [("events", name) for name in ("t", "x", "y", "magnitude")] + [
        ("window", "region"),
        ("window", "end"),
    ]
    places += [("model", part, name) for part, fields in case["model"].items() for name in fields]
    for *path, name in places:
        other = holder = copy.deepcopy(case)
        for step in path:
            holder = holder[step]
        value = holder.get(name)
        if name == "region" and value and case["model"]["background"]["kind"] != "endemic":
            holder[name] = json.loads(
                shapely.to_geojson(drawer.placed(shapely.from_wkt(drawer.one(*OUTLINES))))
            )
        elif name == "network":
            value["edges"] = value["edges"][1:]
        elif name == "probability":
            holder[name] = np.flip(value, axis=-1).tolist()
        elif name in ("t", "x", "y", "magnitude") and value:
            holder[name] = (np.roll(value, 1) + 0.25).tolist()
        elif isinstance(value, float) or name in (
            "edges",
            "x_edges",
            "y_edges",
            "bandwidth",
            "height",
            "scale",
        ):
            holder[name] = (
                0.875 * np.array(value) if name not in ("p", "q") else 1.125 * np.array(value)
            ).tolist()
        else:
            continue
        yield other


def large(rng: np.random.Generator, spatial: bool, wanted: dict[str, str]) -> Spec:
    """A case of more than one block of rows, of the `wanted` kinds."""
    while True:
        drawer = Drawer(rng, wild=False, lattice=False, spatial=spatial)
        drawer.end = drawer.start + 40
        case = drawer.case(1)
        if all(case["model"][part]["kind"] == kind for part, kind in wanted.items()) and not drawer.types:
            events = {name: column.tolist() for name, column in drawer.events(4400).items()}
            events["t"] = np.round(events["t"], 2).tolist()
            return case | {"events": events, "integral": "exact"}


def witnesses(count: int, seed: int) -> Iterator[Spec]:
    """Requests to evaluate, the smallest first: `count` cases, the neighbours of a few, and three large ones."""
    rng = np.random.default_rng([seed, 1])
    for size in np.sort(
        rng.choice([0, 1, 2, 3, 6, 12, 25, 90], count, p=np.array([1, 2, 3, 4, 14, 16, 8, 2]) / 50)
    ):
        drawer = Drawer(rng, rng.random() < 0.5, rng.random() < 0.4, rng.random() < 0.65)
        case = drawer.case(size)
        is_repeated = drawer.spatial and not drawer.wild and size in (6, 12) and drawer.chance(0.25)
        case |= {"integral": "exact"} if is_repeated else {}
        for each in [case, *neighbours(drawer, case), case] if is_repeated else [case]:
            yield {"task": "evaluate", "case": each}
    for spatial, wanted in [
        (False, {"time": "exponential", "productivity": "constant", "background": "constant"}),
        (False, {"time": "omori", "productivity": "exponential", "background": "constant"}),
        (
            True,
            {
                "time": "uniform",
                "space": "power_law",
                "productivity": "constant",
                "background": "kernel_density",
            },
        ),
    ]:
        yield {"task": "evaluate", "case": large(rng, spatial, wanted)}
