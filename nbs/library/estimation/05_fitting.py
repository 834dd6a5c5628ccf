# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The fitter
#
# > Fitting a model, and saying what is wrong with the fit.
#
# This module holds `fit`. It runs a search, by [the direct method](01_mle.py) or by [EM](02_em.py), examines
# where the search ended, tries other starts if need be, and turns what it found into warnings. [A fit to
# trust](../../2_estimation/06_a_fit_to_trust.py) shows those warnings at work, and says what to do about
# each.

# %% tags=["imports"]
#| default_exp estimation.fitting

# %% tags=["imports"]
#| export
import itertools
import math
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple, cast

import numpy as np

from stpp_ref.likelihood.joint import AnyLikelihood, likelihood_of, terms_of
from stpp_ref.several import AnyEvents, AnyWindow, Several, catalogues, gathered, pooled
from stpp_ref.checks import Array, InputError, one_of, whole_number
from stpp_ref.estimation.cautions import long_delays, tied_times
from stpp_ref.estimation.confounding import Anchored, anchored, better_anchor
from stpp_ref.estimation.em import em_map, run_em
from stpp_ref.estimation.few_passes import REACH, Sampled, maximise_sampled, surface_of, thinned
from stpp_ref.estimation.incomplete import allowing_for_completeness
from stpp_ref.estimation.mle import LEVEL, Coordinates, Point, Surface, climb, maximise, survey
from stpp_ref.estimation.result import (
    COLLAPSED,
    FLAT,
    RUNNING,
    Fit,
    announced,
    children_within,
    marked_scored,
    supercritical,
)
from stpp_ref.estimation.starts import neighbour_distances, starting_models
from stpp_ref.events import Events
from stpp_ref.likelihood.sampled import pays
from stpp_ref.likelihood.working import Likelihood
from stpp_ref.model.abilities import MadeOfEvents, WarnsOfStability, can, traits
from stpp_ref.model.hawkes import Hawkes, branching_ratio, check_window
from stpp_ref.model.parts import log_of, looking_back, marked, rates_of, with_child, with_lag
from stpp_ref.runtime import progress, quietly
from stpp_ref.window import Window

# %% tags=["imports"]
import stpp_ref as stpp

# %% [markdown]
# ## Repeated locations
#
# If $n_r$ events lie exactly where an earlier one did, each has a term $k\, h(\tau) / 2 \pi \sigma^2$ in its
# intensity. As $\sigma \to 0$,
#
# $$ \ell \approx \text{constant} - 2\, n_r \log \sigma \;\longrightarrow\; \infty, \tag{1} $$
#
# so the maximum likelihood estimate does not exist. A power law does the same as $d \to 0$, and a cutoff
# changes only the tail. A step kernel is safe, since it can be no narrower than its first step.
#
# So what we want is the best **interior maximum**: a local maximum away from that endless slope. `fit` finds
# the repeats before it starts, and abandons any search in which the kernel has become too narrow to link two
# distinct places. `Repeats` sorts the events by place, so that each repeat comes just after its twin. Its
# test, `collapsed`, asks whether the kernel has fallen by a factor of $10^{12}$ at the least distance between
# two places.


# %%
#| export
class Repeats:
    """The scored events that lie exactly where an earlier event did, and could be its children."""

    def __init__(self, model: Hawkes, likelihood: AnyLikelihood, free: Collection[str]) -> None:
        self.count = 0
        cannot_shrink = traits(model.space).flat_between_edges or traits(model.space).resolution
        if cannot_shrink or not any(name.startswith("space.") for name in free):
            return
        terms = [term for term in terms_of(likelihood) if len(term.scored)]
        found = [self._parents_of_repeats(model, term) for term in terms]
        self.count = sum(map(len, found))
        if self.count:
            self.parents = pooled(found)
            self.closest = min(
                neighbour_distances(term.parents).min(initial=1e-3 * math.sqrt(term.window.area))
                for term in terms
            )

    @staticmethod
    def _parents_of_repeats(model: Hawkes, likelihood: Likelihood) -> Events:
        events = likelihood.parents
        events = events.take(np.lexsort((events.t, events.y, events.x)))  # by place, and then by time
        moment = np.r_[True, (np.diff([events.x, events.y, events.t]) != 0).any(axis=0)]
        before = np.maximum.accumulate(np.arange(len(events)) * moment) - 1  # the last row that is not a tie
        parent = events.take(before)
        repeat = (
            (before >= 0)
            & (parent.x == events.x)
            & (parent.y == events.y)
            & likelihood.window.contains(events)
        )
        parent, lag = parent.take(repeat), (events.t - parent.t)[repeat]
        seen = with_child(model.time, parent, events.take(repeat))
        return parent.take(log_of(model.time, "density", lag, seen) > -np.inf)

    def collapsed(self, model: Hawkes) -> bool:
        """Whether the space kernel has shrunk so far that it links nothing but repeats."""
        if not self.count:
            return False
        centre, edge = (
            log_of(model.space, "density", np.full(self.count, r), with_lag(model.space, self.parents, 0.0))
            for r in (0.0, self.closest)
        )
        return bool((edge < centre + math.log(1e-12)).any())


# %% [markdown]
# ## Other ways to end badly
#
# A local maximum can also be unsatisfactory in itself. A rate may be at zero. Or the surface may be level in
# some direction, which shows as a tiny eigenvalue of the curvature. The standard error of the coordinate $z$
# in that direction is 1 over the square root of the eigenvalue. Below $10^{-4}$ that is over 100, and the
# data say nothing. If the level ground ends somewhere, it is the approach to a limit, as when $p \to 1$. If
# not, the parameters simply do not matter, like the kernels of a model with no triggering. To tell which, we
# take a very long stride each way, and see whether the height changes.


# %%
#| export
def _undetermined(coordinates: Coordinates, surface: Surface, point: Point) -> tuple[list[str], list[str]]:
    """The parameters along which the summit is level: those that are running to a limit, and the rest."""
    size, axes = np.linalg.eigh(point.curvature)
    running, level = np.zeros((2, len(size)), dtype=bool)
    for axis in axes.T[size < LEVEL]:
        ends = any(abs(surface(point.z + stride * axis)[0] - point.value) > 1e-4 for stride in (18, -18))
        (running if ends else level)[abs(axis) > 0.05] = True
    names = np.array(coordinates.free, dtype=str)
    return names[running].tolist(), names[level & ~running].tolist()


# %% [markdown]
# A search can bring a rate very near 0, but will hardly land on it. The compensator's derivative in a rate is
# that rate's **exposure**, and the rate times its exposure is the number of events that it accounts for. If
# that is below a thousandth, we try 0 itself.


# %%
#| export
def _zero_rates(likelihood: AnyLikelihood, model: Hawkes, value: float, free: Collection[str]) -> Hawkes:
    """Set to exactly 0 each rate that accounts for next to no events, if the likelihood does not fall."""
    exposure = likelihood.compensator(model, gradient=True)[1]
    for name, rate in model.parameters.items():
        if name in free and name not in model.bounds and rate * exposure[name] < 1e-3 and exposure[name] > 0:
            trial = model.with_parameters({name: 0.0})
            if likelihood(trial, gradient=False).loglik >= value - 1e-9:
                model = trial
    return model


# %% [markdown]
# ## One search, and then others
#
# A search may use the direct method, accelerated EM or plain EM. It ends in one of four ways. It reaches a
# local maximum (a `"summit"`, in the code), or collapses on to the repeats, or stalls where no step goes up,
# or runs out of steps.


# %%
#| export
class Attempt(NamedTuple):
    """The outcome of one search from one start."""

    model: Hawkes
    path: list[float]
    outcome: str  # "summit", "collapsed", "stalled" or "out of steps"
    running: list[str]
    level: list[str]

    @property
    def is_proper(self) -> bool:
        """Whether there is no reason to try another start."""
        return self.outcome in ("summit", "out of steps") and not self.running and not self.level


# %% [markdown]
# To set out, we need the coordinates of [maximum likelihood](01_mle.py). The unit of each rate, which
# accounts for one event, is 1 over its exposure.


# %%
#| export
def _limits(model: Hawkes, window: Window | Several) -> dict[str, tuple[float, float]]:
    """The ranges to which the background holds a search, for those of the model's parameters that have one."""
    area = max(each.area for each in (window if isinstance(window, Several) else [window]))
    asked = model.background.limits(area) if can(model.background, MadeOfEvents) else {}
    return {name: ends for name, ends in asked.items() if name in model.bounds}


def _set_out(start: Hawkes, likelihood: AnyLikelihood, free: list[str]) -> tuple[Coordinates, Surface, Array]:
    limits, values = _limits(start, likelihood.window), start.parameters
    if beyond := {n: sum(ends) / 2 for n, ends in limits.items() if n in free and values[n] >= ends[1]}:
        start = start.with_parameters(beyond)
    exposure = likelihood.compensator(start, gradient=True)[1]
    coordinates = Coordinates(
        start, free, {name: 1 / e if e > 1e-100 else 1.0 for name, e in exposure.items()}, limits
    )
    z = coordinates.of(start)
    z[coordinates.is_rate & (z < 0.01)] = 0.1  # a rate of 0 has no slope in z, and EM cannot leave it
    return coordinates, surface_of(coordinates, likelihood), z


# %% [markdown]
# `_search` runs the chosen method, with a `watch` that records the path and halts at a collapse. If it
# reaches a local maximum, it applies the two checks above.


# %%
#| export
def _search(
    start: Hawkes,
    likelihood: AnyLikelihood,
    free: list[str],
    method: str,
    repeats: Repeats,
    max_steps: int,
    tick: Callable[[], object],
) -> Attempt:
    coordinates, surface, z = _set_out(start, likelihood, free)
    if isinstance(likelihood, Sampled):
        likelihood.pairs.centre(coordinates.model(z))
    path = [surface(z)[0]]
    if not math.isfinite(path[0]):
        likelihood(coordinates.model(z))  # outside the surface, so that a faulty part is reported
        return Attempt(start, [-math.inf], "stalled", [], [])

    def watch(z: Array, value: float) -> bool:
        path.append(value)
        tick()
        return len(path) > max_steps or repeats.collapsed(coordinates.model(z))

    if isinstance(likelihood, Sampled):
        point, summit, surface = maximise_sampled(likelihood, coordinates, z, watch)
    elif method == "mle":
        point, summit = maximise(surface, z, watch)
    else:
        point, summit = run_em(surface, em_map(likelihood, coordinates), z, watch, accelerate=method == "em")
    model = coordinates.model(point.z)
    if repeats.collapsed(model):
        return Attempt(model, path, "collapsed", [], [])
    if not summit:
        return Attempt(model, path, "out of steps" if len(path) > max_steps else "stalled", [], [])
    model = _zero_rates(likelihood, model, point.value, free)
    running, level = _undetermined(coordinates, surface, point)
    k = model.productivity.of(pooled(marked(model, term.parents) for term in terms_of(likelihood)))
    weights = {f"time.{name}": value for name, value in rates_of(model.time).items()}
    if not k.any() or (weights and not any(weights.values())):  # with no children, any kernels will do
        idle = {*model.bounds, *(() if k.any() else weights)}
        running, level = [], [n for n in free if n in idle and not n.startswith("background.")]
    return Attempt(model, path, "summit", running, level)


# %% [markdown]
# When the search from the given start collapses, stalls or ends on level ground, we try the automatic starts
# too. A collapsed search never beats one that has not collapsed, however high it got.


# %%
#| export
def _best_attempt(best: Attempt | None, others: Iterator[Attempt], count: int) -> Attempt:
    """The best so far and of `count` more searches, or of as many as it takes to find one that does not collapse."""
    for number, attempt in enumerate(others, start=1):
        if best is None or _rank(attempt) > _rank(best, bonus=1e-5):
            best = attempt
        if number >= count and best.outcome != "collapsed":
            break
    assert best is not None
    return best


def _rank(attempt: Attempt, bonus: float = 0.0) -> tuple[bool, float]:
    return attempt.outcome != "collapsed", attempt.path[-1] + bonus + 1e-3 * (attempt.outcome == "summit")


# %% [markdown]
# ## The report
#
# Each finding becomes a sentence. Its first words name the kind of warning. [Two more](08_cautions.py) are about
# the delays and the times.


# %%
#| export
def _warnings(
    attempt: Attempt, free: list[str], ratio: float, within: float | None, repeats: Repeats, restarted: bool
) -> Iterator[str]:
    values = attempt.model.parameters
    if attempt.outcome != "summit":
        reasons = {
            "collapsed": f"{COLLAPSED} from every start, so no interior maximum was found.",
            "stalled": "no step raises the likelihood, though its gradient is not zero. Is it smooth in every parameter?",
            "out of steps": f"the likelihood was still rising after {len(attempt.path) - 1} steps. Raise max_steps, or fix a parameter.",
        }
        yield "not converged: " + reasons[attempt.outcome]
    zeros = [name for name in free if values[name] == 0 and name not in attempt.model.bounds]
    if zeros:
        yield f"boundary: the maximum is at {', '.join(f'{name} = 0' for name in zeros)}, the least value allowed."
    if attempt.running:
        yield f"{RUNNING}{', '.join(attempt.running)}. The values given are only where the search ended."
    if attempt.level:
        yield f"{FLAT}{', '.join(attempt.level)}. Other values fit as well."
    if not traits(attempt.model.productivity).self_limiting:
        yield from supercritical(ratio, within)
    if repeats.count:
        interior = attempt.outcome == "summit" and not zeros and not attempt.running
        kept = " The estimate is an interior, local maximum." if interior else ""
        yield (
            f"repeated locations: {repeats.count} event(s) lie exactly where an earlier one did, "
            f"so the likelihood is unbounded as the space kernel shrinks.{kept}"
        )
    if restarted:
        yield "restarted: the given start led to no proper maximum, so an automatic start was used."


# %% [markdown]
# `Fitter` ties it all together. It holds two versions of the likelihood. The searches use the quick one,
# whose integral comes from [a table](../geometry/02_table.py). The winner is then evaluated with the exact
# one, and if the two disagree we search again without the table. Where it pays, the direct method also
# [samples the pairs](13_few_passes.py), and walks most of the way on a part of the events. Starts whose walks end together share the rest of
# the search. The method `follower` is for declustering, which refits many times to a background that barely changes.


# %%
#| export
METHODS = ("mle", "em", "plain_em")


class Fitter:
    """Fits models to one set of data, and keeps the geometry from each fit to the next."""

    def __init__(self, events: Events, window: Window, integral: str = "exact") -> None:
        # For `Several` catalogues these are joint likelihoods, which serve this class but not declustering.
        self.exact = cast(Likelihood, likelihood_of(events, window, integral))
        self.quick = cast(Likelihood, likelihood_of(events, window, integral, table=True))
        self._sampled: Sampled | None = None
        if not len(self.exact.scored):
            if isinstance(events, Several):
                raise InputError("there is nothing to fit: no catalogue has an event inside its window")
            raise InputError(f"there is nothing to fit: none of the {len(events)} events is inside {window}")

    def __call__(
        self,
        model: Hawkes,
        fixed: Collection[str] = (),
        method: str = "mle",
        start: str = "given",
        max_steps: int = 1000,
    ) -> Fit:
        """As for `fit`. The `start` "warm" is "given" with one automatic start in reserve, and "only" has none."""
        first = self.anchored(model, fixed)
        result = self._fit(first, method, start, max_steps)
        if weight := better_anchor(first, result):
            return self._fit(self.anchored(model, fixed, weight), method, start, max_steps)
        return result

    def anchored(self, model: Hawkes, fixed: Collection[str], weight: str | bool = False) -> Anchored:
        """What to hold: the `fixed` parameters, and one more if the productivity is confounded with the kernel."""
        parents = max((term.parents for term in terms_of(self.exact)), key=len)
        return anchored(model, held_and_free(model, fixed)[0], parents, weight)

    def cheapest(self, model: Hawkes) -> Likelihood:
        """The likelihood to climb. A sample is kept from fit to fit, for as long as the triggering keeps its form."""
        quick = self.quick
        if not (isinstance(quick, Likelihood) and pays(model, quick.scored, quick.parents)):
            return quick
        if not (self._sampled and self._sampled.pairs.serves(model)):
            self._sampled = Sampled(quick)
        return self._sampled

    def _searcher(
        self, model: Hawkes, method: str, run: Callable[..., Attempt]
    ) -> Callable[[Hawkes], Attempt]:
        """A search from any start of this form. `run` makes one on a given likelihood."""
        likelihood = self.cheapest(model) if method == "mle" else self.quick
        ends: list[tuple[float, Attempt]] = []

        def search(start: Hawkes) -> Attempt:
            if not isinstance(likelihood, Sampled) or likelihood.pairs.distance(start) < REACH:
                return run(start, likelihood)
            if (part := thinned(self.quick)) is self.quick:
                return run(start, likelihood)
            if (walk := run(start, Sampled(part))).outcome != "summit":
                return run(start, likelihood)
            for value, attempt in ends:
                if abs(value - walk.path[-1]) < 1e-5:
                    return attempt
            # What a part of the events cannot determine, all of them may. So that starts afresh.
            afresh = {name: start.parameters[name] for name in (*walk.running, *walk.level)}
            ends.append((walk.path[-1], run(walk.model.with_parameters(afresh), likelihood)))
            return ends[-1][1]

        return search

    def _fit(self, given: Anchored, method: str, start: str, max_steps: int) -> Fit:
        events, window, exact, model = self.exact.events, self.exact.window, self.exact, given.model
        held, free = held_and_free(model, given.held)
        if method != "mle" and looking_back(model):
            raise InputError('EM cannot fit a recursive productivity or a flexible kernel: use method="mle"')
        repeats = Repeats(model, exact, free)
        with progress(f"Fitting by {method}") as bar:

            def run(start: Hawkes, likelihood: AnyLikelihood) -> Attempt:
                return _search(start, likelihood, free, method, repeats, max_steps, bar.update)

            search = self._searcher(model, method, run)
            best, restarted = None if start == "auto" else search(model), False
            if best is None or not (best.is_proper or start == "only"):
                others = map(search, starting_models(model, events, window, held))
                # A search that ends at one of the background's limits has not gone astray.
                limited = best is not None and not _limits(model, window).keys().isdisjoint(best.running)
                first, best = best, _best_attempt(best, others, 1 if start == "warm" or limited else 3)
                restarted = start == "given" and best is not first
            value = exact(best.model, gradient=False).loglik
            if best.outcome != "collapsed" and abs(value - best.path[-1]) > 1e-6:
                best = run(best.model, exact)  # the table does not suit this kernel
                value = exact(best.model, gradient=False).loglik
        if not math.isfinite(value):
            raise InputError("the log-likelihood is not finite at any start")
        scored = marked_scored(best.model, events, window)
        ratio, notes = branching_ratio(best.model, scored), []
        endless = math.isinf(ratio) and not isinstance(events, Several)
        within = children_within(best.model, events, window) if endless else None
        if can(best.model.productivity, WarnsOfStability):
            notes = best.model.productivity.stability_warnings(best.model, scored)
        if best.outcome == "summit":
            notes += long_delays(best.model, events, window, held)
        notes += tied_times(best.model, events, window, held)
        if can(best.model.background, MadeOfEvents):
            notes += best.model.background.doubts(best.model, exact.parents)
        return Fit(
            model=best.model, loglik=value, converged=best.outcome == "summit", branching_ratio=ratio,
            warnings=(*_warnings(best, free, ratio, within, repeats, restarted), *notes, *given.notes), path=tuple(best.path),
            method=method, options={"max_steps": max_steps}, fixed=held, integral=exact.integral,
            events=events, window=window,
        )  # fmt: skip

    def follower(self, fixed: Collection[str]) -> Callable[..., tuple[Hawkes, float]]:
        """A quick, unchecked climb for a maximum that moves a little between calls. It keeps the curvature.

        Its second argument is the relative error that may be left in an intensity. Released chapters give none.
        """
        curvature: Array | None = None
        repeats: Repeats | None = None

        def follow(model: Hawkes, error: float = 0.0) -> tuple[Hawkes, float]:
            nonlocal curvature, repeats
            model, held, _, _ = self.anchored(model, fixed)
            free, likelihood = held_and_free(model, held)[1], self.cheapest(model)
            if isinstance(likelihood, Sampled) and likelihood.pairs.distance(model) ** 2 > min(error, 0.1):
                likelihood.pairs.centre(model)
            coordinates, surface, z = _set_out(model, likelihood, free)
            repeats = repeats or Repeats(model, self.exact, free)
            collapsed = repeats.collapsed
            point = survey(surface, z) if curvature is None else Point(z, *surface(z), curvature)
            point = climb(surface, point, lambda z, _: collapsed(coordinates.model(z)), tolerance=1e-9)
            curvature = point.curvature
            return coordinates.model(point.z), point.value

        return follow


# %% [markdown]
# `fit` itself only checks its arguments, and calls a `Fitter` once.


# %%
#| export
def fit(
    model: Hawkes,
    events: AnyEvents,
    window: AnyWindow,
    *,
    method: str = "mle",
    start: str = "given",
    fixed: Collection[str] = (),
    integral: str = "exact",
    max_steps: int = 1000,
    quiet: bool = False,
) -> Fit:
    """Maximise the ground log-likelihood over the parameters of `model`.

    `method` is "mle" (quasi-Newton), "em" (accelerated) or "plain_em". With `start="given"` the search begins at
    the model's own values; with "auto" they are ignored, and the best of three searches is kept. The `fixed`
    parameters, or whole parts such as "time", keep their values. Whatever is wrong with the fit is listed in its
    `warnings`. `quiet` turns off the progress bar, and stops those from also being raised as `FitWarning`.

    `events` may be a list of independent catalogues, with one `window` for all or a list of them. They share every
    parameter, and no event triggers one in another catalogue. Include any that are empty: they are data too.

    If the window has a `Completeness`, the events below it are left out of the result, and the model is that of all the events.

    >>> from stpp_ref import Exponential
    >>> poisson = Hawkes(productivity=0.0, time=Exponential())
    >>> result = fit(poisson, Events([1.0, 4.0, 6.0]), Window(0, 10), fixed=["productivity", "time"])
    >>> round(result.estimate["background.rate"], 6)
    0.3
    >>> three = [Events([1.0, 4.0, 6.0]), Events([]), Events([2.0, 3.0, 5.0])]
    >>> round(fit(poisson, three, Window(0, 10), fixed=["productivity", "time"]).estimate["background.rate"], 6)
    0.2
    """
    one_of("method", method, METHODS)
    one_of("start", start, ("given", "auto"))
    whole_number("max_steps", max_steps, low=1)
    data = gathered(events, window)
    for _, each in catalogues(*data):
        check_window(model, each)
    starts = itertools.chain([start], itertools.repeat("warm"))

    def run(model: Hawkes, events: Events, window: Window) -> Fit:
        return Fitter(events, window, integral)(model, fixed, method, next(starts), max_steps)

    with quietly(quiet):
        return announced(allowing_for_completeness(run, model, *data), quiet)


def held_and_free(model: Hawkes, fixed: Collection[str]) -> tuple[tuple[str, ...], list[str]]:
    if isinstance(fixed, dict):
        raise InputError("fixed takes names only: set the values in the model, or with model.with_parameters")
    names = list(model.parameters)
    asked = {
        one_of("parameter", name, [*names, *model.parts])
        for name in ([fixed] if isinstance(fixed, str) else fixed)
    }
    held = tuple(name for name in names if asked & {name, name.partition(".")[0]})
    return held, [name for name in names if name not in held]


# %% [markdown]
# ## Checking it
#
# To check the guard against repeats, we start a search on the slope of (1) itself, with a few months of
# Chicago's shootings.

# %%
shootings, city = stpp.datasets.chicago_shootings(2022)
narrow = Hawkes(background=0.0018, productivity=0.99, time=stpp.Exponential(61.0), space=stpp.Gaussian(1e-6))
rescued = fit(narrow, shootings, Window(1, 120, city.region), integral="plane", quiet=True)
assert rescued.converged and rescued.model.space.sigma > 0.1
print(*rescued.warnings, sep="\n")


# %% [markdown]
# The search is abandoned and restarted, as intended. The fit is supercritical because its constant background
# is wrong, as the lesson explains.
#
# Evenly spaced events would need a negative productivity. The fit should end at 0 exactly, and report that
# the time scale then does not matter.

# %%
even = fit(Hawkes(time=stpp.Exponential()), Events(np.arange(0.5, 100)), Window(0, 100), quiet=True)
assert [text.partition(":")[0] for text in even.warnings] == ["boundary", "flat"]

# %% [markdown]
# Last, a model with eight parameters: ETAS in space and time at Ridgecrest, with a power law that widens with
# magnitude. It has the same two warnings as the fit to the times alone: the background is 0, and the
# branching ratio is above 1. The main shock's children lie along a line, and an isotropic kernel cannot put
# them there. So the model prefers to explain them as each other's children, and $\alpha$ is lower than the
# 1.76 of [that fit](../../2_estimation/04_boundary_effects.py).

# %%
etas = Hawkes(
    productivity=stpp.ExponentialProductivity(reference=3),
    time=stpp.UnnormalisedOmori(),
    space=stpp.PowerLaw(gamma=0.0, reference=3),
)
fit(etas, *stpp.datasets.ridgecrest(spatial=True), quiet=True)
