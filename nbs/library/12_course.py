# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A student's copy
#
# > The lessons as notebooks to keep, for `stpp-ref course`.
#
# A student's copy has a first notebook to start from, the lessons, and some of the look-up pages. The
# library's notebooks come only if they are asked for. A wheel carries the sources of all these in
# `stpp_ref/book/`. It carries nothing of the graded assignments.

# %% tags=["imports"]
#| default_exp course

# %% tags=["imports"]
#| export
import json
import os
import posixpath
import re
from collections.abc import Callable, Container
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import quote

import jupytext

from stpp_ref import __file__ as _package
from stpp_ref import __version__
from stpp_ref.checks import InputError
from stpp_ref.saving import write_whole

# %% [markdown]
# The same source always gives the same text, so a file that differs from it has been run or edited.


# %%
#| export
def book_folder() -> Path:
    """Where `nbs/` and `docs/` are: inside an installed package, or beside it in a checkout."""
    for folder in (Path(_package).parent / "book", Path(_package).parent.parent):
        if (folder / "nbs" / "1_foundations").is_dir():
            return folder
    raise InputError("this copy of the package has no lessons. Install it again, from a wheel or a clone")


_LINK = re.compile(r"\[((?:[^\[\]]|\[[^\[\]]*\])*)\]\(([\w./]+\.(?:py|md)|(?=#))(#[^)\s]*|)\)")


def relinked(markdown: str, source: PurePosixPath, address: Callable[[str, str], str | None]) -> str:
    """With new links to the book's other files, from the `source` of the text within the project.

    `address` is given a file's path within the project, and an anchor. Where it gives None, the words stay unlinked.
    """

    def changed(link: re.Match[str]) -> str:
        new = address(posixpath.normpath(source.parent / link[2] if link[2] else source), link[3])
        return link[1] if new is None else f"[{link[1]}]({new})"

    return _LINK.sub(changed, markdown)


# %% [markdown]
# A link to a file that is not in the copy becomes plain words. The site names a heading in lower case and
# without punctuation, whereas JupyterLab keeps both, so a link to a heading must be translated too.


# %%
#| export
def _place(source: Path) -> str:
    """Where a file of the project goes in a student's copy."""
    folder, _, rest = source.relative_to(book_folder()).as_posix().partition("/")
    return f"pages/{rest}" if folder == "docs" else rest.removesuffix(".py") + ".ipynb"


def _anchor_in_jupyter(target: Path, anchor: str) -> str:
    if anchor and target.is_file():
        for heading in re.findall(r"(?m)^(?:# )?#+ (.+)", target.read_text(encoding="utf-8")):
            name = heading.replace("`", "").replace(" ", "-")
            if re.sub(r"[^\w-]", "", name.lower()) == anchor[1:]:
                return f"#{quote(name)}"
    return ""


def _linked_within_copy(markdown: str, source: Path, among: Container[Path] | None) -> str:
    book, folder = book_folder(), posixpath.dirname(_place(source))

    def address(path: str, anchor: str) -> str | None:
        if among is not None and book / path not in among:
            return None
        return posixpath.relpath(_place(book / path), folder) + _anchor_in_jupyter(book / path, anchor)

    return relinked(markdown, PurePosixPath(source.relative_to(book).as_posix()), address)


# %% [markdown]
# The `#|` lines of a cell are directions for the export and the site, and are dropped. A figure's caption is
# one of them, so it becomes a cell of its own after the figure. It is folded if the figure's cell is.


# %%
#| export
def page_text(source: Path) -> str:
    """A look-up page. The one on the data takes in their notice."""
    notice = (Path(_package).parent / "data" / "NOTICE.md").read_text(encoding="utf-8")
    return source.read_text(encoding="utf-8").replace("<!-- notice -->", notice.strip())


def _cell(kind: str, source: str, **metadata: Any) -> dict[str, Any]:
    unrun: dict[str, Any] = {"execution_count": None, "outputs": []} if kind == "code" else {}
    return {"cell_type": kind, "metadata": metadata, "source": source.strip(), **unrun}


def _as_ipynb(cells: list[dict[str, Any]]) -> str:
    kernel = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}
    cells = [cell | {"id": f"cell-{number}"} for number, cell in enumerate(cells) if cell["source"]]
    notebook = {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(notebook, indent=1) + "\n"


def notebook_text(source: Path, among: Container[Path] | None = None) -> str:
    """A notebook of the book as an `.ipynb` file. If `among` is given, it links to no source but those."""
    cells = []
    for cell in jupytext.read(source, fmt="py:percent").cells:
        metadata = {key: cell.metadata[key] for key in ("tags", "jupyter") if key in cell.metadata}
        if cell.cell_type == "markdown":
            cells.append(_cell("markdown", _linked_within_copy(cell.source, source, among), **metadata))
            continue
        cells.append(_cell(cell.cell_type, re.sub(r"(?m)^#\|.*\n?", "", cell.source), **metadata))
        folded = {"jupyter": {"source_hidden": True}} if "solution" in metadata.get("tags", ()) else {}
        for caption in re.findall(r"(?m)^#\| *fig-cap: *(.*\S)", cell.source):
            literal = re.sub(r"[*_<]", r"\\\g<0>", caption)
            cells.append(_cell("markdown", f"*{literal}*", tags=["caption"], **folded))
    return _as_ipynb(cells)


# %% [markdown]
# ## The first notebook
#
# It checks the installation, shows how an exercise works, and ends with the contents, which are read from the
# lessons themselves.

# %%
#| export
FIRST = "00_start_here.ipynb"

_WELCOME = """
# Start here

Welcome to *Self-Exciting Spatio-Temporal Point Processes*. Earthquakes set off earthquakes, and infections cause
infections. These lessons teach you to model such events: to simulate them, to fit them, and to find out when the model is
wrong. You need calculus, likelihood and NumPy.

This notebook takes five minutes, and ends with [the contents](#Contents). To run a cell, click on it and press Shift+Enter.

## Is everything installed?
"""
_INSTALLED = """
import matplotlib.pyplot as plt

import stpp_ref as stpp
from stpp_ref import plot

plot.use_style()
quakes, week = stpp.datasets.ridgecrest()
print(f"stpp-ref {stpp.__version__} is working, and has read {len(quakes)} earthquakes from its own data.")
"""
_TO_SIMULATE = """
If that cell could not find `stpp_ref`, this notebook is running in another Python than the one that has the package.
Close JupyterLab, and start it with `python3 run.py learn`, or with the command that `stpp-ref course` printed.

## A simulation and a fit

In a self-exciting process some events come of their own accord, and each event may trigger others, soon afterwards and
close by. We simulate one in which an event triggers 0.6 others on average.
"""
_SIMULATE = """
truth = stpp.Hawkes(background=0.02, productivity=0.6, time=stpp.Exponential(1), space=stpp.Gaussian(0.2))
window = stpp.Window(start=0, end=100, region=(0, 0, 12, 9))
events = stpp.simulate(truth, window, rng=1)
plot.draw_events(events, window, size=7).set_title(f"{len(events)} simulated events")
plt.show()
"""
_TO_FIT = """
*Background events are blue, and the events that they set off are orange.*

Real events come without those colours. A fit has only the times and places, and from them it estimates the four numbers
that we chose. The core lessons teach you to write both the simulation and the fit yourself.
"""
_FIT = """
model = stpp.Hawkes(time=stpp.Exponential(), space=stpp.Gaussian())
fit = stpp.fit(model, events, window, start="auto", quiet=True)
fit.summary()
"""
_TO_EXERCISE = """
## How the exercises work

Each lesson ends with exercises. Some have a starter cell, in which you finish a function, and a check, which tries your
function on a few inputs. A check shows the input that failed, and gives a hint if it knows your mistake. It raises no
error, so you can run a whole lesson before you have tried its exercises. Solutions are folded: click on one to open it.

A lesson imports its checks. The folded cell below makes one for practice, so run it as you would any other.
"""
_CHECK = """
# The check for the practice exercise. Run this cell, but do not read it yet.
from stpp_ref.exercises.checking import exercise

check = exercise(
    inputs=[{"rate": 2.0, "days": 7.0}, {"rate": 0.5, "days": 30.0}],
    mistakes={"A longer wait should bring more events, not fewer.": lambda rate, days: rate / days},
)(lambda rate, days: rate * days)
"""
_TASK = """
**Practice.** Events come at a steady `rate` a day. How many do you expect in a given number of `days`? The answer below is
wrong. Run it, read the hint, and mend it.
"""
_STARTER = """
def expected_count(rate, days):
    return rate / days


check(expected_count)
"""
_KEEPING = """
## Your copy

These notebooks were written for stpp-ref {version}, and are yours to edit. For a fresh copy of one, move or delete it, and
run `python3 run.py learn` or `stpp-ref course` again. Neither writes over a file.

The package's own source is explained in a second set of notebooks, the library, which no lesson requires. {library}
"""


def _title(source: Path) -> str:
    heading = r"(?m)^# (.+)" if source.suffix == ".md" else r"(?m)^# # (.+)"
    return re.findall(heading, source.read_text(encoding="utf-8"))[0]


def _contents(sources: list[Path]) -> str:
    lines = [
        "## Contents\n",
        "The twelve **core** lessons, in bold, are a short course in themselves. Take them in order, and the others as",
        "you need them. Each lesson begins by saying which earlier ones it needs.",
    ]
    for part in sorted({source.parent for source in sources if source.parent.name[0].isdigit()}):
        lines.append(f"\n### {part.name[0]}. {part.name[2:].capitalize()}\n")
        for source in (each for each in sources if each.parent == part):
            entry = f"{part.name[0]}.{int(source.name[:2])} [{_title(source)}]({_place(source)})"
            core = re.search(r"\*\*Core lesson (\d+) of 12\.\*\*", source.read_text(encoding="utf-8"))
            lines.append(f"- **{entry}** (core lesson {core[1]})" if core else f"- {entry}")
    lines.append("\n### To look things up\n")
    lines += [f"- [{_title(page)}]({_place(page)})" for page in sources if page.suffix == ".md"]
    return "\n".join(lines)


def _first_notebook(sources: list[Path]) -> str:
    library = (
        "Begin at [its map](library/00_map.ipynb)."
        if book_folder() / "nbs" / "library" / "00_map.py" in sources
        else "To have them too, add `--library` to either command."
    )
    return _as_ipynb(
        [
            _cell("markdown", _WELCOME),
            _cell("code", _INSTALLED),
            _cell("markdown", _TO_SIMULATE),
            _cell("code", _SIMULATE),
            _cell("markdown", _TO_FIT),
            _cell("code", _FIT),
            _cell("markdown", _TO_EXERCISE),
            _cell("code", _CHECK, jupyter={"source_hidden": True}),
            _cell("markdown", _TASK),
            _cell("code", _STARTER, tags=["starter"]),
            _cell("markdown", _KEEPING.format(version=__version__, library=library)),
            _cell("markdown", _contents(sources)),
        ]
    )


# %% [markdown]
# ## Writing the copy
#
# A student gets the pages that are named here, and any other that a notebook in the copy links to, apart from
# those on teaching and contributing. Adding the library to an existing copy leaves its lessons as they are,
# with plain words for their links to it. They are not reported as edited.

# %%
#| export
_PAGES = ["notation", "glossary", "review", "corrections", "references", "data", "api", "reading", "parts"]
_NOT_FOR_STUDENTS = {"README", "index", "instructors", "contributing"}


def _sources(library: bool) -> list[Path]:
    book = book_folder()
    notebooks = sorted(book.glob("nbs/[0-9]*/[!.]*.py"))
    if library:
        notebooks += sorted([*book.glob("nbs/library/[!.]*.py"), *book.glob("nbs/library/[!.]*/[!.]*.py")])
    text = "".join(source.read_text(encoding="utf-8") for source in notebooks)
    linked = set(re.findall(r"/docs/(\w+)\.md[#)]", text)) - _NOT_FOR_STUDENTS - set(_PAGES)
    return notebooks + [book / "docs" / f"{name}.md" for name in [*_PAGES, *sorted(linked)]]


def _text(source: Path, among: list[Path]) -> str:
    if source.suffix == ".py":
        return notebook_text(source, among)
    text = re.sub(r"(?m)^<!--.*-->\n?", "", page_text(source))  # where the site puts text of its own
    return _linked_within_copy(text.rstrip() + "\n", source, among)


def _holds(path: Path, text: str | None) -> bool:
    return text is not None and path.is_file() and path.read_bytes() == text.encode()


def course_files(library: bool = False) -> dict[str, str]:
    """The text of each file of a student's copy, by its path."""
    sources = _sources(library)
    return {FIRST: _first_notebook(sources)} | {_place(source): _text(source, sources) for source in sources}


def write_course(folder: Path, library: bool = False) -> tuple[list[str], list[str]]:
    """Write the files that are missing. Returns their paths, and those of the files that differ and were kept."""
    files, written, kept = course_files(library), [], []
    for parent in sorted({(folder / name).parent for name in files}):
        if os.path.lexists(parent) and not parent.is_dir():
            raise InputError(f"{parent} is a file, and the course needs a folder of that name")
    for name, text in files.items():
        if not os.path.lexists(path := folder / name):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_whole(path, text)
            written.append(name)
        elif not _holds(path, text):
            kept.append(name)
    if kept:
        other = _sources(not library)
        as_written = {FIRST: _first_notebook(other)} | {
            _place(s): _text(s, other) for s in other if _place(s) in kept
        }
        kept = [name for name in kept if not _holds(folder / name, as_written.get(name))]
    return written, kept


# %%
lesson = book_folder() / "nbs" / "1_foundations" / "02_temporal_hawkes.py"
cells = json.loads(notebook_text(lesson, among=[]))["cells"]
assert cells[0]["source"].startswith("# ") and "#|" not in str(cells) and ".ipynb" not in str(cells)
assert any(cell["metadata"].get("tags") == ["caption"] for cell in cells)
