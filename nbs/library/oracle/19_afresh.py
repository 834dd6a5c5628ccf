# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Asking a fresh process
#
# > The same requests, put to a copy of the implementation that has seen no others.
#
# A saved case is no use if it fails only after a thousand other calls. So each fault is tried again in a new
# process. A program is simply restarted. Python functions are pickled before their first call, and a new
# interpreter loads them and speaks the protocol.

# %% tags=["imports"]
#| default_exp oracle.afresh

# %% tags=["imports"]
#| export
import contextlib
import json
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import cloudpickle

from stpp_ref.oracle.compare import Breakdown, Reply
from stpp_ref.oracle.program import Program

# %%
#| export
RETRYING = (
    "STPP_REF_RETRYING"  # set in the new interpreter, so that a module that calls `check` cannot recurse
)
_START = (
    "import pickle, sys; file = open(sys.argv[1], 'rb'); sys.path[:] = pickle.load(file); "
    "from stpp_ref.oracle.afresh import serve_copy; serve_copy(file)"
)


class NoCopy(Exception):
    """The implementation cannot be started in another process."""


class Afresh:
    """Makes fresh copies of a subject, as it is now."""

    def __init__(self, subject: Any, timeout: float) -> None:
        self.subject, self.timeout, self._pickled, self._obstacle = subject, timeout, b"", ""
        try:
            self._pickled = b"" if isinstance(subject, Program) else cloudpickle.dumps(subject)
        except Exception as error:
            self._obstacle = f"{type(error).__name__}: {error}"

    @contextlib.contextmanager
    def copy(self) -> Iterator[Callable[[dict[str, Any]], Reply]]:
        """Within this block, a function from request to reply that has answered nothing yet."""
        if isinstance(self.subject, Program):
            self.subject.close()
            yield self.subject
            return
        if self._obstacle:
            raise NoCopy(self._obstacle)
        with tempfile.TemporaryDirectory(prefix="stpp-ref-") as folder:
            Path(folder, "subject").write_bytes(pickle.dumps(sys.path) + self._pickled)
            program = Program([sys.executable, "-c", _START, Path(folder, "subject")], 2 * self.timeout)
            with contextlib.closing(program):
                try:
                    program({})
                except Breakdown as breakdown:
                    self._obstacle = str(breakdown).splitlines()[-1]
                    raise NoCopy(self._obstacle) from None
                yield program


def serve_copy(file: IO[bytes]) -> None:
    """Load the subject, and answer the protocol with it. Whatever it prints goes to standard error."""
    os.environ[RETRYING] = "1"
    with open(os.dup(1), "w", encoding="utf-8") as output:
        os.dup2(2, 1)
        subject = pickle.load(file)
        for line in sys.stdin:
            try:
                reply = subject(request) if (request := json.loads(line)) else {}
            except Breakdown as breakdown:
                reply = {"error": str(breakdown)}
            print(json.dumps(reply, default=_plain), file=output, flush=True)


def _plain(value: Any) -> Any:
    return (
        dict(value)
        if isinstance(value, Mapping)
        else value.tolist()
        if hasattr(value, "tolist")
        else repr(value)
    )


# %% [markdown]
# This function counts its calls. The copy starts from where it was when we made the `Afresh`.

# %%
calls = []


def counter(request):
    calls.append(request)
    return {"loglik": len(calls)}


afresh = Afresh(counter, timeout=30)
counter({}), counter({})
with afresh.copy() as ask:
    assert ask({"task": "evaluate"}) == {"loglik": 1}
