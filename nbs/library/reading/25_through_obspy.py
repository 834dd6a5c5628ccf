# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # QuakeML, NDK and ISF
#
# > The formats that ObsPy reads, and its `Catalog`, as a table.
#
# ObsPy is large, so it is an extra, and is imported only when a file needs it.

# %% tags=["imports"]
#| default_exp reading.through_obspy

# %% tags=["imports"]
#| export
import io
import re
import warnings
from collections import Counter
from typing import Any

from stpp_ref.checks import InputError
from stpp_ref.reading.files import MAX_BYTES, MAX_EVENTS, counted, listed, shown, within
from stpp_ref.reading.rows import Table, as_cell

# %% [markdown]
# An event may have several origins and several magnitudes. We take those that it prefers, and otherwise the first. An
# event with no origin keeps its row, so that it is counted among those that could not be used.

# %%
#| export
_NAMES = ["time", "longitude", "latitude", "magnitude", "depth", "magnitude_type", "event_type", "event_id"]
_RANDOM = re.compile(r"^smi:local/[0-9a-f-]{36}/?")  # ObsPy makes this up anew at each reading


def _chosen(items: list[Any], preferred: Any, what: str, guesses: Counter[str]) -> Any:
    found = next((item for item in items if preferred and item.resource_id.id == preferred.id), None)
    guesses[what] += found is None and len(items) > 1
    return next(iter(items), None) if found is None else found


def catalog_table(catalog: Any, notes: list[str]) -> Table:
    """A row for each event of an ObsPy `Catalog`. Depths become kilometres."""
    within(len(catalog), MAX_EVENTS, "rows")
    rows, centroids = [], 0
    guesses: Counter[str] = Counter()
    for event in catalog:
        origin = _chosen(event.origins, event.preferred_origin_id, "origin", guesses)
        size = _chosen(event.magnitudes, event.preferred_magnitude_id, "magnitude", guesses)
        *place, depth = (getattr(origin, name, None) for name in ("time", "longitude", "latitude", "depth"))
        centroids += getattr(origin, "origin_type", None) == "centroid"
        rows.append([
            *place, getattr(size, "mag", None), depth and depth / 1000, getattr(size, "magnitude_type", None),
            event.event_type, _RANDOM.sub("", event.resource_id.id),
        ])  # fmt: skip
    for what, count in (+guesses).items():
        notes.append(
            f"No {what} is preferred among several, for {counted(count, 'event')}. The first is taken."
        )
    if centroids:
        notes.append(
            f"The time and place are the centroid's, and not the hypocentre's, for {counted(centroids, 'event')}."
        )
    columns = [[as_cell(row[at]) for row in rows] for at in range(len(_NAMES))]
    return Table(list(_NAMES), list(columns), range(1, len(rows) + 1), noun="event")


# %% [markdown]
# ObsPy is given the bytes and the format, and never a path, which it might take for a pattern or an address. It skips an
# event that it cannot read, with a warning, so its warnings become notes.

# %%
#| export
_FORMATS = {
    "QUAKEML": ("QuakeML", rb"<(?:\w+:)?quakeml\b"),
    "NDK": ("NDK", rb"\nCENTROID: "),
    "IMS10BULLETIN": ("an ISF bulletin", rb"(?im)^DATA_TYPE BULLETIN IMS1\.0"),
}


def obspy_table(data: bytes, notes: list[str]) -> Table | None:
    """The table of a file in one of those formats, or None if it is in another."""
    if not (
        form := next((form for form, (_, sign) in _FORMATS.items() if re.search(sign, data[:4000])), None)
    ):
        return None
    name = _FORMATS[form][0]
    within(len(data), MAX_BYTES, f"bytes in a file of {name}")
    if form == "QUAKEML" and re.search(rb"<!(?:DOCTYPE|ENTITY)", data):
        raise InputError("the file declares XML entities or a document type, which QuakeML does not use")
    try:
        with warnings.catch_warnings(action="ignore"):
            from obspy import read_events
    except ImportError:
        raise InputError(
            f"the file is {name}, which needs the extra `obspy`: python -m pip install obspy"
        ) from None
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            catalog = read_events(io.BytesIO(data), format=form)
        except MemoryError:
            raise
        except Exception as error:  # each of its readers has exceptions of its own
            raise InputError(
                f"the file seems to be {name}, but ObsPy cannot read it: {shown(error)}"
            ) from None
    said = Counter(
        " ".join(str(w.message).split())[:160] for w in caught if issubclass(w.category, UserWarning)
    )
    if said:
        notes.append(
            f"ObsPy warned, and may have skipped events: {listed([f'{t!r} ({n:,})' for t, n in said.items()], 5)}."
        )
    return catalog_table(catalog, notes)


# %%
assert obspy_table(b"time,mag\n2024-01-31,2.5\n", []) is None
