# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Kinds of event and of magnitude
#
# > What a seismic catalogue holds besides earthquakes, and on which scales it measures them.
#
# A network records quarry blasts too. They come at the same places in working hours, so a model takes them for a swarm
# of small earthquakes that trigger each other.

# %% tags=["imports"]
#| default_exp reading.kinds

# %% tags=["imports"]
#| export
import re
from collections import Counter

import numpy as np

from stpp_ref.checks import Array
from stpp_ref.events import Events
from stpp_ref.reading.files import listed
from stpp_ref.reading.numerals import is_gap

# %% [markdown]
# Agencies write words, as QuakeML does, or codes of two letters. The ISC's second letter is the kind, and its first the
# certainty. HORUS marks with `x` whatever is not an earthquake. An induced event counts as an earthquake, and so does one
# whose kind is not stated or not known to us. A column is taken for the kinds only if it has such a name, and most of its
# words are known.

# %%
#| export
_EARTHQUAKE = re.compile(r".*earthquake.*|induced.*|not reported|unknown|eq|le|re|ts|uk|[ksfd][ei]")
_OTHER = re.compile(
    r".*(?:blast|explosion|slide|collapse|burst|boom|eruption|avalanche|crash|impact|meteor|thunder|ice ?quake|noise).*"
    r"|not existing|other event|quarry|acoustic.*|anthropogenic.*|x|qb|ex|sn|nt|sh|ls|ot|[ks][hmnrx]"
)
_SCALE = re.compile(r"m[a-z_()0-9]{0,7}|uk|lr|[a-z]")


def _words(events: Events, name: str) -> list[str]:
    return ["" if is_gap(cell) else str(cell) for cell in events[name].tolist()]


def _column(events: Events, names: str, *known: re.Pattern[str]) -> str | None:
    for name in events.columns if "magnitude" in events else ():
        if re.fullmatch(names, re.sub("[^a-z]", "", name.lower())):
            counts = Counter(word.lower() for word in _words(events, name) if word)
            if (
                2 * sum(n for word, n in counts.items() if any(k.fullmatch(word) for k in known))
                > counts.total()
            ):
                return name
    return None


def kind_column(events: Events) -> str | None:
    """The name of the column that says what each seismic event was, if there is one."""
    return _column(events, "(?:e|ev|event)?type|et", _EARTHQUAKE, _OTHER)


def not_earthquakes(events: Events, name: str | None = None) -> Array:
    """A mask of the events that the catalogue says are something else. `name` is its `kind_column`, if known."""
    words = _words(events, name) if (name := name or kind_column(events)) else [""] * len(events)
    others = {
        word
        for word in set(words)
        if _OTHER.fullmatch(word.lower()) and not _EARTHQUAKE.fullmatch(word.lower())
    }
    return np.array([word in others for word in words], dtype=bool)


def tally(events: Events, name: str) -> str:
    """A column's values with their counts, the commonest first."""
    counts = Counter(_words(events, name)).most_common()
    return listed([f"{word[:40]!r} ({n:,})" if word else f"not stated ({n:,})" for word, n in counts])


def note_kinds(events: Events, notes: list[str]) -> str | None:
    """Count the kinds of event and of magnitude, where the catalogue gives them. Returns its `kind_column`."""
    if name := kind_column(events):
        count = int(not_earthquakes(events, name).sum())
        verdict = f" {count:,} {'is not an earthquake' if count == 1 else 'are not earthquakes'}." * bool(
            count
        )
        notes.append(f"The kinds of event, in {name!r}, are {tally(events, name)}.{verdict}")
    if scale := _column(events, "mag(?:nitude)?type", _SCALE) or _scales(events, name):
        mixed = len({word.lower() for word in _words(events, scale)} - {""}) > 1
        caution = " The scales differ, and are used as they stand." * mixed
        notes.append(f"The kinds of magnitude, in {scale!r}, are {tally(events, scale)}.{caution}")
    return name


def _scales(events: Events, kinds: str | None) -> str | None:
    """The ISC calls this column TYPE, and the SCEDC, whose kinds of event are in ET, calls it M."""
    return (
        _column(events, "m", _SCALE)
        if kinds == "ET"
        else _column(events, "type", re.compile(r"m[a-z_0-9]{0,5}"))
    )


# %%
events, notes = Events([1, 2, 3], magnitude=[2.1, 1.6, 3.0], type=["earthquake", "quarry blast", ""]), []
note_kinds(events, notes)
assert not_earthquakes(events).tolist() == [False, True, False]
notes
