# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A first fit
#
# > The model that `stpp-ref fit` tries on a catalogue that it knows nothing about.

# %% tags=["imports"]
#| default_exp applications.first_fit

# %% tags=["imports"]
#| export
import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from stpp_ref.checks import InputError
from stpp_ref.declustering.cross_fitting import cross_fit
from stpp_ref.declustering.kernel import decluster
from stpp_ref.estimation.fitting import fit
from stpp_ref.estimation.result import Fit, FitWarning
from stpp_ref.estimation.starts import starting_models
from stpp_ref.events import Events
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.marks import ExponentialProductivity
from stpp_ref.model.space import Gaussian, PowerLaw
from stpp_ref.model.tapered import TaperedOmori
from stpp_ref.model.time import Exponential, UnnormalisedOmori
from stpp_ref.window import Window, complete

# %% [markdown]
# A catalogue with magnitudes is taken for earthquakes, and gets ETAS. Given 100 events, its space kernel grows with the parent's magnitude,
# except on the background `map`, which keeps the model that it was released with. Any other gets the exponential and the
# Gaussian. The background is [cross-fitted](../declustering/11_cross_fitting.py), because a constant one would pass off every lasting hot
# spot and every wave as contagion. That needs some events to smooth, so below 30 it is constant.
#
# For earthquakes its level is steady. One that may change takes the place of Omori's law after a large shock, as [the measurements](../../../docs/background.md) show.

# %%
#| export
TIME_KERNELS: dict[str, Any] = {
    "exponential": Exponential(),
    "omori": UnnormalisedOmori(),
    "tapered_omori": TaperedOmori(),
}
GROWING = "growing_power_law"
SPACE_KERNELS: dict[str, Any] = {
    "gaussian": Gaussian(),
    "power_law": PowerLaw(),
    GROWING: PowerLaw(),
    "none": None,
}
FEWEST_TO_GROW = 100
CHANGE_OF = {"cross-fitted": "level", "steady": "none", "moving": "map"}
BACKGROUNDS = (*CHANGE_OF, "map", "constant")


def first_fit(
    events: Events,
    window: Window,
    time: str | None = None,
    space: str | None = None,
    background: str | None = None,
    bandwidth: float | None = None,
    fixed: Mapping[str, float] | None = None,
    seed: int = 0,
) -> Fit:
    """Fit the named kernels, on one of the `BACKGROUNDS`, with some values `fixed`. Whatever is not named is chosen."""
    quakes = "magnitude" in events and len(events) > 0
    if quakes and (missing := int(np.isnan(events["magnitude"]).sum())):
        raise InputError(
            f"{missing} event(s) have no magnitude. Leave them out with --min-magnitude, "
            "or ignore magnitudes with --column magnitude="
        )
    least = float(events["magnitude"].min()) if quakes and np.ptp(events["magnitude"]) else None
    if not space:
        grows = least is not None and background != "map" and window.contains(events).sum() >= FEWEST_TO_GROW
        space = (
            "none" if window.region is None else GROWING if grows else "power_law" if quakes else "gaussian"
        )
    if space == GROWING and least is None:
        raise InputError(f"--space {GROWING} needs events whose magnitudes differ")
    if space == "none" and window.region is not None:  # the times of the events in the region
        events, window = (
            events.take(shapely.intersects_xy(window.region, events.x, events.y)),
            replace(window, region=None),
        )
    if "background.scale" in (fixed or {}):
        raise InputError(
            "background.scale multiplies a map that is estimated, so it cannot be fixed. Only a constant background.rate can"
        )
    model = Hawkes(
        productivity=0.5 if least is None else ExponentialProductivity(reference=least),
        time=TIME_KERNELS[time or ("omori" if quakes else "exponential")],
        space=PowerLaw(gamma=1.0, reference=least) if space == GROWING else SPACE_KERNELS[space],
    ).with_parameters(fixed or {})
    if not background:
        is_small = window.contains(events).sum() < 30 and bandwidth is None
        background = (
            "constant"
            if is_small or "background.rate" in (fixed or {})
            else "steady"
            if quakes
            else "cross-fitted"
        )
    with warnings.catch_warnings(
        action="ignore", category=FitWarning
    ):  # the fit keeps them, and the bars stay on
        return _fitted(model, events, window, background, bandwidth, list(fixed or ()), seed)


def _fitted(
    model: Hawkes,
    events: Events,
    window: Window,
    background: str,
    bandwidth: float | None,
    fixed: list[str],
    seed: int,
) -> Fit:
    if background in CHANGE_OF:
        return cross_fit(
            model, events, window, change=CHANGE_OF[background], bandwidth=bandwidth, fixed=fixed, rng=seed
        )
    if background == "constant":
        if bandwidth is not None:
            raise InputError("a constant background has no bandwidth")
        return fit(model, events, window, start="auto", fixed=fixed)
    start = (
        starting_models(model, events, complete(window), fixed)[0] if window.contains(events).any() else model
    )
    narrowest = math.sqrt(window.area) / 150
    return decluster(
        start,
        events,
        window,
        bandwidth=bandwidth,
        neighbours=10,
        min_bandwidth=narrowest,
        fixed=fixed,
        tolerance=1e-3,
    )


# %%
import stpp_ref as stpp

assert list(first_fit(*stpp.datasets.ridgecrest(4)).estimate)[-1] == "time.p"
