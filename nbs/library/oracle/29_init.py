# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The oracle
#
# > Tell an engineer whether their implementation is right, and if not, why.
#
# [Testing an implementation](../../8_validation/01_testing_an_implementation.py) shows these functions at work.

# %% tags=["imports"]
#| default_exp oracle.__init__

# %% tags=["imports"]
#| export
import json
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stpp_ref.cases import Case, model_from_dict, model_to_dict, plain
from stpp_ref.estimation.result import Fit
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.oracle.afresh import RETRYING
from stpp_ref.oracle.catalogues import case_for
from stpp_ref.oracle.survey import Specimen
from stpp_ref.reading.files import MAX_EVENTS, parse_json, read_bytes
from stpp_ref.saving import load
from stpp_ref.checks import InputError, number, one_of, whole_number
from stpp_ref.oracle.compare import FIELDS, Breakdown, Reply
from stpp_ref.oracle.examination import Examination
from stpp_ref.oracle.functions import Functions, inputs_taken
from stpp_ref.oracle.program import Program
from stpp_ref.oracle.report import CHECKS, Fault, Report, save_once
from stpp_ref.oracle.suite import FEATURES, probes
from stpp_ref.runtime import progress
from stpp_ref.window import check_complete

# %%
#| export
_all_ = ["Fault", "Report"]


def check(
    implementation: Callable[[dict[str, Any]], Reply] | Sequence[str] | None = None,
    /,
    *,
    precision: str = "double",
    tolerance: float | None = None,
    skip: Collection[str] = (),
    assume: Mapping[str, Any] | None = None,
    models: Any = (),
    size: int | None = None,
    extended: bool = False,
    seed: int = 0,
    timeout: float = 30.0,
    save_to: str | Path | None = None,
    **functions: Callable[..., Any],
) -> Report:
    """Test an implementation against the reference, on everything that it supports.

    Give `functions` of arrays, named for what they compute: `loglik`, `compensator`, `intensity`, `gradient`,
    `background_probability`, `fit`, `decluster`, `simulate` or `posterior`. Or give one `implementation` that answers
    the protocol: a function from request to reply, or a command as a list of words, which has `timeout` seconds for each.

    The oracle finds the models that it supports, and varies each over its whole domain. Or `models` gives the ones to
    vary: each is a model, a case, or the path of a saved one. `size` adds a catalogue of that many events.

    `precision` is "double" or "single", and `tolerance` overrides its relative tolerance. `skip` names features or
    tasks to leave out. `extended` gives more cases to a program with many kinds. Failing cases are saved in `save_to`, or in a
    new temporary folder.

    >>> import numpy as np
    >>> def compensator(t, end, background_rate, productivity_mean, time_scale):
    ...     left = np.maximum(end - t, 0) / time_scale
    ...     return background_rate * end - productivity_mean * np.expm1(-left).sum()
    >>> bool(check(compensator=compensator, skip=["history"]))
    True
    """
    if os.environ.get(RETRYING):
        raise InputError('its module calls check when imported. Put that under `if __name__ == "__main__":`')
    if (implementation is None) == (not functions) or isinstance(implementation, str):
        raise InputError(
            "give either functions, such as loglik=..., or one implementation: a function or a list of words"
        )
    double = one_of("precision", precision, ["double", "single"]) == "double"
    tolerance = (1e-8 if double else 1e-4) if tolerance is None else number("tolerance", tolerance, 0, 1)
    skip, folder = _skipped(skip), _folder(save_to)
    if isinstance(extended, str):
        raise InputError(f"extended must be True or False, not {extended!r}")
    seed, timeout = whole_number("seed", seed), number("timeout", timeout, low=0, high=1e6)
    listed = models if isinstance(models, list | tuple) else [models]
    given = [_specimen(each, f"your model {row + 1}", seed) for row, each in enumerate(listed)]
    if size is not None and whole_number("size", size, low=1) > MAX_EVENTS:
        raise InputError(f"size may be at most {MAX_EVENTS:,}, not {size:,}")
    if implementation is None:
        subject: Any = Functions(functions, assume or {})
    elif callable(implementation):
        subject = _Answerer(implementation)
    elif implementation:
        subject = Program(implementation, timeout)
    else:
        raise InputError("the command is empty")
    try:
        return Examination(
            subject, tolerance, double, skip, extended, seed, folder, timeout, given, size
        ).run()
    finally:
        subject.close()


def _skipped(skip: Any) -> list[str]:
    if not isinstance(skip, Iterable):
        raise InputError(f"skip must be a list of features or tasks, not {skip!r}")
    names = [skip] if isinstance(skip, str) else list(skip)
    for name in (name for name in names if name in FIELDS):
        raise InputError(f"{name} cannot be skipped by itself. Do not supply it, or skip all of 'evaluate'")
    known = [*FEATURES, "extreme", "evaluate", "fit", "decluster", "simulate", "posterior"]
    return [one_of("feature or task", name, known) for name in names]


def _folder(save_to: Any) -> Path | None:
    if save_to is None:
        return None
    if not isinstance(save_to, str | os.PathLike):
        raise InputError(f"save_to must be the path of a folder, not {save_to!r}")
    folder = Path(save_to)
    for file in (each for each in (folder, *folder.parents) if each.is_file()):
        raise InputError(f"failing cases cannot be saved in {folder}, because {file} is a file")
    return folder


def _specimen(given: Any, name: str, seed: int) -> Specimen:
    if isinstance(given, str | os.PathLike):
        try:
            record, name = parse_json(read_bytes(given), "the file"), Path(given).name
            bare = isinstance(record, Mapping) and "time" in record
            given = model_from_dict(record) if bare else load(given)
        except InputError as error:
            raise InputError(str(error) if str(given) in str(error) else f"{given}: {error}") from error
    if isinstance(given, Mapping):
        given = Case.from_dict(given) if "window" in given else model_from_dict(given.get("model", given))
    if isinstance(given, Fit):
        given = Case(given.model, given.events, given.window, given.integral)
    if not isinstance(given, Hawkes | Case):
        raise InputError(
            f"each of the models must be a model, a case or a file's path, not {type(given).__name__}"
        )
    check_complete(getattr(given, "window", None), "the oracle")
    # This refuses a part that no case can hold.
    parts = model_to_dict(given.model if isinstance(given, Case) else given)
    if any(part["kind"] == "flexible" for part in parts.values()):
        raise InputError(
            "the oracle cannot vary a flexible model. Compare your answers with those of evaluate, or of stpp-ref oracle"
        )
    return Specimen(name, given if isinstance(given, Case) else case_for(given, np.random.default_rng(seed)))


class _Answerer:
    def __init__(self, answer: Callable[[dict[str, Any]], Reply]) -> None:
        self.answer = answer

    def __call__(self, request: dict[str, Any]) -> Reply:
        try:
            return self.answer(json.loads(json.dumps(request)))
        except NotImplementedError:
            return {}
        except Exception as error:
            raise Breakdown(f"the implementation raised {type(error).__name__}: {error}") from error

    def snippet(self, request: dict[str, Any], check: str, path: str) -> str:
        return f"{getattr(self.answer, '__name__', 'answer')}(json.load(open({path!r})))"

    def close(self) -> None:
        pass


# %%
#| export
def arguments(function: Callable[..., Any], path: str | Path) -> dict[str, Any]:
    """The arguments with which `check` called a function, from the `.jsonl` file of the request that it saved.

    >>> import pathlib, tempfile
    >>> def compensator(t, end, background_rate, productivity_mean, time_scale):
    ...     return background_rate * end  # forgets the triggered part
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     report = check(compensator=compensator, save_to=folder)
    ...     sorted(arguments(compensator, next(pathlib.Path(folder).glob("*.jsonl"))))
    ['background_rate', 'end', 'productivity_mean', 't', 'time_scale']
    """
    request = json.loads(Path(path).read_text(encoding="utf-8"))
    if "case" not in request:
        raise InputError(f"{path} is not a request. Give the .jsonl file that is saved beside the case")
    return inputs_taken(function, request)


def as_pytest(*implementation: Any, **options: Any) -> Callable[[str], None]:
    """A pytest function with one test for each check. The arguments are those of `check`.

    Assign it to a name that starts with `test_`. A check that the implementation does not answer is skipped, and the
    test "answers" fails if it answers nothing or breaks down.

    >>> def loglik(t, end, background_rate, productivity_mean, time_scale): ...
    >>> test_loglik = as_pytest(loglik=loglik)  # in a file that pytest collects
    """
    import functools

    import pytest

    run = functools.cache(lambda: check(*implementation, **options))

    @pytest.mark.parametrize("name", ["answers", *CHECKS])
    def test(name: str) -> None:
        report = run()
        if name == "answers":
            if report.status == 2 or report.failures("evaluate"):
                pytest.fail(str(report), pytrace=False)
        elif faults := [fault for fault in report.faults if fault.failures[name]]:
            texts = [
                str(f) if f.check == name else f"The same fault as in the test of {f.check}." for f in faults
            ]
            pytest.fail("\n\n".join(texts), pytrace=False)
        elif not report.answered[name]:
            pytest.skip(f"{name} was not answered, so it is not checked")

    return test


def write_vectors(
    folder: str | Path, *, seed: int = 0, extended: bool = False, digits: int = 30, only: str = ""
) -> list[Path]:
    """Write the small cases of `check` as JSON files, each with the definition's answer under `expected`.

    The answers are computed to `digits` in mpmath, which takes some minutes, and rounded to doubles. `only` keeps the
    cases whose names contain it. No file is written over.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     paths = write_vectors(folder, only="exponential: plain")
    ...     [path.name for path in paths]
    ['exponential-plain-f4349f99.json']
    """
    from stpp_ref.likelihood.definition import evaluate_by_definition

    def rounded(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: rounded(item) for name, item in value.items()}
        return (
            list(map(rounded, value)) if isinstance(value, list) else value if value is None else float(value)
        )

    chosen = [
        p for p in probes(whole_number("seed", seed), extended) if len(p.case.events) <= 20 and only in p.name
    ]
    if not chosen:
        raise InputError(f"no case has {only!r} in its name")
    paths = []
    with progress("Computing test vectors", len(chosen), "cases") as bar:
        for probe in chosen:
            expected = plain(
                rounded(evaluate_by_definition(probe.case, digits=whole_number("digits", digits, low=30)))
            )
            stem = re.sub(r"[^a-z0-9.]+", "-", probe.name.lower())
            paths.append(
                save_once(Path(folder), stem, ".json", probe.case.to_dict() | {"expected": expected})
            )
            bar.update()
    return paths
