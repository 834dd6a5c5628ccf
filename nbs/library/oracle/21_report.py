# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The oracle's report
#
# > What was checked, what was not, and each fault once.

# %% tags=["imports"]
#| default_exp oracle.report

# %% tags=["imports"]
#| export
import hashlib
import json
import textwrap
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stpp_ref.cases import Case
from stpp_ref.oracle.compare import FIELDS

# %%
#| export
CHECKS = (
    *FIELDS,
    "fit",
    "standard errors",
    "decluster",
    "simulate cluster",
    "simulate thinning",
    "simulate stationary",
    "posterior",
)


@dataclass(eq=False, kw_only=True)
class Fault:
    """One thing that is wrong: the `check` that found it, a `message`, and the smallest `case` that shows it.

    `mistakes` are the known mistakes that would give the same wrong answer. `path` is the saved case, and `snippet`
    reproduces the answer. `failures` counts the cases, by check, that are put down to this fault.

    >>> import tempfile
    >>> def compensator(end, background_rate, t, productivity_mean, time_scale):
    ...     return background_rate * end  # forgets the triggered part
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fault = check(compensator=compensator, save_to=folder).faults[0]
    >>> fault.check, len(fault.case.events)
    ('compensator', 1)
    """

    check: str
    message: str
    case: Case
    found_in: str
    mistakes: list[str]
    path: Path
    snippet: str
    failures: Counter[str] = field(default_factory=Counter)

    def __str__(self) -> str:
        lines = [f"{self.check}: {self.message}"]
        lines += [
            f"{'Or' if i else 'That is what you would get if'} {text}."
            for i, text in enumerate(self.mistakes)
        ]
        if not self.snippet:  # nothing was called
            return "\n".join([*lines, f"The nearest case is {self.found_in}, saved as {self.path}."])
        lines += [
            f"Found in: {self.found_in}. Failing cases put down to it: {', '.join(f'{c} {n}' for c, n in self.failures.items())}.",
            f"Saved, with {len(self.case.events)} event(s), as {self.path}. To reproduce it:",
            textwrap.indent(self.snippet, "    "),
        ]
        return "\n".join(lines)


@dataclass(eq=False, repr=False, kw_only=True)
class Report:
    """What `check` found. Print it to read it. It is true only if something was answered and nothing was wrong.

    `answered` and `asked` count cases by check, and `unchecked` lists the features that no answered case had.

    >>> report = check(lambda request: {"unsupported": True})
    >>> bool(report), report.status
    (False, 2)
    """

    faults: list[Fault] = field(default_factory=list)
    asked: Counter[str] = field(default_factory=Counter)
    answered: Counter[str] = field(default_factory=Counter)
    unchecked: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def status(self) -> int:
        """0 if all that was answered is right, 1 if something is wrong, and 2 if nothing was answered."""
        return 2 if not self.answered.total() else int(bool(self.faults))

    def __bool__(self) -> bool:
        return self.status == 0

    def failures(self, check: str) -> int:
        """How many cases failed one check."""
        return sum(fault.failures[check] for fault in self.faults)

    def __repr__(self) -> str:
        lines = []
        for check in CHECKS:
            if self.answered[check] or self.failures(check):
                verdict = f"FAILED {self.failures(check)}" if self.failures(check) else "ok"
                lines.append(
                    f"{check:23} {verdict:10}  ({self.answered[check]} answered of {self.asked[check]})"
                )
        if missing := [check for check in CHECKS if not self.answered[check] and not self.failures(check)]:
            lines.append(f"Not checked: {', '.join(missing)}.")
        if self.unchecked and self.status != 2:
            lines.append(f"Not checked on cases with: {', '.join(self.unchecked)}.")
        lines += [
            *self.notes,
            *(f"\nFault {number}. {fault}" for number, fault in enumerate(self.faults, start=1)),
        ]
        verdicts = [
            "PASSED: all that was answered is right.",
            f"FAILED: {len(self.faults)} fault(s).",
            "NOT A PASS: nothing was answered.",
        ]
        return "\n".join([*lines, "", verdicts[self.status]])


# %% [markdown]
# A file is named after its contents, and is never written over.


# %%
#| export
def save_once(folder: Path, stem: str, suffix: str, record: Any, *more: Any) -> Path:
    """Write each record as one line of JSON, under a name that no different file has."""
    text = "".join(json.dumps(each) + "\n" for each in (record, *more))
    folder.mkdir(parents=True, exist_ok=True)
    digest = hashlib.sha256(text.encode()).hexdigest()[:8]
    while (path := folder / f"{stem}-{digest}{suffix}").exists():
        if path.read_bytes() == text.encode():
            return path
        digest += "_"
    with path.open("x", encoding="utf-8", newline="\n") as file:
        file.write(text)
    return path
