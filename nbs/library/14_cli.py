# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The command line
#
# > The `stpp-ref` command.

# %% tags=["imports"]
#| default_exp cli

# %% tags=["imports"]
#| export
import argparse
import re
import signal
import sys
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from functools import partial
from pathlib import Path

from stpp_ref import __version__
from stpp_ref.applications.screening import screened
from stpp_ref.backtest_command import add_backtest_flags, check_backtest_flags, run_backtest
from stpp_ref.checks import InputError
from stpp_ref.console import as_typed, is_closed_pipe, politely
from stpp_ref.events import Events
from stpp_ref.fit_command import add_fit_flags, check_fit_flags, run_fit
from stpp_ref.oracle import check, write_vectors
from stpp_ref.oracle.protocol import serve
from stpp_ref.reading.catalogue import Catalogue, write_events
from stpp_ref.reading.reader import Screen, keep_all, read_screened

# %% [markdown]
# Every command that reads a catalogue takes the same flags, which are the options of `read_catalogue`.


# %%
#| export
def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    """Give a command the argument FILE, and the flags that say how to read it."""
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # or argparse takes -118,35,-117,36 for a flag
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a catalogue: a table of text, a workbook or a seismic format, compressed or not",
    )
    flag = parser.add_argument_group("reading the file").add_argument
    flag("--region", help="WEST,SOUTH,EAST,NORTH, or GeoJSON or WKT, or a file of either")
    flag("--start", metavar="WHEN", help="a number or a date; default: the first event")
    flag("--end", metavar="WHEN", help="a number or a date; default: the last event")
    flag(
        "--column",
        action="append",
        default=[],
        metavar="OURS=THEIRS",
        help="which column is t, date, time, longitude, latitude, x, y or magnitude; may be repeated",
    )
    flag(
        "--where",
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="keep only these rows; may be repeated, for any of a column's values and for all of the columns",
    )
    flag("--date-order", choices=["dmy", "mdy", "ymd"], help="how to read a date such as 01/02/2024")
    flag("--timezone", metavar="ZONE", help="the zone of dates that state none, such as Europe/Rome")
    flag("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: a point or a comma")
    flag("--encoding", metavar="NAME", help="the encoding of a text file, such as cp1251")
    flag("--sheet", metavar="NAME", help="the sheet of a workbook, or the file in a zip archive")


def read_from_flags(arguments: argparse.Namespace, screen: Screen = keep_all) -> Catalogue:
    """Read the catalogue as those flags say, and print its notes to standard error."""
    columns: dict[str, str | int | None] = {}
    for pair in arguments.column:
        ours, equals, theirs = pair.partition("=")
        if not equals or ours in columns:
            raise InputError(f"--column takes OURS=THEIRS, such as t=When, once for each name, not {pair!r}")
        columns[ours] = int(theirs) if re.fullmatch("[0-9]{1,3}", theirs) else theirs or None
    where: dict[str, list[str]] = {}
    for pair in arguments.where:
        column, equals, value = pair.partition("=")
        if not (column and equals):
            raise InputError(f"--where takes COLUMN=VALUE, such as offense=robbery, not {pair!r}")
        where.setdefault(column, []).append(value)
    names = ("region", "start", "end", "date_order", "timezone", "decimal", "encoding", "sheet")
    options = {name: getattr(arguments, name) for name in names}
    catalogue = read_screened(arguments.file, screen, columns=columns, where=where, **options)
    for note in catalogue.notes:
        print(f"Note: {note}", file=sys.stderr)
    return catalogue


# %%
#| export
def _events(arguments: argparse.Namespace) -> int:
    catalogue = read_from_flags(arguments)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")  # whatever the locale
    write_events(catalogue.events, sys.stdout)
    return 0


def _screened(arguments: argparse.Namespace, left_out: dict[str, Events]) -> Catalogue:
    chosen_by = [pair.partition("=")[0] for pair in arguments.where]
    screen = partial(screened, least=arguments.min_magnitude, chosen_by=chosen_by, left_out=left_out)
    return read_from_flags(arguments, screen)


def _fit(arguments: argparse.Namespace) -> int:
    check_fit_flags(arguments)
    left_out: dict[str, Events] = {}
    run_fit(arguments, _screened(arguments, left_out), left_out)
    return 0


def _backtest(arguments: argparse.Namespace) -> int:
    check_backtest_flags(arguments)
    run_backtest(arguments, _screened(arguments, {}))
    return 0


def _oracle(arguments: argparse.Namespace) -> int:
    serve(sys.stdin.buffer, sys.stdout)
    return 0


def _check(arguments: argparse.Namespace) -> int:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # so that the program is stopped on the way out
    options = {name: value for name, value in vars(arguments).items() if name not in ("run", "program")}
    report = check(arguments.program, **options)
    print(report)
    return report.status


def _vectors(arguments: argparse.Namespace) -> int:
    paths = write_vectors(
        arguments.folder, seed=arguments.seed, extended=arguments.extended, only=arguments.only
    )
    print(f"{len(paths)} cases are in {arguments.folder}")
    return 0


def _course(arguments: argparse.Namespace) -> int:
    from stpp_ref.course import FIRST, write_course

    written, kept = write_course(Path(arguments.folder), arguments.library)
    for name in kept:
        print(f"Kept {name}, which differs from the book's.")
    print(f"Wrote {len(written)} file(s) in {arguments.folder}. Start at {FIRST}.")
    if not find_spec("jupyterlab"):
        print("Install JupyterLab:", as_typed(sys.executable, "-m", "pip", "install", "jupyterlab"))
    print("To open them:", as_typed(sys.executable, "-m", "jupyterlab", arguments.folder))
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="stpp-ref", description="Self-exciting spatio-temporal point processes."
    )
    parser.add_argument("--version", action="version", version=f"stpp-ref {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, run: Callable[[argparse.Namespace], int], summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary)
        added.set_defaults(run=run)
        return added

    add_reading_flags(command("events", _events, "print a catalogue as it is read, as CSV sorted by time"))
    add_reading_flags(
        fitter := command("fit", _fit, "fit a model to a catalogue, and test it for triggering")
    )
    add_fit_flags(fitter)
    add_reading_flags(
        tester := command(
            "backtest", _backtest, "fit a model to the earlier events, and score it on the later"
        )
    )
    add_backtest_flags(tester)
    course = command("course", _course, "write the lessons as notebooks to keep; no file is written over")
    course.add_argument("folder", metavar="DIR")
    course.add_argument("--library", action="store_true", help="write the library's notebooks too")
    command("oracle", _oracle, "answer JSON requests, one to a line, with the reference implementation")
    checker = command("check", _check, "test a program that answers those requests")
    checker.epilog = (
        "Exit status: 0 if all that it answered is right, 1 if something is wrong, 2 if it answered nothing."
    )
    checker.add_argument(
        "--precision", choices=["double", "single"], default="double", help="default: double"
    )
    checker.add_argument(
        "--tolerance", type=float, help="relative tolerance; default: 1e-8, or 1e-4 for single"
    )
    checker.add_argument(
        "--skip",
        type=lambda text: text.split(","),
        action="extend",
        default=[],
        metavar="A,B",
        help="features or tasks to leave out",
    )
    checker.add_argument(
        "--model", dest="models", action="append", default=[], metavar="FILE",
        help="a saved model or case to vary, in place of all that the program supports; may be repeated",
    )  # fmt: skip
    checker.add_argument(
        "--size", type=int, metavar="N", help="also try a catalogue of N events, up to 1000000"
    )
    checker.add_argument(
        "--timeout", type=float, default=30, help="seconds allowed for each reply; default: 30"
    )
    checker.add_argument(
        "--save-to", metavar="DIR", help="where to save failing cases; default: a temporary folder"
    )
    checker.add_argument(
        "program", nargs="+", metavar="PROGRAM", help="the program and its arguments, after --"
    )
    vectors = command("vectors", _vectors, "write test cases with answers from the 30-digit definition")
    vectors.add_argument("folder", metavar="DIR")
    vectors.add_argument("--only", default="", metavar="TEXT", help="only the cases whose names contain this")
    for each in (checker, vectors):
        each.add_argument("--seed", type=int, default=0, help="the seed of the cases; default: 0")
        each.add_argument(
            "--extended", action="store_true", help="add cases, for a program with many kinds of part"
        )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    return politely(lambda: _run(_parser().parse_args(argv)))


def _run(arguments: argparse.Namespace) -> int:
    try:
        return arguments.run(arguments)
    except (InputError, OSError) as error:
        if is_closed_pipe(error):
            raise
        print(f"stpp-ref: {error}", file=sys.stderr)
        return 2
