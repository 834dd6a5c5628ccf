# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Testing a simulator
#
# > Statistical checks of a simulator, with a known rate of false alarms.
#
# This module is the oracle's test of a simulator. It computes [the residuals](12_residuals.py) of many runs,
# and decides whether any is too large. It also holds the scenarios with which every check opens. Those for
# the simulator's own families are [generated](14_trials.py).

# %% tags=["imports"]
#| default_exp oracle.simulators

# %% tags=["imports"]
#| export
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from stpp_ref.cases import Case
from stpp_ref.checks import Array, InputError, numbers
from stpp_ref.events import Events
from stpp_ref.model.abilities import traits
from stpp_ref.model.backgrounds import ConstantBackground, KernelDensityBackground
from stpp_ref.model.hawkes import Hawkes, offspring_matrix
from stpp_ref.model.marks import ConstantProductivity, ExponentialProductivity, GutenbergRichter
from stpp_ref.model.space import Gaussian, PowerLaw
from stpp_ref.model.time import Exponential, Omori, Uniform, UnnormalisedOmori
from stpp_ref.model.types import types_of
from stpp_ref.oracle.residuals import Residuals, Runs, all_residuals, count_residuals
from stpp_ref.oracle.specimens import POLYGONS, RECTANGLE
from stpp_ref.window import Window

# %% tags=["imports"]
import stpp_ref as stpp

rng = np.random.default_rng(43)

# %% [markdown]
# ## The scenarios
#
# If a parameter is out by 10%, then $z$ is about $0.1 \sqrt{n I}$, where $I$ is the information about its
# logarithm in one event. For a time scale, $I$ is a little over a quarter. A mean $z$ of 6, which is reliably
# suspicious, then needs some 14,000 events, even in families that are far apart.
#
# A **scenario** is a model and a window, to be simulated many times. Most of those below add up to about that
# many events. Others are built to show one fault plainly: a short window, a history, a kernel wide enough to
# meet the boundary. For a stationary simulator the intensity is known only where the hidden past and
# surroundings no longer matter, so we use an inner window, and test the mean count on small ones.
#
# Runs are pooled in batches, to bound the memory. A run with very many events is looked at only up to the
# 1,500th. That time depends on the past alone, so the residuals still have mean zero.

# %%
#| export
_MOST_EVENTS, _MOST_PAIRS = 1500, 2_000_000


@dataclass(frozen=True)
class Scenario:
    """A request to repeat `runs` times. For a stationary one, `inner` is where the intensity is known, if anywhere.

    A `large` one is judged by its counts alone. Only a `fine` one gets the scores of the space kernel, which are slow.
    """

    name: str
    case: Case
    runs: int
    method: str = "cluster"
    inner: Window | None = None
    large: bool = False
    fine: bool = True

    def residuals(self, events: Events) -> Residuals:
        return next(self.batches([events]))

    def batches(self, catalogues: Iterable[Events]) -> Iterator[Residuals]:
        """The residuals of these runs, several at a time."""
        model, window, waiting, pairs = self.case.model, self.inner or self.case.window, [], 0
        history = self.case.events.take(self.case.events.t < self.case.window.start)
        for events in catalogues:
            both = history.followed_by(events)
            if self.method == "stationary" and self.inner is None:
                yield self._mean_counts(events)
            elif self.large:
                yield count_residuals(Runs(model, [both], window, gradient=False))
            elif len(events) > _MOST_EVENTS and (end := events.t[_MOST_EVENTS]) > window.start:
                yield all_residuals(Runs(model, [both], window.during(window.start, end)))
            else:
                waiting.append(both.take(slice(len(history) + _MOST_EVENTS)))
                if (pairs := pairs + len(waiting[-1]) ** 2 // 2) > _MOST_PAIRS:
                    yield all_residuals(Runs(model, waiting, window, self.fine))
                    waiting, pairs = [], 0
        if waiting:
            yield all_residuals(Runs(model, waiting, window, self.fine))

    def _mean_counts(self, events: Events) -> Residuals:
        model, matrix = self.case.model, offspring_matrix(self.case.model)
        rates = np.ravel(model.parts["background"].rate if len(matrix) > 1 else 1.0)
        founders = model.background.mass(self.case.window) * rates / rates.sum()
        counts = (
            np.bincount(types_of(events, len(matrix)), minlength=len(matrix))
            if len(matrix) > 1
            else len(events)
        )
        excess = counts - np.linalg.solve(np.eye(len(matrix)) - matrix.T, founders)
        named = {f" of type {b}": each for b, each in enumerate(excess) if len(matrix) > 1} | {
            "": excess.sum()
        }
        return {f"the mean number of events{which}": (each, each**2) for which, each in named.items()}


# %% [markdown]
# The list itself holds no new idea. Each line is a model, a window, and the number of runs that it needs.


# %%
#| export
def scenarios(extended: bool = False) -> Iterator[Scenario]:
    """Each run has about 300 events, in families that seldom overlap, so that every event is informative."""

    def case(model: Hawkes, end: float, region: Any = None, history: Events | None = None) -> Case:
        columns = ["t", *("xy" if region else ""), *(["magnitude"] if model.marks else [])]
        return Case(model, history or Events(**{name: [] for name in columns}), Window(0, end, region))

    temporal = Hawkes(background=0.04, productivity=0.55, time=Exponential(0.4))
    spatial = Hawkes(background=0.004, productivity=0.55, time=Exponential(1.5), space=Gaussian(0.45))
    busy, past = (
        replace(temporal, background=ConstantBackground(0.6), time=Exponential(2.5)),
        np.linspace(-4, -0.125, 32),
    )
    bumps = KernelDensityBackground([2.0, 9.0], [2.0, 2.0], [0.8, 1.5], [0.6, 0.4], scale=0.4)
    concave = POLYGONS["a concave region"]
    for method, runs in [("cluster", 50), ("thinning", 30)]:  # thinning is slow, and has the same law
        yield Scenario("exponential", case(temporal, 3400), runs, method)
        yield Scenario("Gaussian", case(spatial, 460, RECTANGLE), runs, method)
        yield Scenario("a short window", case(busy, 8), 150, method)
        yield Scenario("history", case(busy, 8, history=Events(past)), 60, method)
        yield Scenario(
            "a wide kernel",
            case(
                replace(spatial, productivity=ConstantProductivity(0.9), space=Gaussian(2.5)), 300, RECTANGLE
            ),
            10,
            method,
        )
    yield Scenario("long families", case(replace(temporal, productivity=ConstantProductivity(0.9)), 700), 12)
    yield Scenario("Omori", case(replace(temporal, time=Omori(0.3, 3.5)), 3400), 60)
    yield Scenario(
        "unnormalised Omori",
        case(
            replace(temporal, productivity=ConstantProductivity(0.068), time=UnnormalisedOmori(0.3, 3.5)),
            3400,
        ),
        28,
    )
    yield Scenario("uniform", case(replace(temporal, time=Uniform(0.4)), 3400), 28)
    yield Scenario("power law, concave", case(replace(spatial, space=PowerLaw(0.3, 2.2)), 760, concave), 28)
    outside = Events(past, np.linspace(-1, 3, 32), np.linspace(-0.5, 1, 32))
    yield Scenario(
        "history outside",
        case(replace(spatial, background=ConstantBackground(0.03)), 6, RECTANGLE, outside),
        60,
    )
    yield Scenario(
        "kernel density, cutoff",
        case(
            replace(
                spatial,
                background=bumps,
                productivity=ConstantProductivity(1.4),
                space=Gaussian(0.5, cutoff=0.5),
            ),
            560,
            concave,
        ),
        24,
    )
    if extended:
        k, law = ExponentialProductivity(base=0.3, alpha=1.1, reference=3.0), GutenbergRichter(2.3, 3.0, 6.0)
        etas = replace(spatial, productivity=k, space=Gaussian(0.2, gamma=0.9, reference=3.0), marks=law)
        yield Scenario("magnitudes", case(etas, 460, RECTANGLE), 30)
    yield Scenario("exponential", case(temporal, 3400), 45, "stationary", Window(10, 3400))
    yield Scenario(
        "Gaussian",
        case(replace(spatial, space=Gaussian(0.15)), 600, RECTANGLE),
        35,
        "stationary",
        Window(25, 600, (0.9, 0.9, 9.1, 7.1)),
    )
    crowded = Hawkes(background=20.0, productivity=0.6, time=Exponential(1.5))
    yield Scenario("a short window", case(crowded, 1), 120, "stationary")
    yield Scenario(
        "a small region", case(replace(crowded, space=Gaussian(0.8)), 1, (0, 0, 1, 1)), 120, "stationary"
    )
    yield Scenario("a heavy tail", case(replace(crowded, time=Omori(0.5, 1.3)), 1), 120, "stationary")


# %% [markdown]
# ## False alarms
#
# A whole check computes thousands of statistics, so some will be extreme by chance. A threshold high enough to
# rule that out would miss real faults. So the test has two stages. A statistic beyond 3.3 standard errors is
# only a **suspect**. The simulator is then run again, four times as often and with new seeds, and fails if
# the same statistic is beyond 5.03 in the same direction.
#
# For a normal statistic the two chances are 1 in 1,000 and 1 in 4 million. With 10,000 statistics, that is a
# false alarm in one check of 400,000. The promise is only 1 in 1,000, to leave room for tails that are not
# normal. A real fault with a mean $z$ of 5 is suspected 95% of the time, and then has a mean $z$ of 10.
#
# The second threshold is the one at which 400 statistics, tested once, raise a false alarm 2 times in 10,000.
# Adding 4 to $V$ calms a statistic that rests on very few events.

# %%
#| export
FALSE_ALARMS, MOST_TESTS = 2e-4, 400
SUSPECT, THRESHOLD = 3.3, float(-ndtri(FALSE_ALARMS / MOST_TESTS / 2))


def z_scores(runs: Iterable[Residuals]) -> dict[str, tuple[float, float]]:
    """For each statistic, over all the runs: U / √V, and U / V."""
    totals: dict[str, Array] = defaultdict(lambda: np.zeros(2))
    with np.errstate(divide="ignore", invalid="ignore"):
        for residuals in runs:
            for name, pair in residuals.items():
                totals[name] += pair
    return {name: (U / math.sqrt(V + 4), U / (V + 4)) for name, (U, V) in totals.items()}


def judge_simulations(
    scenario: Scenario,
    catalogues: list[Events],
    again: Callable[[int], list[Events]] | None = None,
    threshold: float = THRESHOLD,
) -> str | None:
    """What is wrong with the law of these catalogues, if anything. `again` makes so many more, for a second stage."""
    times = [events.t.tobytes() for events in catalogues if len(events)]
    if len(set(times)) < len(times):
        return "different seeds gave the same events"
    scores = z_scores(scenario.batches(catalogues))
    if again is not None:
        signs = {name: np.sign(z) for name, (z, _) in scores.items() if not abs(z) <= SUSPECT}
        catalogues = again(4 * len(catalogues)) if signs else []
        second = z_scores(scenario.batches(catalogues))
        if not any(second.get(name, (0.0,))[0] * sign > threshold for name, sign in signs.items()):
            return None
        scores = second
    if not scores:  # every request was declined
        return None
    values = scenario.case.model.parameters | {"marks.beta": 1.0}
    # A parameter that is a little out makes the best explanation, and one that is far out the worst.
    worth = {name: 1 if abs(step) < 0.3 else 0.5 for name, (_, step) in scores.items() if name in values}
    name = max(scores, key=lambda name: np.nan_to_num(abs(scores[name][0])) * worth.get(name, 0.85))
    if max(np.nan_to_num(abs(z)) for z, _ in scores.values()) <= threshold:
        return None
    z, step = scores[name]
    text = f"{'the score of ' * (name in values)}{name} is too {'high' if z > 0 else 'low'}" + (
        f", by {abs(z):.1f} standard errors" * math.isfinite(z)
    )
    if name in values and abs(step) < 0.3:
        text = f"{name} behaves as if it were about {1 + step:.2f} times its value ({abs(z):.1f} standard errors)"
    # One fault moves many statistics, and the largest need not name its cause.
    others = sorted(
        (n for n in scores if n != name and abs(scores[n][0]) > threshold), key=lambda n: -abs(scores[n][0])
    )
    others.sort(key=lambda n: "just beyond" not in n)
    also = "; ".join(f"{n} ({scores[n][0]:+.1f})" for n in others[:3])
    return f"over {len(catalogues)} runs, {text}" + f". Also out: {also}" * bool(also)


# %% [markdown]
# Some faults need no statistics. A reply must be sorted, inside the window, and with possible marks.


# %%
#| export
def catalogue_from(scenario: Scenario, columns: Any) -> Events:
    """The events of one reply. An `InputError` says what is wrong with their form."""
    model, window, names = scenario.case.model, scenario.case.window, list(scenario.case.events.columns)
    if not isinstance(columns, Mapping) or "t" not in columns:
        raise InputError(f"events must be an object with the columns {', '.join(names)}")
    given = {name: numbers(name, columns[name]) for name in names if name in columns}
    if window.target is not None or traits(model.productivity).types == 1:  # the type can be left unsaid
        given.setdefault("type", np.full(len(given["t"]), window.target or 0))
    if len(given["t"]) and (missing := [name for name in names if name not in given]):
        raise InputError(f"the events lack the column {missing[0]}")
    events = Events(**{name: given.get(name, []) for name in names})
    if (np.diff(events.t) < 0).any():
        raise InputError("the events are not sorted by time")
    if outside := int((~window.contains(events)).sum()):
        raise InputError(f"{outside} of the {len(events)} events are outside the window")
    if count := traits(model.productivity).types:
        types_of(events, count)
    if model.marks is not None and (odd := np.isinf(model.marks.log_density(events))).any():
        raise InputError(f"a magnitude of {events['magnitude'][odd][0]:g} is outside the range of its law")
    return events


# %% [markdown]
# ## Checking it
#
# We put the library's own simulator through the scenarios for the cluster method, with half of their runs, and
# keep every $z$. They should look like a standard normal sample.

# %%
chosen = [scenario for scenario in scenarios() if scenario.method == "cluster"]
null = []
for scenario in chosen:
    case = scenario.case
    runs = (
        catalogue_from(scenario, stpp.simulate(case.model, case.window, history=case.events, rng=rng).columns)
        for _ in range(scenario.runs // 2)
    )
    null += [z for z, _ in z_scores(scenario.batches(runs)).values()]
print(
    f"{len(null)} statistics, with standard deviation {np.std(null):.2f}; the largest is {np.abs(null).max():.1f}"
)
assert np.abs(null).max() < THRESHOLD and 0.7 < np.std(null) < 1.3

# %% [markdown]
# A simulator whose delays are 20% too long should fail. [The oracle's reference
# page](../../../docs/oracle.md#measured) gives the measured rate of false alarms, and the power against each
# kind of error.

# %%
first = chosen[0]
slow = first.case.model.with_parameters({"time.scale": 0.48})
catalogues = [Events(stpp.simulate(slow, first.case.window, rng=rng).t) for _ in range(50)]
print(verdict := judge_simulations(first, catalogues))
assert "time.scale" in verdict
