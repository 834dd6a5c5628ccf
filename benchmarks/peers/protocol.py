"""What the adapters share: the loop that reads and replies, and a few questions about a case."""

import json
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from itertools import pairwise
from typing import Any

from .whitelist import Kinds, listed

Json = dict[str, Any]


class Unsupported(Exception):
    """The request is beyond what the package claims to do."""


def require(condition: object) -> None:
    """Decline the request unless the condition holds."""
    if not condition:
        raise Unsupported


def in_window(case: Json) -> bool:
    """Whether the times are sorted, ties allowed, and lie between the window's start and its end."""
    times = [case["window"]["start"], *case["events"]["t"], case["window"]["end"]]
    return all(a <= b for a, b in pairwise(times))


def corners(case: Json) -> list[list[float]]:
    """The corners of the region. Holes and islands are declined."""
    region = case["window"]["region"]
    require(region["type"] == "Polygon" and len(region["coordinates"]) == 1)
    return region["coordinates"][0][:-1]


def rectangle(case: Json) -> tuple[float, float, float, float] | None:
    """The region as (xmin, ymin, xmax, ymax), if it is a rectangle along the axes."""
    xs, ys = zip(*corners(case), strict=True)
    return (min(xs), min(ys), max(xs), max(ys)) if len(xs) == 4 and len({*xs}) == len({*ys}) == 2 else None


def _history(case: Json) -> Json:
    """The events that a simulation uses, which are those before the window's start."""
    events, start = case.get("events") or {"t": []}, case["window"]["start"]
    rows = [row for row, t in enumerate(events["t"]) if t < start]
    return {"x": [], "y": []} | {name: [column[row] for row in rows] for name, column in events.items()}


def serve(kinds: Kinds, **tasks: Callable[[Json], Json]) -> None:
    """Answer each listed request with the function named after its task. What a package prints goes to stderr."""
    for line in filter(str.strip, sys.stdin):
        request = json.loads(line)
        try:
            require(request["task"] in tasks and listed(request, kinds))
            if request["task"] == "simulate":
                request["case"]["events"] = _history(request["case"])
            with redirect_stdout(sys.stderr):
                reply = json.dumps(tasks[request["task"]](request), allow_nan=False)
        except Unsupported:
            reply = json.dumps({"unsupported": True})
        except Exception as error:
            reply = json.dumps({"error": f"{type(error).__name__}: {error}"})
        print(reply, flush=True)
