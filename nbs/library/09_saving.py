# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Saving and loading
#
# > Models, cases, fits, bootstraps and posteriors as versioned JSON, which loads back exactly.

# %% tags=["imports"]
#| default_exp saving

# %% tags=["imports"]
#| export
import contextlib
import json
import math
import os
import secrets
import stat
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from stpp_ref.events import Events
from stpp_ref.several import Several, catalogues, gathered
from stpp_ref.cases import (
    FORMAT,
    Case,
    check_format,
    data_from_dict,
    data_to_dict,
    json_object,
    model_from_dict,
    model_to_dict,
    plain,
)
from stpp_ref.checks import InputError, number, numbers, one_of, whole_number
from stpp_ref.estimation.result import Fit
from stpp_ref.inference.bootstrap import Bootstrap
from stpp_ref.inference.posterior import Posterior
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.reading.files import MAX_BYTES, MAX_EVENTS, parse_json, read_bytes, within

# %% [markdown]
# A file is written under another name and then moved into place, so a crash leaves either the whole of it or
# none. Making a link fails if the name is taken, so no file can be lost between a check and a write.
#
# To overwrite is to change what a file holds, and nothing else about it. So a symbolic link is followed, and
# the new file takes the old one's permissions and owner before any text goes in. A file that has a second
# name, or is a device or a pipe, cannot be swapped for another, and is written in place.


# %%
#| export
def check_writable(path: str | os.PathLike[str], overwrite: bool) -> Path:
    """The path, if its folder exists and it may be written."""
    if not (path := Path(path)).parent.is_dir() or path.is_dir():
        raise InputError(
            f"cannot write {path}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}"
        )
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or ask to overwrite it")
    return path


def _opened(path: Path, mode: str, permissions: int = 0o666) -> TextIO:
    flags = os.O_WRONLY | os.O_CREAT | (os.O_EXCL if mode == "x" else os.O_TRUNC) | getattr(os, "O_BINARY", 0)
    return open(
        os.open(path, flags, permissions), "w", encoding="utf-8", errors="backslashreplace", newline="\n"
    )


def write_whole(path: str | os.PathLike[str], text: str, overwrite: bool = False) -> None:
    """Write all of the text, or nothing."""
    path = check_writable(path, overwrite)
    old = path.stat() if overwrite and path.exists() else None
    if old and (old.st_nlink > 1 or not stat.S_ISREG(old.st_mode)):
        with _opened(path, "w") as file:
            file.write(text)
        return
    path = check_writable(os.path.realpath(path), overwrite)
    scratch = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with _opened(scratch, "x", 0o600 if old else 0o666) as file:
            if old:
                for owner in (-1, old.st_uid) if hasattr(os, "chown") else ():
                    with contextlib.suppress(OSError):  # not everyone may give a file away
                        os.chown(scratch, owner, old.st_gid)
                scratch.chmod(stat.S_IMODE(old.st_mode))
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        try:
            (os.replace if overwrite else os.link)(scratch, path)
        except OSError:  # the name has just been taken, or this file system has no links
            os.replace(scratch, check_writable(path, overwrite))
    finally:
        scratch.unlink(missing_ok=True)


# %% [markdown]
# Python writes each float with all the digits that it needs. JSON has no infinity, so an infinite branching
# ratio is written as text. A fit to several catalogues has a list of them in place of its case, and its model once.

# %%
#| export
_NUMBERS, _TEXTS = ("loglik", "branching_ratio"), ("warnings", "fixed")
_FIELDS = [*_NUMBERS, *_TEXTS, "converged", "method", "options", "findings", "path"]


def _check_columns(events: Events) -> None:
    for name, column in events.columns.items():
        if column.dtype.kind not in "biufUO" or (column.dtype.kind == "f" and np.isinf(column).any()):
            raise InputError(f"the column {name} cannot be saved: it must hold finite numbers, gaps or text")


def _data_of(fit: Fit) -> dict[str, Any]:
    if not isinstance(fit.events, Several):
        return {"case": _record(fit.cases[0])}
    for events in fit.events:
        _check_columns(events)
    listed = [data_to_dict(*each) for each in catalogues(fit.events, fit.window)]
    return {"model": model_to_dict(fit.model), "integral": fit.integral, "catalogues": listed}


def _record(thing: Hawkes | Case | Fit | Bootstrap | Posterior) -> dict[str, Any]:
    if isinstance(thing, Bootstrap):
        estimate = model_to_dict(thing.fit.model)
        changes = [_changes(estimate, model_to_dict(model)) for model in thing.models]
        record = {
            "fit": _record(thing.fit),
            "models": changes,
            "failures": thing.failures,
            "warnings": thing.warnings,
        }
        return {"format": FORMAT, "bootstrap": record}
    if isinstance(thing, Posterior):
        case = _record(Case(thing.model, thing.events, thing.window))
        return {
            "format": FORMAT,
            "posterior": {"case": case, "draws": plain(thing.draws), "warnings": thing.warnings},
        }
    if isinstance(thing, Case):
        _check_columns(thing.events)
        return thing.to_dict()
    if isinstance(thing, Fit):
        fields = {name: plain(getattr(thing, name)) for name in _FIELDS}
        fields |= {name: _written(getattr(thing, name)) for name in _NUMBERS} | {
            "path": list(map(_written, thing.path))
        }
        return {"format": FORMAT, "fit": fields, **_data_of(thing)}
    if not hasattr(thing, "with_parameters"):
        raise InputError(
            f"only a model, a Case, a Fit, a Bootstrap or a Posterior can be saved, not {type(thing).__name__}"
        )
    return {"format": FORMAT, "model": model_to_dict(thing)}


def _written(value: float) -> float | str:
    return float(value) if math.isfinite(value) else str(value)


def _read(name: str, value: Any) -> float:
    return float(value) if value in ("inf", "-inf", "nan") else number(f"the fit's {name}", value)


# %%
#| export
def _data_from(record: Any) -> dict[str, Any]:
    """A saved fit's model, events, window and integral."""
    if "catalogues" not in record:
        return vars(Case.from_dict(json_object("a saved fit", record, ["format", "fit", "case"], [])["case"]))
    json_object("a saved fit", record, ["format", "fit", "model", "integral", "catalogues"], [])
    if not isinstance(listed := record["catalogues"], list):
        raise InputError(f"catalogues must be a list, not {type(listed).__name__}")
    model, cases = model_from_dict(record["model"]), []
    for k, each in enumerate(listed):
        data = data_from_dict(json_object(f"catalogues[{k}]", each, ["window"], ["events"]))
        cases.append(Case(model, *data, record["integral"]))
    within(sum(len(case.events) for case in cases), MAX_EVENTS, "events in the catalogues")
    events, window = gathered([case.events for case in cases], [case.window for case in cases])
    return {"model": model, "events": events, "window": window, "integral": record["integral"]}


def _fit_from(record: Any) -> Fit:
    data = _data_from(record)
    fields = dict(json_object("fit", record["fit"], _FIELDS, []))
    for name, kind in {
        "converged": bool,
        "method": str,
        "options": dict,
        "findings": dict,
        "path": list,
        **dict.fromkeys(_TEXTS, list),
    }.items():
        if not isinstance(fields[name], kind) or (
            name in _TEXTS and not all(isinstance(v, str) for v in fields[name])
        ):
            raise InputError(f"the fit's {name} is not of the right type: {fields[name]!r:.60}")
    fields |= {name: _read(name, fields[name]) for name in _NUMBERS} | {
        name: tuple(fields[name]) for name in _TEXTS
    }
    fields["findings"] = {name: _read(name, value) for name, value in fields["findings"].items()}
    fields["path"] = tuple(_read("path", value) for value in fields["path"])
    return Fit(**fields, **data)


# %% [markdown]
# A background may hold thousands of numbers that no replicate of a bootstrap changes. So a replicate is written as the fields
# that differ from the fit's. A part that differs in more than its values is written whole, with its kind, or as null if it has gone.


# %%
#| export
def _changes(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    changes: dict[str, Any] = dict.fromkeys(role for role in old if role not in new)
    for role, part in new.items():
        if part.keys() != old.get(role, {}).keys() or part["kind"] != old[role]["kind"]:
            changes[role] = part
        elif part != old[role]:
            changes[role] = {name: value for name, value in part.items() if value != old[role][name]}
    return changes


def _changed(old: dict[str, Any], changes: Any) -> Hawkes:
    new = dict(old)
    for role, part in json_object("a replicate", changes, [], None).items():
        is_whole = part is None or "kind" in json_object(f"a replicate's {role}", part, [], None)
        new[role] = part if is_whole else old.get(role, {}) | part
    return model_from_dict(new)


def _warnings_from(texts: Any) -> tuple[str, ...]:
    if not isinstance(texts, list) or not all(isinstance(text, str) for text in texts):
        raise InputError(f"warnings must be a list of texts, not {texts!r:.60}")
    return tuple(texts)


def _bootstrap_from(record: Any) -> Bootstrap:
    json_object("bootstrap", record, ["fit", "models", "failures", "warnings"], [])
    fit = _fit_from(check_format("the bootstrap's fit", record["fit"]))
    if not isinstance(record["models"], list):
        raise InputError(f"models must be a list, not {type(record['models']).__name__}")
    estimate, failures = model_to_dict(fit.model), json_object("failures", record["failures"], [], None)
    return Bootstrap(
        fit,
        tuple(_changed(estimate, changes) for changes in record["models"]),
        {why: whole_number("a count of failures", count) for why, count in failures.items()},
        _warnings_from(record["warnings"]),
    )


def _posterior_from(record: Any) -> Posterior:
    case = Case.from_dict(json_object("posterior", record, ["case", "draws", "warnings"], [])["case"])
    draws = {
        one_of("parameter", name, case.model.parameters): numbers(f"the draws of {name}", values, ndim=2)
        for name, values in json_object("draws", record["draws"], [], None).items()
    }
    if len({values.shape for values in draws.values()}) != 1 or not all(
        values.size for values in draws.values()
    ):
        raise InputError(
            "a posterior needs draws, with the same number of chains and of draws for each parameter"
        )
    for end in (np.min, np.max):  # which refuses a draw that is out of bounds
        case.model.with_parameters({name: float(end(values)) for name, values in draws.items()})
    warnings = _warnings_from(record["warnings"])
    return Posterior(draws=draws, warnings=warnings, model=case.model, events=case.events, window=case.window)


# %%
#| export
def save(
    thing: Hawkes | Case | Fit | Bootstrap | Posterior,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
) -> None:
    """Write a model as JSON, or a case, a fit, a bootstrap or a posterior with its data.

    An existing file is kept unless `overwrite`.

    >>> import tempfile
    >>> from stpp_ref import Omori
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(model := Hawkes(time=Omori(0.1, 1.3)), f"{folder}/model.json")
    ...     load(f"{folder}/model.json") == model
    True
    """
    try:
        text = json.dumps(_record(thing), allow_nan=False)
    except TypeError as error:
        raise InputError(f"a mark cannot be saved, since it is neither a number nor text: {error}") from None
    within(len(text), MAX_BYTES, "bytes in the file")  # or it could not be loaded
    write_whole(path, text + "\n", overwrite)


def load(path: str | os.PathLike[str]) -> Any:
    """The model, `Case`, `Fit`, `Bootstrap` or `Posterior` in a file. Nothing in the file is run as code.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(Case(Hawkes(time=Omori()), Events([1.0, 2.5]), Window(0, 4)), f"{folder}/case.json")
    ...     load(f"{folder}/case.json").events.t.tolist()
    [1.0, 2.5]
    """
    record = check_format("a saved file", parse_json(read_bytes(path), "the file"))
    for name, reader in (("bootstrap", _bootstrap_from), ("posterior", _posterior_from)):
        if name in record:
            return reader(json_object(f"a saved {name}", record, ["format", name], [])[name])
    if "fit" in record:
        return _fit_from(record)
    if "window" in record or "events" in record:
        return Case.from_dict(record)
    return model_from_dict(json_object("a saved model", record, ["format", "model"], [])["model"])


# %%
import tempfile

import stpp_ref as stpp

fit = stpp.fit(stpp.Hawkes(time=stpp.Omori()), *stpp.datasets.ridgecrest(4), quiet=True)
with tempfile.TemporaryDirectory() as folder:
    save(fit, path := Path(folder) / "fit.json")
    assert repr(load(path)) == repr(fit) and load(path).model == fit.model
