"""A temporal case as most packages take it: arrays by type, and sorted times in a window that starts at 0."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .protocol import Json, require

Array = NDArray[Any]


@dataclass(frozen=True)
class Temporal:
    """A model with no types is held as one of a single type. `matrix[a, b]` is for a parent a and a child b."""

    rate: Array
    matrix: Array
    time: Json
    typed: bool
    start: float
    stop: float
    t: Array
    type: Array
    order: Array

    @property
    def end(self) -> float:
        """The window's length, which is its end once it starts at 0."""
        return self.stop - self.start

    @property
    def tied(self) -> bool:
        return bool((np.diff(self.t) == 0).any())

    @property
    def radius(self) -> float:
        """The spectral radius of the matrix."""
        return float(abs(np.linalg.eigvals(self.matrix)).max())

    def named(self, rate: ArrayLike, matrix: ArrayLike) -> Json:
        """A value for each parameter of the background and the productivity, under its name in the format."""
        rate, matrix = np.reshape(rate, self.rate.shape), np.reshape(matrix, self.matrix.shape)
        if not self.typed:
            return {"background.rate": rate.item(), "productivity.mean": matrix.item()}
        return {f"background.rate[{b}]": float(value) for b, value in enumerate(rate)} | {
            f"productivity.matrix[{a},{b}]": float(value) for (a, b), value in np.ndenumerate(matrix)
        }

    def unsorted(self, values: ArrayLike) -> list[float]:
        """A value for each event, put back in the case's order."""
        return np.asarray(values, dtype=float)[np.argsort(self.order)].tolist()

    def drawn(self, t: ArrayLike, types: ArrayLike | None = None) -> Json:
        """The reply to `simulate`, on the case's clock. With no `types`, every event has the first."""
        t = np.asarray(t, dtype=float)
        events = {"t": (t + self.start).tolist()}
        if self.typed:
            events["type"] = [0] * len(t) if types is None else np.asarray(types, dtype=int).tolist()
        return {"events": events}


def temporal(request: Json) -> Temporal:
    """The request's case. Events outside the window are declined, except as the history of a simulation."""
    case = request["case"]
    model, events, window = case["model"], case["events"], case["window"]
    typed, k = model["background"]["kind"] == "typed", model["productivity"]
    require(typed or model["time"]["kind"] != "typed_exponential")
    start, stop = float(window["start"]), float(window["end"])
    order = np.argsort(events["t"], kind="stable")
    t = np.array(events["t"], dtype=float)[order]
    require(request["task"] == "simulate" or ((start <= t) & (t <= stop)).all())
    gaps = np.diff([*t, stop])
    require(np.allclose(np.diff([*(t - start), stop - start]), gaps, rtol=1e-9, atol=0))  # lost in the shift
    return Temporal(
        rate=np.array(model["background"]["rate"], dtype=float, ndmin=1),
        matrix=np.array(k["matrix" if typed else "mean"], dtype=float, ndmin=2),
        time=model["time"],
        typed=typed,
        start=start,
        stop=stop,
        t=t - start,
        type=np.array(events["type"] if typed and len(t) else [0] * len(t), dtype=int)[order],
        order=order,
    )


def power_law(time: Json) -> tuple[float, float, float]:
    """Either Omori kernel as (k, c, p) in k (t + c)^−p."""
    c, p = float(time["c"]), float(time["p"])
    require(time["kind"] != "omori" or abs((p - 1) * np.log(c)) < 600)  # k must fit in a double
    return ((p - 1) * c ** (p - 1) if time["kind"] == "omori" else 1.0), c, p
