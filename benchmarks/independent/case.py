"""A case's window, and its events up to the end in order of time."""

import numpy as np

from .geometry import Region
from .numerics import Array, Spec, cached


class Case:
    def __init__(self, spec: Spec) -> None:
        window, events = spec["window"], spec.get("events", {"t": []})
        self.start, self.end = float(window["start"]), float(window["end"])
        self.integral = spec.get("integral", "exact")
        self.events = events
        t = np.array(events["t"], float)
        order = np.argsort(t, kind="stable")
        self.size = int(np.searchsorted(t[order], self.end, side="right"))
        self.order = order[: self.size]
        self.t = t[self.order]
        self.scored = self.t >= self.start
        self.region: Region | None = None
        if outline := window.get("region"):
            self.region = cached(("region", repr(outline)), lambda: Region(outline))
            self.x, self.y = self.column("x"), self.column("y")
            self.scored &= self.region.covers(self.x, self.y)
        if window.get("target") is not None:
            self.scored &= self.types() == window["target"]

    def column(self, name: str) -> Array:
        return np.array(self.events.get(name, []), float)[self.order]

    def types(self) -> Array:
        return self.column("type").astype(int)

    def magnitude_bins(self, part: Spec) -> Array:
        if not part.get("magnitude_breaks"):
            return np.zeros(self.size, int)
        return np.searchsorted(part["magnitude_breaks"], self.column("magnitude"), side="right")

    def as_given(self, values: Array) -> list[float | None]:
        """A value for each event in the input's order, with None for those that are not scored."""
        column = np.full(len(self.events["t"]), None)
        column[self.order[self.scored]] = values[self.scored]
        return column.tolist()
