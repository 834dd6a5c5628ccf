# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Cross-fitting
#
# > Fitting the triggering on a background that has not seen the events that it explains.
#
# This module holds `cross_fit`, which is [the lesson's method](../../3_declustering/04_cross_fitting.py) for any kernels and any polygon. It
# [spreads rounded times and repeated places](06_rounding.py), makes [the rounds](09_rounds.py), and ends with an ordinary fit on the background
# that they found. Then it says what the data cannot tell. [Its bias and coverage](../../../docs/background.md) are measured by a benchmark.

# %% tags=["imports"]
#| default_exp declustering.cross_fitting

# %% tags=["imports"]
#| export
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from stpp_ref.checks import InputError, Seed, number, one_of, whole_number
from stpp_ref.declustering.drift import drift_p_value
from stpp_ref.declustering.rounding import Spread, spread_out
from stpp_ref.declustering.rounds import Rounds, close_share, side_of
from stpp_ref.estimation.confounding import asked_to_hold
from stpp_ref.estimation.fitting import Fitter, held_and_free
from stpp_ref.estimation.incomplete import allowing_for_completeness
from stpp_ref.estimation.result import Fit, announced, doubts
from stpp_ref.events import Events
from stpp_ref.model.abilities import traits
from stpp_ref.model.hawkes import Hawkes, check_window
from stpp_ref.model.parts import looking_back
from stpp_ref.runtime import quietly
from stpp_ref.several import one_catalogue
from stpp_ref.window import Window

# %% [markdown]
# ## The last fit
#
# The rounds stop when what is left to gain is far below a standard error. The [fitter](../estimation/05_fitting.py) then finds the exact maximum on their
# background, with all its checks. It tries no other start, since the maps were drawn to suit this one. If a kernel is at the limit that the rounds
# allow, or passes it now, it is held where the rounds left it. So is the shape of a tail, if the search runs on without end, as Omori's law does
# on its way to an exponential.

# %%
#| export
CROSS_FITTED, GAIN, KNOTS = "cross-fitted", "gain over no triggering", "knots of the level"


def _last_fit(fitter: Fitter, rounds: Rounds) -> tuple[Fit, list[str]]:
    """The fit, and the kernels and the parameters that had to be held."""

    def loose(model: Hawkes) -> list[str]:
        return [
            role
            for role in rounds.kernels
            if close_share(model, role, rounds.scored, fitter.exact.window)[0] < 0.5
        ]

    held, fallbacks = loose(start := rounds.fitted()), _shapes(rounds)
    while True:
        result = fitter(start, [*rounds.held, *held], start="only", max_steps=60 if fallbacks else 1000)
        more = [role for role in loose(result.model) if role not in held]
        if not more and fallbacks and (not result.converged or _has_lost_its_rate(result)):
            more = fallbacks.pop(0)
        if not more:
            return result, held
        held += more


def _has_lost_its_rate(fit: Fit) -> bool:
    return fit.branching_ratio > 0 and any(name.startswith("productivity.") for name in doubts(fit))


def _shapes(rounds: Rounds) -> list[list[str]]:
    """What to hold, in turn, if the search does not end: the kernels' tails, and then all but the rates."""
    bounded = [name for name in rounds.free if name in rounds.model.bounds]
    kernels = [[name for name in bounded if name.startswith(role)] for role in rounds.kernels]
    tails = [names[-1] for names in kernels if len(names) > 1]
    return [names for names in (tails, [name for name in bounded if name not in tails]) if names]


# %% [markdown]
# ## What the data cannot tell
#
# - **Weak.** With no triggering at all, a search over delays and distances still gains a few units of log-likelihood, and the productivity that
#   comes with them is above 0. A gain below `CHANCE` is no evidence.
# - **Long delays.** Most children come after a twentieth of the window, which is the usual span. Their families are then largely in their own maps.
# - **Wide.** A kernel that covers much of the region competes with the level, and not only with the map.
# - **Unresolved.** A kernel that is no wider than the rounding has taken its width from the rounding.
# - **Moving.** The [test for drift](10_drift.py) rejects at 5%.

# %%
#| export
CHANCE = 8.0


def is_weak(fit: Fit) -> bool:
    """Whether this is a cross-fit whose triggering gains no more than chance often gives."""
    return fit.method == CROSS_FITTED and fit.findings[GAIN] < CHANCE


def _kernel_cautions(fit: Fit, spread: Spread, scored: Events, held: list[str]) -> Iterator[str]:
    def share(role: str, within: float) -> float:
        return close_share(fit.model, role, scored, fit.window, within)[0]

    for role, kind, verb, far, measure in [
        (
            "time",
            "long delays",
            "come over {:.3g} after",
            fit.window.duration / 20,
            "a twentieth of the window",
        ),
        (
            "space",
            "wide",
            "fall over {:.3g} from",
            side_of(fit.window) / 10 if fit.model.space else 0,
            "a tenth of the region's side",
        ),
    ]:
        doubt = "Such triggering can hardly be told from the background, so the productivity may be far out."
        if far and share(role, far) < 0.5:
            limit = f" The {role} kernel is held at the limit of what is allowed." * (role in held)
            yield f"{kind}: most children {verb.format(far)} their parents, which is {measure}. {doubt}{limit}"
        elif role in held:
            yield f"{kind}: the {role} kernel ran towards the limit of what is allowed, and is held. {doubt}"
    if spread.step and share("time", spread.step) > 0.6:
        yield (
            f"unresolved: most children come within {spread.step:.3g}, the step of the times. The time kernel's "
            "parameters describe that rounding, and the true delays may be far shorter."
        )
    if spread.distance and share("space", 2.5 * spread.distance) > 0.5:
        yield (
            f"unresolved: most children fall within {2.5 * spread.distance:.3g}, about the spacing of the addresses. The space "
            "kernel's parameters describe that spacing, and the true distances may be far shorter."
        )


def _cautions(fit: Fit, rounds: Rounds, spread: Spread, held: list[str]) -> Iterator[str]:
    if names := [name for name in held if "." in name]:
        yield (
            f"held: the search ran on towards a limit, so {', '.join(names)} stayed at values that fit about as well. "
            "They are not estimates, and the intervals take them as known. A simpler model may suit these events."
        )
    if rounds.children > 0 and not all(
        name in asked_to_hold(fit) for name in fit.estimate if name.startswith("productivity.")
    ):
        if is_weak(fit):
            yield (
                f"weak: triggering adds only {rounds.gain:.1f} to the log-likelihood, which chance alone can do. "
                "There may be none, and the kernels' parameters mean little."
            )
        if fit.branching_ratio > 0:
            yield from _kernel_cautions(fit, spread, rounds.scored, held)
    if fit.window.region is None or fit.branching_ratio == 0:
        return
    if fit.options["change"] == "map":
        yield (
            "moving background: a map that moves can take slow families for its own movement, and lags behind a quick "
            "one. The productivity may be too low or too high."
        )
    elif (p := drift_p_value(rounds.scored, 1 - rounds.g / rounds.mixture.intensity)) <= 0.05:
        yield (
            f"moving background: the background events are in different places at different times (p = {p:.1g}). If the "
            'background moves, this productivity is too high. Compare it with change="map" (--background moving).'
        )


# %% [markdown]
# ## The function
#
# `cross_rounds` is the part that [the permutation test](../inference/15_permutation.py) repeats.

# %%
#| export
CHANGES = ("level", "none", "map")


def cross_rounds(
    model: Hawkes, fitter: Fitter, fixed: Collection[str], spans: int, bandwidth: float | None, change: str
) -> Rounds:
    """The rounds, made to their end."""
    model, held, _, _ = fitter.anchored(model, fixed)
    return Rounds(model, fitter.quick, held, spans, bandwidth, change).run()


def _check(model: Hawkes, events: Events, window: Window, fixed: list[str], needs_a_map: bool) -> None:
    one_catalogue(events, window)
    check_window(model, window)
    if traits(model.productivity).types or looking_back(model):
        raise InputError(
            "cross-fitting handles neither a matrix of types nor a recursive productivity, nor flexible kernels. Use fit"
        )
    if any(name.startswith("background") for name in fixed):
        raise InputError("cross-fitting estimates the background, so it cannot be fixed")
    if needs_a_map and window.region is None:
        raise InputError("a bandwidth, or a map that moves, needs events with places")
    if (count := int(window.contains(events).sum())) < 20:
        raise InputError(f"cross-fitting needs 20 events in the window, and there are {count}. Use fit")


def cross_fit(
    model: Hawkes,
    events: Events,
    window: Window,
    *,
    change: str = "level",
    bandwidth: float | None = None,
    spans: int = 20,
    fixed: Collection[str] = (),
    integral: str = "exact",
    rng: Seed = 0,
    quiet: bool = False,
) -> Fit:
    """Fit the triggering of `model`, on a background that is drawn, for each of some `spans` of time, from the others.

    The background is a level that changes with time, times a map. The level has a trend, and any cycle of 1, 7 or
    365.25 units that the events show. With `change="none"` the level is constant, and with
    "map" the map can move as well. With no places there is only the level. The likelihood chooses the map's bandwidths,
    unless one `bandwidth` is given. The model's background is not used, nor its values unless they are `fixed`.

    Rounded times and repeated places are first spread over what they stand for, by the seed `rng`, and a warning says
    so. The result holds the events as spread. Its other warnings say where the data cannot tell triggering from the
    background. `integral` and `quiet` are as for `fit`.

    >>> from stpp_ref import Exponential, Gaussian, KernelDensityBackground, simulate
    >>> hills = KernelDensityBackground([3, 7], [3, 7], bandwidth=1.5)
    >>> model = Hawkes(background=hills, productivity=0.5, time=Exponential(2.0), space=Gaussian(0.2))
    >>> events = simulate(model, window := Window(0, 100, (0, 0, 10, 10)), rng=1)
    >>> low, high = covariance(cross_fit(model, events, window)).interval("productivity.mean")
    >>> low < 0.5 < high
    True
    """
    held_and_free(model, fixed)
    names = [fixed] if isinstance(fixed, str) else list(fixed)
    bandwidth = None if bandwidth is None else number("bandwidth", bandwidth, low=0)
    _check(model, events, window, names, one_of("change", change, CHANGES) == "map" or bandwidth is not None)
    spans = whole_number("spans", spans, low=3)
    spread = spread_out(events, window, np.random.default_rng(rng))
    options = {"fixed": names, "spans": spans, "bandwidth": bandwidth, "change": change}
    run = partial(_cross_fit, spread=spread, integral=integral, options=options)
    with quietly(quiet):
        return announced(allowing_for_completeness(run, model, spread.events, spread.window), quiet)


def _cross_fit(
    model: Hawkes, events: Events, window: Window, spread: Spread, integral: str, options: dict[str, Any]
) -> Fit:
    fitter = Fitter(events, window, integral)
    rounds = cross_rounds(model, fitter, **options)
    result, held = _last_fit(fitter, rounds)
    result = replace(
        result,
        method=CROSS_FITTED,
        warnings=(*result.warnings, *fitter.anchored(model, options["fixed"]).notes),
        options=options,
        path=(*rounds.path, result.loglik),
        findings={GAIN: rounds.gain, KNOTS: float(rounds.level.count)}
        | {f"harmonics of a cycle of {period:g}": float(len(c)) for period, c in rounds.level.cycles.items()},
    )
    notes = [text for text in result.warnings if not text.startswith("long delays")] + spread.notes
    if not rounds.settled:
        notes.insert(0, f"not converged: after {len(rounds.path)} rounds the background was still changing.")
    elif result.converged:
        notes += _cautions(result, rounds, spread, held)
    return replace(result, warnings=tuple(notes), converged=result.converged and rounds.settled)


# %% [markdown]
# ## With triggering, and without
#
# On two hills, the productivity should be found. With the times shuffled there is none, and the fit should say so.

# %%
import stpp_ref as stpp

hills = stpp.KernelDensityBackground([3, 7], [3, 7], 1.5, scale=2.0)
truth = Hawkes(background=hills, productivity=0.5, time=stpp.Exponential(2.0), space=stpp.Gaussian(0.2))
events = stpp.simulate(truth, window := Window(0, 100, (0, 0, 10, 10)), rng=11)
result = cross_fit(truth, events, window)
assert abs(result.branching_ratio - 0.5) < 4 * stpp.covariance(result).standard_errors["productivity.mean"]
result.summary()

# %%
shuffled = cross_fit(
    truth, events.with_columns(t=np.random.default_rng(11).permutation(events.t)), window, quiet=True
)
assert shuffled.findings[GAIN] < result.findings[GAIN] / 10
shuffled
