"""The adapters to other packages are given only what they map exactly."""

from typing import Any

import pytest

from benchmarks.peers.run import exponential_case
from benchmarks.peers.whitelist import FLAT, listed

KINDS = {"background": ("constant", "typed"), "productivity": ("constant", "typed"), "time": ("exponential",)}
CASE = exponential_case(0.5, 0.4, 1.0, 10)
TYPED = {
    "background": {"kind": "typed", "rate": [0.5], "shape": FLAT},
    "productivity": {"kind": "typed", "matrix": [[0.4]]},
}
MARKS = {"kind": "gutenberg_richter", "beta": 2.3, "minimum": 3}


def with_parts(**parts: Any) -> dict[str, Any]:
    return CASE | {"model": CASE["model"] | parts}


@pytest.mark.parametrize("case", [CASE, with_parts(**TYPED), with_parts(marks=MARKS)])
def test_a_listed_case_is_let_through(case: dict[str, Any]) -> None:
    assert listed({"task": "evaluate", "case": case}, KINDS)


@pytest.mark.parametrize(
    "change",
    [
        {"case": with_parts(time={"kind": "exponential", "scale": 1, "cutoff": 2})},
        {"case": with_parts(time={"kind": "uniform", "length": 1})},
        {"case": with_parts(space={"kind": "gaussian", "sigma": 1})},
        {"case": with_parts(productivity=TYPED["productivity"])},
        {"case": with_parts(**TYPED | {"background": TYPED["background"] | {"shape": FLAT | {"rate": 2}}})},
        {"case": CASE | {"window": {"start": 0, "end": 10, "target": 0}}},
        {"case": CASE | {"integral": "unbounded"}},
        {"task": "fit", "fixed": ["time.scale"]},
        {"task": "simulate", "method": "stationary"},
        {"task": "simulate", "case": with_parts(marks=MARKS)},
    ],
)
def test_anything_else_is_declined(change: dict[str, Any]) -> None:
    assert not listed({"task": "evaluate", "case": CASE} | change, KINDS)
