"""The time and memory that `read_catalogue` takes for large files, beside pandas.

python -m benchmarks.reading [--rows 1000000] [iso] [horus]
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

_TIMED = """
import sys, time, {package}
{ready}
began = time.process_time()
rows = len({call})
peak = next(int(line.split()[1]) for line in open("/proc/self/status", encoding="ascii") if "VmHWM" in line)
print(f"  {package}: {{rows:,}} rows in {{time.process_time() - began:.1f}} s, {{peak / 1e6:.2f}} GB")
"""


def earthquakes(rows: int) -> Iterator[tuple[np.datetime64, float, float, float, float]]:
    rng = np.random.default_rng(1)
    times = np.datetime64("1980-01-01") + np.sort(rng.integers(0, 14e11, rows)).astype("timedelta64[ms]")
    others = rng.uniform([36, 6, 0, 1], [47, 19, 40, 5], (rows, 4))
    return zip(times, *others.T.tolist(), strict=True)


def iso(rows: int) -> Iterator[str]:
    yield "time,latitude,longitude,depth,mag\n"
    for row in earthquakes(rows):
        yield "{}Z,{:.4f},{:.4f},{:.1f},{:.2f}\n".format(*row)


def horus(rows: int) -> Iterator[str]:
    """Half as many rows, in the layout of HORUS."""
    yield "Year\tMo\tDa\tHo\tMi\tSe\tLat\tLon\tDepth\tMw\tsigMw\tGeo-Ita\tGeo-CPTI15\tEv. type\tIside n.\t\n"
    for number, (time, *others) in enumerate(earthquakes(rows // 2)):
        moment = time.item()
        values = (*moment.timetuple()[:5], moment.second + moment.microsecond // 10_000 / 100)
        values += (*map(round, others, (4, 4, 1, 2)), 0.2)
        yield "".join(f"{value:20.10f}\t" for value in values) + f"*\t*\t \t{number}\t\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("files", nargs="*", default=["iso", "horus"])
    arguments = parser.parse_args()
    for lines, options in [(iso, "parse_dates=['time']"), (horus, "sep='\\t'")]:
        if lines.__name__ not in arguments.files:
            continue
        with tempfile.TemporaryDirectory() as folder:
            with (path := Path(folder) / "events").open("w", encoding="utf-8") as file:
                file.writelines(lines(arguments.rows))
            print(f"{lines.__name__}, {path.stat().st_size / 1e6:.0f} MB", flush=True)
            for package, ready, call in [
                (
                    "stpp_ref",
                    "stpp_ref.read_catalogue",
                    "stpp_ref.read_catalogue(sys.argv[1], quiet=True).events",
                ),
                ("pandas", "", f"pandas.read_csv(sys.argv[1], {options})"),
            ]:
                script = _TIMED.format(package=package, ready=ready, call=call)
                subprocess.run([sys.executable, "-c", script, path], check=True)


if __name__ == "__main__":
    main()
