"""The time and memory of `stpp-ref fit --report` at its defaults, from a cold start on one thread.

python -m benchmarks.command [EVENTS...]
"""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.designs import DESIGNS

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def measure(path: Path, *flags: str) -> str:
    command = [sys.executable, "-m", "stpp_ref", "fit", str(path), "--json", *flags]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=os.environ | ONE_THREAD
    ) as run:
        _, status, used = os.wait4(run.pid, 0)
    return f"{used.ru_utime + used.ru_stime:.0f} s, {used.ru_maxrss / 1e6:.2f} GB" + " FAILED" * bool(status)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, page = Path(folder, "events.csv"), str(Path(folder, "report.html"))
        for count in map(int, sys.argv[1:] or ["1000", "20000"]):
            for name in ("hot spots", "Omori, p = 1.05, hot spots"):
                design = replace(DESIGNS[name], events=count)
                (table := pd.DataFrame(design.simulate(np.random.default_rng(0)))).to_csv(path, index=False)
                print(
                    f"{name}, {len(table)} events: {measure(path, '--report', page, '--overwrite')}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
