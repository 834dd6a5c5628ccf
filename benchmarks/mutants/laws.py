"""Whether a mutated simulator draws from another law than the unchanged one, judged without the oracle."""

import json
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry import shape

from stpp_ref import Case, InputError

from .changes import Mutant, load
from .running import Lines, Outcome, Reply, Request, allow, reaches, traced
from .witnesses import Drawer, Spec

REPLICATES = 24
THRESHOLD = 6.0
COMPARED = 24


def scenario(rng: np.random.Generator) -> Spec:
    """A case whose background gives a few hundred events, or next to none but with a long history."""
    drawer = Drawer(rng, wild=False, lattice=False, spatial=rng.random() < 0.6)
    is_sparse = drawer.chance(0.4)
    drawer.end = drawer.start + (3000 if is_sparse else drawer.one(3, 10))
    case = drawer.case(0) | {"integral": "exact"}
    background = case["model"]["background"]
    level = "scale" if "scale" in background else "rate"
    if not is_sparse and drawer.chance(0.6):
        # One time and place for the whole history, so that its children show the kernels' shapes.
        spot = {"t": drawer.start - drawer.one(0.01, 0.7), "magnitude": drawer.one(3.2, 5.0), "age": 0}
        spot |= {"type": drawer.one(0, (drawer.types or 1) - 1)}
        if drawer.spatial:
            spot |= dict(zip("xy", drawer.origin + drawer.one((2, 1), (-0.5, 3)), strict=True))
        case["events"] = {name: [value] * 1500 + [value] * 50 for name, value in spot.items()}
        case["events"]["t"][1500:] = [drawer.one(drawer.start, drawer.start + 1)] * 50
        gain = 0.5
    else:
        gain = (150 if is_sparse else 600) / (drawer.end - drawer.start)
    background[level] = (gain * np.array(background[level])).tolist()
    marks = {"kind": "gutenberg_richter", "beta": drawer.one(1.5, 2.3), "minimum": drawer.one(2.5, 3.0)}
    case["model"]["marks"] = marks | drawer.maybe(maximum=drawer.one(4.0, 5.5))
    return json.loads(json.dumps(case))


def malformed(case: Spec, events: dict[str, np.ndarray]) -> str:
    t, window = events["t"], case["window"]
    if len({len(column) for column in events.values()}) > 1:
        return "the columns differ in length"
    if not ((np.diff(t) >= 0).all() and (t >= window["start"]).all() and (t <= window["end"]).all()):
        return "the times are unsorted or outside the window"
    if (
        "region" in window
        and not shapely.intersects_xy(shape(window["region"]), events["x"], events["y"]).all()
    ):
        return "an event is outside the region"
    return ""


def statistics(case: Spec, events: dict[str, np.ndarray]) -> dict[str, float]:
    """Counts of events, and of pairs that are close in the order of time, by what can be seen of them."""
    t, start, end = events["t"], case["window"]["start"], case["window"]["end"]
    magnitude, types = events["magnitude"], events.get("type", np.zeros(len(t))).astype(int)
    i, j = np.nonzero(np.arange(len(t))[:, None] >= np.arange(1, 5))
    j = i - j - 1
    lag = np.searchsorted([0.01, 0.03, 0.1, 0.3, 0.6, 1, 2, 4], t[i] - t[j])
    tables = {
        "events": (np.zeros(len(t), int), 1),
        "events by twelfth of the window": (np.minimum(12 * (t - start) / (end - start), 11).astype(int), 12),
        "events by time since the start": (np.searchsorted([0.03, 0.1, 0.3, 0.6, 1, 2], t - start), 7),
        "events by magnitude": (np.searchsorted([2.5, 2.7, 3, 3.3, 3.6, 4, 4.5, 5.5], magnitude), 9),
        "events by type": (np.clip(types, -1, 6) + 1, 8),
        "pairs by lag": (lag, 9),
        "pairs by lag and magnitude": (lag // 3 * 2 + (magnitude[j] > 3.5), 6),
        "pairs by types": ((types[i] % 6 * 6 + types[j] % 6)[lag < 6], 36),
    }
    if "x" in events:
        x, y = events["x"], events["y"]
        left, bottom, right, top = shape(case["window"]["region"]).bounds
        column, row = (
            np.minimum(5 * u, 4).astype(int)
            for u in ((x - left) / (right - left), (y - bottom) / (top - bottom))
        )
        dx, dy, radii = x[i] - x[j], y[i] - y[j], [0.1, 0.2, 0.4, 0.7, 1, 1.5, 2.5]
        ring, sector = (
            np.searchsorted(radii, np.hypot(dx, dy)),
            (np.arctan2(dy, dx) * 4 / np.pi % 8).astype(int) % 8,
        )
        tables |= {
            "events by x": (column, 5),
            "events by y": (row, 5),
            "events by cell": (5 * column + row, 25),
            "pairs by distance": (ring[lag < 7], 8),
            "pairs by distance and lag": (ring // 2 * 3 + lag // 3, 12),
            "pairs by distance and magnitude": ((ring // 2 * 2 + (magnitude[j] > 3.5))[lag < 7], 8),
            "pairs by direction": (sector[(lag < 7) & (ring < 6)], 8),
        }
        if past := case["events"]["t"]:
            r = np.hypot(x - case["events"]["x"][0], y - case["events"]["y"][0])
            tables["events by distance from the history"] = (np.searchsorted(radii, r[t > past[0]]), 8)
    counts = {name: np.bincount(bins, minlength=size) for name, (bins, size) in tables.items()}
    found = {f"{name} [{k}]": float(count) for name, row in counts.items() for k, count in enumerate(row)}
    return found | {"events at the time of another": float((np.diff(t) == 0).sum())}


def columns(reply: Reply) -> dict[str, np.ndarray]:
    return {name: np.array(column, float) for name, column in reply["events"].items()}


@dataclass
class Scenario:
    request: Request
    reply: Reply
    lines: Lines
    seconds: float


def sample(answer: Callable[[Request], Reply], request: Request, seeds: range) -> dict[str, np.ndarray]:
    rows = []
    for seed in seeds:
        events = columns(answer(request | {"seed": seed}))
        if fault := malformed(request["case"], events):
            raise ValueError(fault)
        rows.append(statistics(request["case"], events))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def differences(ours: dict[str, np.ndarray], theirs: dict[str, np.ndarray]) -> dict[str, float]:
    """Welch's statistic for each count. The floor on its variance keeps rare counts from standing out."""
    a, b = np.array(list(ours.values())), np.array([theirs[name] for name in ours])
    variance = (a.var(axis=1, ddof=1) + 0.1) / a.shape[1] + (b.var(axis=1, ddof=1) + 0.1) / b.shape[1]
    return dict(zip(ours, abs(a.mean(axis=1) - b.mean(axis=1)) / np.sqrt(variance), strict=True))


class Laws:
    def __init__(self, count: int, seed: int) -> None:
        self.implementation = load()
        candidates = self._scenarios(np.random.default_rng([seed, 2]))
        self.scenarios = [next(candidates) for _ in range(count)]
        self.samples = [
            sample(self.implementation.answer, s.request, range(REPLICATES)) for s in self.scenarios
        ]

    def _scenarios(self, rng: np.random.Generator) -> Iterator[Scenario]:
        limit = self.implementation.draws.LIMIT
        while True:
            request = {"task": "simulate", "case": scenario(rng), "seed": 0}
            try:
                with warnings.catch_warnings(action="ignore"):
                    Case.from_dict(request["case"])
                self.implementation.draws.LIMIT = 20_000
                reply, lines, seconds = traced(self.implementation, request)
            except (InputError, OverflowError):
                continue
            finally:
                self.implementation.draws.LIMIT = limit
            if "events" in reply and 100 <= len(reply["events"]["t"]) <= 2500:
                yield Scenario(request, reply, lines, seconds)

    def __call__(self, mutant: Mutant) -> Outcome:
        """Compare laws in the scenarios where one seed gives another catalogue than it did."""
        outcome, compared, answer = Outcome("same"), 0, load(mutant).answer
        for each, usual in zip(self.scenarios, self.samples, strict=True):
            if not reaches(each.lines, mutant):
                continue
            allow(20 * REPLICATES * each.seconds)
            try:
                reply = answer(each.request)
                if reply.get("unsupported"):
                    outcome = Outcome("declines")
                elif not identical(reply, each.reply) and (compared := compared + 1) <= COMPARED:
                    if text := self._difference(answer, each.request, usual):
                        return Outcome("wrong", text, [each.request])
                    outcome = (
                        outcome if outcome.verdict != "same" else Outcome("same", "other draws, like law")
                    )
            except Exception as error:
                return Outcome("crash", repr(error), [each.request])
        return outcome

    def _difference(
        self, answer: Callable[[Request], Reply], request: Request, usual: dict[str, np.ndarray]
    ) -> str:
        """The count that differs most, if it is beyond the threshold on new and larger samples."""
        first = differences(usual, sample(answer, request, range(100, 100 + REPLICATES)))
        if first[name := max(first, key=first.get)] < 4:
            return ""
        ours = sample(self.implementation.answer, request, range(1000, 1000 + 4 * REPLICATES))
        theirs = sample(answer, request, range(2000, 2000 + 4 * REPLICATES))
        if (z := differences(ours, theirs)[name]) < THRESHOLD:
            return ""
        return f"{name} has mean {theirs[name].mean():.4g}, and should have {ours[name].mean():.4g} ({z:.0f} errors)"


def identical(reply: Reply, other: Reply) -> bool:
    ours, theirs = columns(reply), columns(other)
    return ours.keys() == theirs.keys() and all(
        ours[name].shape == theirs[name].shape and np.allclose(ours[name], theirs[name], rtol=1e-9)
        for name in ours
    )
