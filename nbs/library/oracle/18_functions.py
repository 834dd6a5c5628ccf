# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Adapting functions
#
# > Plain functions of arrays, made to answer the protocol.
#
# A function says what it supports by the names of its arguments. A case is flattened into named inputs, and
# is put to a function only if the function takes all of them, apart from those that have their usual value.
# [The oracle's reference page](../../../docs/oracle.md) lists the names.

# %% tags=["imports"]
#| default_exp oracle.functions

# %% tags=["imports"]
#| export
import copy
import dataclasses
import functools
import inspect
import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from stpp_ref.cases import KINDS, plain
from stpp_ref.checks import InputError, one_of
from stpp_ref.equality import same
from stpp_ref.likelihood.compensator import INTEGRALS
from stpp_ref.oracle.compare import FIELDS, Breakdown, Reply
from stpp_ref.oracle.suite import is_box
from stpp_ref.window import Window

# %% [markdown]
# ## The inputs

# %%
#| export
ANSWERS = (*FIELDS, "fit", "decluster", "simulate", "posterior")
_COLUMNS = ["t", "x", "y", "magnitude", "type", "district"]
_INPUTS = [
    *[*_COLUMNS, "events", "start", "end", "bounds", "region", "target", "integral"],
    *["method", "seed", "neighbours", "min_bandwidth", "priors", "draws"],
    *(
        f"{role}_{name}"
        for role, parts in KINDS.items()
        for part in parts
        for name in ("kind", *(field.name for field in dataclasses.fields(part)))
    ),
]
_WORDS = {f"{role}_kind": [part.kind for part in parts] for role, parts in KINDS.items()} | {
    "integral": [*INTEGRALS]
}


@functools.lru_cache(maxsize=64)
def _bounds(region: str) -> dict[str, Any]:
    shape = Window(0, 1, json.loads(region)).region
    return {"bounds": shape.bounds} if is_box(shape) else {}


def _inputs(request: Mapping[str, Any]) -> dict[str, Any]:
    case = request["case"]
    columns = {
        name: np.array(column, dtype=int if name in ("type", "district") else float)
        for name, column in case["events"].items()
    }
    inputs: dict[str, Any] = columns | {"events": columns} | case["window"] | {"integral": case["integral"]}
    inputs |= _bounds(json.dumps(inputs["region"])) if "region" in inputs else {}
    for role, part in case["model"].items():
        inputs |= {f"{role}_{name}": np.array(v) if isinstance(v, list) else v for name, v in part.items()}
    return inputs | {name: value for name, value in request.items() if name not in ("task", "case")}


class _Signature(NamedTuple):
    names: frozenset[str]
    needed: frozenset[str]
    takes_all: bool

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "_Signature":
        every = inspect.signature(function).parameters.values()
        named = [each for each in every if each.kind is not each.VAR_KEYWORD]
        needed = frozenset(each.name for each in named if each.default is each.empty)
        return cls(frozenset(each.name for each in named), needed, len(named) < len(every))

    def taken(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        return {k: v for k, v in inputs.items() if k in self.names or (self.takes_all and k != "events")}


def inputs_taken(function: Callable[..., Any], request: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a request's inputs that the function has arguments for."""
    return _Signature.of(function).taken(_inputs(request))


def _usual(name: str, inputs: Mapping[str, Any], names: frozenset[str]) -> dict[str, Any]:
    """What a function is taken to assume about the inputs that it has no argument for."""
    usual: dict[str, Any] = {
        "start": 0,
        "integral": "exact",
        "method": "cluster" if name == "simulate" else "mle",
        "background_shape": {"kind": "constant", "rate": 1.0},
    }
    if "time_p" in inputs and not inputs.keys() & {"time_tau", "time_factor"}:
        usual["time_kind"] = "omori"
    if "productivity_reference" in names:
        usual |= {"productivity_kind": "exponential"} if inputs["productivity_kind"] == "recursive" else {}
        if "productivity_reference" in inputs:
            usual |= dict.fromkeys(["space_reference", "marks_minimum"], inputs["productivity_reference"])
    return usual


# %% [markdown]
# ## The adapter
#
# A function gets the same array object as last time whenever its contents are the same, as it would from an
# optimiser. It never gets our own copy, so we can see afterwards whether it wrote to its argument.


# %%
#| export
class Functions:
    """Functions named after what they compute. `assume` gives the values of inputs that they do not take."""

    def __init__(self, functions: Mapping[str, Callable[..., Any]], assume: Mapping[str, Any]) -> None:
        self.functions = {one_of("function", name, ANSWERS): function for name, function in functions.items()}
        if not isinstance(assume, Mapping):
            raise InputError(f'assume must be a dictionary, such as {{"integral": "plane"}}, not {assume!r}')
        self.assume = {
            one_of("input to assume", name, dict.fromkeys(_INPUTS)): value for name, value in assume.items()
        }
        for name in self.assume.keys() & _WORDS.keys():
            one_of(name, self.assume[name], _WORDS[name])
        for name, function in functions.items():
            if not callable(function):
                raise InputError(f"{name} must be a function, not {function!r}")
        self._signatures = {name: _Signature.of(function) for name, function in functions.items()}
        for name, signature in self._signatures.items():
            for argument in sorted(signature.needed):
                one_of(f"argument of {name}:", argument, dict.fromkeys(_INPUTS))
        self._given: dict[str, Any] = {}
        self.overwritten: list[tuple[str, str]] = []  # the functions and arguments, in the last call

    def named(self, task: str) -> list[str]:
        """The functions that belong to a task."""
        return [name for name in (FIELDS if task == "evaluate" else [task]) if name in self.functions]

    def __call__(self, request: dict[str, Any]) -> Reply:
        task, self.overwritten = request["task"], []
        reply: dict[str, Any] = {}
        inputs = _inputs(request) if self.named(task) else {}
        for name in self.named(task):
            if not any(self._obstacles(name, inputs)):
                try:
                    value = self._call(name, self._signatures[name].taken(inputs))
                    if value is None:
                        raise Breakdown(f"{name} returned None", function=name)
                    reply |= {name: _plain(name, value)} if task == "evaluate" else _as_reply(request, value)
                except NotImplementedError:
                    continue
                except Breakdown:
                    raise
                except Exception as error:
                    raise Breakdown(
                        f"{name} raised {type(error).__name__}: {error}", function=name
                    ) from error
        return reply

    def _call(self, name: str, arguments: dict[str, Any]) -> Any:
        for key, value in arguments.items():
            if key not in self._given or not _alike(self._given[key], value):
                self._given[key] = copy.deepcopy(value)
        value = self.functions[name](**{key: self._given[key] for key in arguments})
        self.overwritten += [(name, key) for key in arguments if not _alike(self._given[key], arguments[key])]
        return value

    def _obstacles(self, name: str, inputs: Mapping[str, Any]) -> Iterator[str]:
        """Each reason why these inputs are beyond the function."""
        signature = self._signatures[name]
        taken = signature.taken(inputs).keys()
        assumed = {
            k: v for k, v in _usual(name, inputs, signature.names).items() if k not in taken
        } | self.assume
        spare = {"events"} | ({"region", "bounds"} if taken & {"region", "bounds"} else set())
        if "events" in taken or (name == "simulate" and not len(inputs["t"])):
            spare |= inputs["events"].keys()
        for key, value in inputs.items():
            if key in assumed and not same(value, assumed[key]):
                yield f"the case has {key} = {value!r}, and it assumes {assumed[key]!r}"
            elif key not in assumed and key not in taken and key not in spare and not key.endswith("_kind"):
                yield f"it has no argument `{key}`" if key != "bounds" else ""
        yield from (
            f"it needs `{key}`, which the case does not have" for key in sorted(signature.needed - taken)
        )

    def obstacles(self, name: str, request: Mapping[str, Any]) -> list[str]:
        """Why the request is not put to this function. If the list is empty, it is."""
        return [text for text in self._obstacles(name, _inputs(request)) if text]

    def could_take(self, task: str, role: str, part: Mapping[str, Any] | None) -> bool:
        """A quick test, from the fields of one part. If it is false, no case with that part is put to a function."""
        keys = {f"{role}_{field}" for field in part or ()}
        free = {f"{role}_kind", "background_shape", "space_reference", *self.assume}
        return any(
            (each.takes_all or keys - free <= each.names)
            and all(key in keys for key in each.needed if key.startswith(f"{role}_"))
            for each in map(self._signatures.__getitem__, self.named(task))
        )

    def pinned(self, case: dict[str, Any]) -> dict[str, Any]:
        """The record of a case, with the assumed values in place of its own."""
        model = {
            role: {n: v if n == "kind" else plain(self.assume.get(f"{role}_{n}", v)) for n, v in part.items()}
            for role, part in case["model"].items()
        } if self.assume else case["model"]  # fmt: skip
        return case | {"model": model}

    def claims(self, task: str, case: Mapping[str, Any]) -> bool | None:
        """Whether the arguments show that the functions are meant for this model. None if they take anything.

        It is false if two kinds have the same fields, and nothing says which is meant.
        """
        signatures = [self._signatures[name] for name in self.named(task)]
        if any(each.takes_all for each in signatures):
            return None
        kinds = {role: part["kind"] for role, part in case["model"].items()}
        typed = kinds["productivity"] in ("typed", "log_linear", "network")
        alike = {
            "time_kind": typed and kinds["time"] in ("exponential", "typed_exponential"),
            "productivity_kind": kinds["productivity"] in ("indicators", "recursive")
            or "target" in case["window"],
            "background_kind": typed and kinds["background"] == "seasonal",
        }
        return not any(alike[key] for key in alike if key not in self.assume)

    def snippet(self, request: dict[str, Any], check: str, path: str) -> str:
        inputs = _inputs(request)
        called = [name for name in self.named(request["task"]) if not any(self._obstacles(name, inputs))]
        name = check if check in called else called[0]
        arguments = self._signatures[name].taken(inputs)
        function = getattr(self.functions[name], "__name__", name).replace("<lambda>", name)
        if len(inputs["t"]) > 20 or "events" in arguments:
            return f"# The arguments are too long to print. They are in the saved request.\n{function}(**stpp_ref.oracle.arguments({function}, {path!r}))"
        shown = (
            f"{key}=np.array({value.tolist()}{', dtype=int' * (key == 'type')})"
            if isinstance(value, np.ndarray)
            else f"{key}={value!r}"
            for key, value in arguments.items()
        )
        return f"{function}({', '.join(shown)})"

    def close(self) -> None:
        pass


def _alike(a: Any, b: Any) -> bool:
    """Whether two inputs have the same type, shape and values."""
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return a.dtype == b.dtype and a.shape == b.shape and bool((a == b).all())
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_alike(a[key], b[key]) for key in a)
    return type(a) is type(b) and bool(a == b)


def _plain(name: str, value: Any) -> Any:
    if name == "gradient" and isinstance(value, Mapping):
        return {  # an array stands for its entries, as `time_scale[0,1]`
            (key if "." in key else key.replace("_", ".", 1))
            + (f"[{','.join(map(str, at))}]" if at else ""): slope.item()
            for key, slopes in value.items()
            for at, slope in np.ndenumerate(np.asarray(slopes, dtype=float))
        }
    return np.asarray(value).tolist()


def _as_reply(request: Mapping[str, Any], value: Any) -> dict[str, Any]:
    """A simulator may return times, a tuple or columns. A fit may return a bare estimate, and a sampler draws."""
    task = request["task"]
    if task == "simulate":
        names = [name for name in _COLUMNS if name in request["case"]["events"]]
        columns = (
            dict(zip(names, value, strict=False))
            if isinstance(value, tuple)
            else getattr(value, "columns", value)
        )
        return {"events": columns if isinstance(columns, Mapping) else {"t": value}}
    if not isinstance(value, Mapping):
        raise Breakdown(f"{task} must return a dictionary, not {type(value).__name__}", function=task)
    if task == "posterior":
        return {
            "draws": {key.replace("_", ".", 1): np.asarray(draws).tolist() for key, draws in value.items()}
        }
    reply = (
        dict(value)
        if value.keys() & {"estimate", "loglik", "background_probability"}
        else {"estimate": value}
    )
    return {
        name: _plain("gradient" if name.endswith(("estimate", "_se")) else name, item)
        for name, item in reply.items()
    }
