"""A second implementation of the protocol, written from docs/format.md alone, for benchmarks.mutation to damage.

It is written as fast code is, with recursions, blocks, pruning, series and a cache, since faults hide in those.
"""

from typing import Any

import numpy as np

from .likelihood import evaluate
from .simulation import simulate


def answer(request: dict[str, Any]) -> dict[str, Any]:
    """The reply to one valid request."""
    try:
        with np.errstate(all="ignore"):
            if request["task"] == "evaluate":
                return evaluate(request["case"])
            if request["task"] == "simulate" and request.get("method", "cluster") == "cluster":
                return simulate(request["case"], request["seed"])
    except NotImplementedError:
        pass
    return {"unsupported": True}
