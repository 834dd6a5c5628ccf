"""The second implementation, which benchmarks/mutation.py damages, is right to begin with."""

import json

import numpy as np
import pytest
from helpers import ROOT

from benchmarks.independent import answer


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests" / "cases").glob("*.json")), ids=lambda path: path.stem
)
def test_it_gives_the_stored_answers(path):
    case = json.loads(path.read_text(encoding="utf-8"))
    reply = answer({"task": "evaluate", "case": case})
    for field, expected in case["expected"].items():
        got = reply[field]
        if isinstance(expected, list):
            got, expected = np.array(got, float), np.array(expected, float)
        assert got == pytest.approx(expected, rel=1e-9, nan_ok=True), field
