"""The kinds and fields that an adapter may be given. A request with any other is declined."""

from collections.abc import Collection, Mapping
from typing import Any

Kinds = Mapping[str, Collection[str]]

FIELDS = {
    "background": {"constant": {"rate"}, "typed": {"rate", "shape"}},
    "productivity": {
        "constant": {"mean"},
        "exponential": {"base", "alpha", "reference"},
        "typed": {"matrix"},
    },
    "time": {
        "exponential": {"scale"},
        "exponential_sum": {"weight", "scale"},
        "typed_exponential": {"scale"},
        "omori": {"c", "p"},
        "omori_unnormalised": {"c", "p"},
        "uniform": {"length"},
    },
    "space": {"gaussian": {"sigma"}, "power_law": {"d", "q"}},
    "marks": {"gutenberg_richter": {"beta", "minimum", "maximum"}},
}
OPTIONS = {"evaluate": set(), "fit": {"method"}, "simulate": {"method", "seed"}}
# Both methods of simulation name one law, so any sampler of that law answers both.
METHODS = {"fit": ("mle", "em"), "simulate": ("cluster", "thinning")}
FLAT = {"kind": "constant", "rate": 1}


def _given(record: Mapping[str, Any]) -> set[str]:
    return {name for name, value in record.items() if value is not None and value != []}


def _part_is_listed(role: str, part: Mapping[str, Any], kinds: Kinds) -> bool:
    return (
        part["kind"] in kinds.get(role, ())
        and _given(part) <= {"kind", *FIELDS[role][part["kind"]]}
        and part.get("shape", FLAT) == FLAT
    )


def listed(request: Mapping[str, Any], kinds: Kinds) -> bool:
    """Whether a request has only listed fields, and only the adapter's `kinds` for each part of the model."""
    task, case = request["task"], request["case"]
    model = case["model"]
    if task != "simulate":  # the law of the marks has no effect on the likelihood
        kinds = {**kinds, "marks": FIELDS["marks"]}
    return (
        _given(request) <= {"task", "case", *OPTIONS[task]}
        and ("method" not in request or request["method"] in METHODS.get(task, ()))
        and _given(case) <= {"format", "window", "model", "events", "integral", "expected"}
        and case.get("format", 1) == 1
        and case.get("integral", "exact") == "exact"
        and _given(case["window"]) <= {"start", "end", *(["region"] if "space" in kinds else [])}
        and _given(case.get("events") or {}) <= {"t", "x", "y", "magnitude", "type"}
        and all(_part_is_listed(role, model[role], kinds) for role in _given(model))
        and (model["background"]["kind"] == "typed") == (model["productivity"]["kind"] == "typed")
    )
