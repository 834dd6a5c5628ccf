# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Stored answers
#
# > The reference's answers to very large cases, kept on disk between runs.
#
# A case of 100,000 events with a heavy tail has five billion pairs. An engineer runs the same check many times,
# and should wait for the reference only once. A file is named after everything that its contents depend on: the
# case, and the source of this package. So a stale answer is never read, and the folder can be deleted at any time.

# %% tags=["imports"]
#| default_exp oracle.stored

# %% tags=["imports"]
#| export
import functools
import hashlib
import inspect
import json
import os
import tempfile
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stpp_ref.cases import Case
from stpp_ref.oracle.compare import solve


# %%
#| export
def cache_folder() -> Path:
    """`STPP_REF_CACHE`, or else `stpp-ref` in the user's folder of caches."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache")
    return Path(os.environ.get("STPP_REF_CACHE") or usual / "stpp-ref")


@functools.cache
def _source() -> bytes:
    files = sorted(Path(inspect.getfile(Case)).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()


def _path(case: Case, gradient: bool) -> Path:
    bare = replace(case, events=case.events.take(slice(0))).to_dict()
    digest = hashlib.sha256(_source() + json.dumps([bare, gradient]).encode())
    for column in case.events.columns.values():
        digest.update(np.ascontiguousarray(column).tobytes())
    return cache_folder() / f"answer-{digest.hexdigest()[:32]}.npz"


def solve_once(case: Case, gradient: bool, tell: Callable[[str], None]) -> dict[str, Any]:
    """The result of `solve`, from the cache if it is there. `tell` is given a note if it cannot be stored."""
    path = _path(case, gradient)
    try:
        with path.open("rb") as file, np.load(file) as stored:
            return dict(stored)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):  # it is missing, or fails its checksum
        solved = solve(case, gradient)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            np.savez(draft := Path(folder, path.name), **solved)
            draft.replace(path)
    except OSError as error:
        tell(
            f"The reference's answers could not be kept in {path.parent}: {error.strerror}. Set STPP_REF_CACHE."
        )
    return solved
