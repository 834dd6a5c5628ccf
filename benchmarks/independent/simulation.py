"""The reply to `simulate`, one generation at a time."""

import numpy as np
from numpy.random import Generator

from .case import Case
from .draws import LIMIT, births, distances, immigrants, magnitudes, plane_mass
from .numerics import Array, Spec
from .productivities import productivity
from .space_kernels import space_kernel


def children(rng: Generator, model: Spec, parents: Case) -> dict[str, Array]:
    means = productivity(model["productivity"], parents).means
    if parents.region:
        space = space_kernel(model["space"], parents)
        means = means * plane_mass(space)
    parent, kind, delay = births(rng, model["time"], parents, means)
    events = {"t": parents.t[parent] + delay, "type": kind}
    if parents.region:
        r, angle = distances(rng, space, parent, delay), rng.uniform(0, 2 * np.pi, len(parent))
        events["x"] = parents.x[parent] + r * np.cos(angle)
        events["y"] = parents.y[parent] + r * np.sin(angle)
    return events


def settled(rng: Generator, spec: Spec, case: Case, events: dict[str, Array]) -> dict[str, Array]:
    """The events that fall in the window, with their marks."""
    keep = (events["t"] >= case.start) & (events["t"] <= case.end)
    if case.region:
        keep &= case.region.covers(events["x"], events["y"])
    events = {name: column[keep] for name, column in events.items()}
    if marks := spec["model"].get("marks"):
        events["magnitude"] = magnitudes(rng, marks, len(events["t"]))
    if spec["window"].get("target") is not None:
        events["type"] = np.full(len(events["t"]), spec["window"]["target"])
    return events


def simulate(spec: Spec, seed: int) -> Spec:
    rng, case, model = np.random.default_rng(seed), Case(spec), spec["model"]
    generations = [settled(rng, spec, case, immigrants(rng, model["background"], case))]
    names, kind = list(generations[0]), model["productivity"]["kind"]
    needed = ["type"] if kind == "indicators" else model["productivity"].get("columns", [])
    if kind == "recursive" or not set(needed) <= set(names):
        raise NotImplementedError
    past = case.t < case.start
    parents = generations[0]
    if past.any():
        parents = {name: np.append(case.column(name)[past], parents[name]) for name in names}
    total = 0
    while len(parents["t"]):
        total += len(parents["t"])
        if total > LIMIT:
            raise OverflowError("too many events")
        parents = settled(rng, spec, case, children(rng, model, Case(spec | {"events": parents})))
        generations.append(parents)
    events = {name: np.concatenate([generation[name] for generation in generations]) for name in names}
    order = np.argsort(events["t"])
    return {"events": {name: column[order].tolist() for name, column in events.items()}}
