# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Running a program
#
# > Talking to another program over the protocol, without ever waiting for it for ever.
#
# The program gets a process group of its own, so that whatever it starts can be stopped with it. Threads do
# the writing and the reading, because any of the three pipes can block.

# %% tags=["imports"]
#| default_exp oracle.program

# %% tags=["imports"]
#| export
import contextlib
import json
import os
import queue
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import IO, Any

from stpp_ref.console import as_typed
from stpp_ref.oracle.compare import Breakdown, Reply

# %%
#| export
_LONGEST_LINE = 2**26


class Program:
    """A command that answers requests. It is started when first asked, and again after it breaks down."""

    def __init__(self, command: Sequence[str | os.PathLike[str]], timeout: float) -> None:
        self.command, self.timeout = [os.fspath(word) for word in command], timeout
        self._process: subprocess.Popen[bytes] | None = None

    def __call__(self, request: dict[str, Any]) -> Reply:
        try:
            return self._exchange(self._process or self._start(), json.dumps(request).encode() + b"\n")
        except BaseException:
            self.close()
            raise

    def snippet(self, request: dict[str, Any], check: str, path: str) -> str:
        return f"{as_typed(*self.command)} < {as_typed(path)}"

    def close(self) -> None:
        """Stop the program, and anything that it started."""
        process, self._process = self._process, None
        if process is not None:
            with contextlib.suppress(OSError):
                if sys.platform == "win32":
                    subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
                else:
                    os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            self._requests.put(None)

    def _start(self) -> "subprocess.Popen[bytes]":
        pipe = subprocess.PIPE
        try:
            process = subprocess.Popen(
                self.command, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
            )
        except OSError as error:
            raise Breakdown(f"{self.command[0]} could not be started: {error.strerror}", fatal=True) from None
        self._process = process
        self._requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._errors: deque[bytes] = deque(maxlen=6)
        _in_background(_write, process.stdin, self._requests)
        _in_background(_read_replies, process.stdout, self._replies)
        self._listener = _in_background(_read_errors, process.stderr, self._errors)
        return process

    def _exchange(self, process: "subprocess.Popen[bytes]", line: bytes) -> Reply:
        self._requests.put(line)
        timeout = self.timeout * max(1, len(line) // 500_000)  # more for a case of many thousands of events
        try:
            answer = self._replies.get(timeout=timeout)
        except queue.Empty:
            hint = "Is its output flushed after each line? If it is only slow, raise the timeout."
            raise Breakdown(f"the program gave no reply within {timeout:g} s. {hint}", fatal=True) from None
        if not answer:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(1)
            self._listener.join(1)
            status = (
                "closed its output"
                if process.returncode is None
                else f"exited with status {process.returncode}"
            )
            said = b"".join(self._errors.copy()).decode(errors="replace").strip()
            raise Breakdown(
                f"the program {status} without replying" + (f". It ended by saying:\n{said}" if said else "")
            )
        try:
            reply = json.loads(answer)
        except (ValueError, RecursionError):
            reply = None
        if not isinstance(reply, dict):
            raise Breakdown(f"the program printed something that is not a JSON object: {answer[:80]!r}")
        return reply


# %%
#| export
def _in_background(work: Callable[..., None], pipe: IO[bytes] | None, store: Any) -> threading.Thread:
    def run() -> None:
        assert pipe is not None
        with contextlib.suppress(OSError, ValueError), pipe:
            work(pipe, store)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    return thread


def _write(pipe: IO[bytes], requests: "queue.SimpleQueue[bytes | None]") -> None:
    while line := requests.get():
        pipe.write(line)
        pipe.flush()


def _read_replies(pipe: IO[bytes], replies: "queue.SimpleQueue[bytes]") -> None:
    """Pass on each line that is not blank, and then b"" for the end. A flood of lines counts as the end."""
    while (line := pipe.readline(_LONGEST_LINE)) and replies.qsize() < 8:
        if line.strip():
            replies.put(line)
        if len(line) == _LONGEST_LINE:
            break
    replies.put(b"")


def _read_errors(pipe: IO[bytes], last: deque[bytes]) -> None:
    while line := pipe.readline(300):
        last.append(line)
