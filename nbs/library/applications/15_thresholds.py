# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Completeness in the fit command
#
# > The flag `--completeness`, and two warnings for a catalogue that needs it.

# %% tags=["imports"]
#| default_exp applications.thresholds

# %% tags=["imports"]
#| export
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from stpp_ref.applications.flag_values import as_number, as_time
from stpp_ref.applications.screening import completeness as stable_part
from stpp_ref.applications.screening import incompleteness
from stpp_ref.checks import Array, InputError
from stpp_ref.completeness import Completeness, is_recorded, lowered
from stpp_ref.declustering.rounding import time_cells
from stpp_ref.estimation.incomplete import seen_within
from stpp_ref.events import Events
from stpp_ref.reading.catalogue import Catalogue
from stpp_ref.window import Window

# %%
#| export
AFTERSHOCKS = "aftershocks"


def _eras(values: list[str], catalogue: Catalogue, least: float) -> Completeness:
    eras: dict[float, float] = {}
    for value in values:
        when, _, text = value.rpartition("=")
        start = as_time("--completeness", when, catalogue) if when else -math.inf
        if (magnitude := as_number(text)) is None or start in eras:
            raise InputError(
                f"--completeness takes M, WHEN=M or {AFTERSHOCKS}, once for each time, as in 1990-01-01=3.5, not {value!r}"
            )
        eras[start] = max(magnitude, least)
    starts = sorted(eras)
    if starts[0] > catalogue.window.start:
        raise InputError(
            "--completeness says nothing of the window's start. Add --completeness M for the first era, or give a later --start"
        )
    return Completeness([eras[start] for start in starts], starts[1:])


def _are_coarse(t: Array) -> bool:
    return bool(np.median(time_cells(t)) > 1e-3)


def with_thresholds(catalogue: Catalogue, values: list[str], least: float | None) -> tuple[Catalogue, Events]:
    """The catalogue under the completeness that these values of the flag give, with a note, and the events left out."""
    events = catalogue.events
    if "magnitude" not in events or np.isnan(events["magnitude"]).all():
        raise InputError(
            "--completeness needs magnitudes. If the file has them, give --column magnitude=NAME"
        )
    eras = [value for value in values if value != AFTERSHOCKS] or [str(np.nanmin(events["magnitude"]))]
    completeness = seen_within(
        _eras(eras, catalogue, -math.inf if least is None else least), catalogue.window
    )
    sized = events.take(kept := ~np.isnan(events["magnitude"]))
    if AFTERSHOCKS in values:
        if _are_coarse(events.t):
            raise InputError(
                f"--completeness {AFTERSHOCKS} needs times that are good to a minute, and these are rounded"
            )
        completeness = completeness.after_shocks(sized)
    kept[kept] = is_recorded(completeness, sized)
    low, high = completeness.minimum.min(), completeness.minimum.max()
    note = (
        f"{np.sum(~kept)} event(s) below the completeness of their time, or with no magnitude, are left out. "
        f"{f'It reaches {high:.3g}. ' * bool(high > low)}The model describes all events from magnitude {low:.3g} up."
    )
    if AFTERSHOCKS in values and not catalogue.time_unit:
        note += " The times are taken for days."
    window = replace(catalogue.window, completeness=completeness)
    return replace(
        catalogue, events=events.take(kept), window=window, notes=(*catalogue.notes, note)
    ), events.take(~kept)


# %% [markdown]
# ## Does the completeness change?
#
# In ETAS a magnitude does not depend on the past. Where small events are missed, those that remain are larger. So we rank the magnitudes, and scale the ranks to
# have mean 0 and variance 1. For any weights $h_i$ that depend only on the past, $\sum_i h_i r_i / \sqrt{\sum_i (h_i - \bar h)^2}$ is then about standard normal.
#
# - **After shocks**, $h_i$ is the height by which [the usual law](../19_completeness.py) would raise the threshold. We warn above 3.5.
# - **By era**, $h_i$ is 1 up to some event and 0 after it. We try every split of the events that no shock affects, and warn beyond 4.3 on either side.
#   A swarm with its own $b$-value would pass that test too, and does no harm. So the era with the larger magnitudes must also be [plainly short of small ones](12_screening.py).


# %%
#| export
def _ranks(events: Events) -> Array:
    from scipy.stats import rankdata

    ranks = rankdata(events["magnitude"])
    return (ranks - ranks.mean()) / (ranks.std() or 1.0)


def _era_warning(events: Events, when: Callable[[float], str], flagged: bool) -> Iterator[str]:
    if (n := len(events)) < 100:
        return
    count = np.arange(50, n - 49)
    z = np.cumsum(_ranks(events))[count - 1] / np.sqrt(count * (n - count) / n)
    if abs(z[best := abs(z).argmax()]) < 4.3:
        return
    least = events["magnitude"].min()  # each era is judged from here, even if it has nothing so small
    before, after = (stable_part(np.r_[least, era]) for era in np.split(events["magnitude"], [count[best]]))
    if before is None or after is None or not (before if z[best] > 0 else after).is_short:
        return
    date = when(float(events.t[count[best]]))
    first, second = (each.law.minimum if each.is_short else least for each in (before, after))
    advice = (
        f'Try --completeness {first:.3g} --completeness "{date}={second:.3g}", or the agency\'s own figures.'
    )
    yield (
        f"completeness: far more small events are missing {'before' if z[best] > 0 else 'after'} about {date}, "
        f"which biases every estimate. {'Give that era a higher threshold, with --completeness.' if flagged else advice}"
    )


def changing_completeness(events: Events, window: Window, when: Callable[[float], str]) -> Iterator[str]:
    """Warnings for changes that the window does not allow for. `when` writes a time as the user would."""
    if "magnitude" not in events or not len(scored := events.take(window.contains(events)).sorted()):
        return
    given = window.completeness or Completeness(scored["magnitude"].min())
    height = given.after_shocks(events).at(scored.t) - given.at(scored.t)
    scored, height = lowered(window.completeness, scored), np.where(height > 0.15, height, 0)
    if height @ _ranks(scored) > 3.5 * height.std() * math.sqrt(len(scored)) > 0 and not _are_coarse(
        scored.t
    ):
        yield (
            "completeness: small events are missing just after large shocks, which makes alpha too low and c too high. "
            f"Give --completeness {AFTERSHOCKS}."
        )
    yield from _era_warning(scored.take(height == 0), when, len(given.breaks) > 0)


def completeness_warnings(events: Events, window: Window, when: Callable[[float], str]) -> Iterator[str]:
    """The warning for small events that are missing throughout, and then those for changes."""
    scored = events.take(window.contains(events))
    if window.completeness is None:
        yield from incompleteness(scored)
    elif (found := stable_part(lowered(window.completeness, scored)["magnitude"])) and found.is_short:
        yield (
            f"completeness: small events are still missing, up to {found.law.minimum - window.completeness.minimum.min():.2g} "
            "above the threshold of their time, which biases every estimate. Raise one or more values of --completeness."
        )
    yield from changing_completeness(events, window, when)


# %% [markdown]
# Here are the warnings on 100 complete catalogues, and on 20 of each kind that is not.

# %%
import stpp_ref as stpp

model = stpp.etas(2.0, marks=stpp.GutenbergRichter(2.3, 1.95, 6.0)).with_parameters(
    {"productivity.alpha": 1.8, "productivity.base": 0.008}
)
shock, window, rng = Events([0.0], magnitude=[7.0]), Window(0, 400), np.random.default_rng(15)


def warned(count, completeness, word):
    found = 0
    for _ in range(count):
        events = shock.followed_by(stpp.simulate(model, window, history=shock, rng=rng))
        events = events.with_columns(magnitude=events["magnitude"].round(1))
        events = events.take(is_recorded(completeness(events), events))
        found += any(word in text for text in changing_completeness(events, window, str))
    return found


false_alarms = warned(100, lambda events: Completeness(2.0), "")
by_era = warned(20, lambda events: Completeness([2.5, 2.0], [200]), "before")
after = warned(20, Completeness(2.0).after_shocks, "after large shocks")
print(f"{false_alarms} false alarms; {by_era} found by era, and {after} after shocks")
assert false_alarms <= 2 and by_era >= 18 and after >= 18
