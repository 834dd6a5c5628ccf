"""What parts declare is true, and a part that declares nothing is still treated rightly."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import SIMPLE, TESTS

import stpp_ref as stpp
from stpp_ref.cases import KINDS
from stpp_ref.model.abilities import columns_read
from stpp_ref.model.parts import marked, with_child_type, with_lag

SAVED = [stpp.load(path) for path in sorted((TESTS / "format_1").glob("case_*.json"))]
SAVED.append(stpp.load(TESTS / "cases" / "etas_concave_history.json"))
TRIGGERING = ("productivity", "time", "space")


@pytest.mark.parametrize("kind", [kind for role in TRIGGERING for kind in KINDS[role]])
def test_a_part_reads_only_what_it_declares(kind):
    uses = [(case, part) for case in SAVED for part in case.model.parts.values() if type(part) is kind]
    assert uses
    for case, part in uses:
        parents = marked(case.model, case.events)
        blank = {name: np.zeros(len(parents)) for name in "txy" if name in parents}
        bare = stpp.Events(**blank | {name: parents[name] for name in columns_read(part)})
        values = [
            part.of(each) if part.role == "productivity" else part.mass(0.0, 0.7, with_lag(part, each, 0.1))
            for each in (with_child_type(part, parents, 1), with_child_type(part, bare, 1))
        ]
        np.testing.assert_array_equal(*values)


@pytest.mark.parametrize(("role", "other"), [("time", "space"), ("space", "time")])
def test_a_kernel_is_refused_in_the_other_role(role, other):
    kernels = {type(part): part for case in SAVED if (part := getattr(case.model, other))}
    assert set(kernels) == set(KINDS[other])
    for kernel in kernels.values():
        with pytest.raises(stpp.InputError, match=f"is not a {role} kernel"):
            replace(SIMPLE, **{role: kernel})


@dataclass(frozen=True)
class Widening(stpp.Gaussian):
    def _spread(self, parent):
        return 2 * self.sigma**2 * (1 + abs(parent.t) / 20)


def test_a_subclass_is_not_held_to_what_its_parent_class_declared():
    model, window = replace(SIMPLE, space=Widening(0.5)), stpp.Window(0, 100, (0, 0, 10, 10))
    assert columns_read(model.space) is None
    with pytest.raises(stpp.InputError, match="no stationary process"):
        stpp.simulate(model, window, method="stationary")
    fit = stpp.fit(model, stpp.simulate(model, window, rng=1), window)
    assert np.isfinite(stpp.covariance(fit).standard_errors["space.sigma"])
