# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The rounds of cross-fitting
#
# > Fitting the triggering, the level and the shares of the maps together, and drawing the maps again.
#
# 1. With no triggering, draw [the maps](07_folds.py) and fit [their shares and the level](08_mixture.py), three times over. That is
#    the model to beat.
# 2. Take the best of the automatic starts on that background.
# 3. Maximise the likelihood over the triggering. At every step the shares and the level are at their best, which makes this a *profile*
#    likelihood.
# 4. Draw the maps again, and go back to step 3, until the expected number of children stops changing. For $n$ events its standard error is about $\sqrt{n}$, and we ask for 3% of
#    that, or up to 20% if the rounds go on.

# %% tags=["imports"]
#| default_exp declustering.rounds

# %% tags=["imports"]
#| export
import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import shapely

from stpp_ref.checks import Array, InputError
from stpp_ref.declustering.folds import Folds
from stpp_ref.declustering.level import Level, block_knots, find_cycles
from stpp_ref.declustering.mixture import Mixture, best_mixture
from stpp_ref.estimation.few_passes import REACH
from stpp_ref.estimation.mle import Coordinates, Point, Watcher, climb, survey
from stpp_ref.estimation.starts import candidate_models
from stpp_ref.events import Events
from stpp_ref.likelihood.sampled import SampledPairs, pays
from stpp_ref.likelihood.working import Likelihood, one_pass
from stpp_ref.model.abilities import columns_read
from stpp_ref.model.backgrounds import ConstantBackground
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.modulated import ModulatedBackground
from stpp_ref.model.parts import gradient_of, mass_gradient_of, with_lag
from stpp_ref.runtime import progress
from stpp_ref.window import Window

# %% [markdown]
# ## Keeping the families close
#
# A kernel whose delays are as long as the window is just another map, drawn from the earlier events, and one as wide as the region is just another level. The likelihood cannot choose between
# them. So we ask that, of the children who come within the window's length, at least half come within a tenth of it. An exponential kernel
# meets that if its scale is below a seventh of the window, and Omori's law with a tiny $c$ if $p$ is above 0.7. Likewise, of those who fall within 2.5 times the region's side, half
# must fall within a tenth of that. A steep penalty holds the search to both.
#
# Where the kernel depends on the parent, each parent counts by its productivity. Otherwise the few largest could have any number of children, far outside the region.


# %%
#| export
def side_of(window: Window) -> float:
    """The side of a square of the region's area, or a quarter of its diagonal if it is so thin that this is more."""
    xmin, ymin, xmax, ymax = window.region.bounds
    return max(math.sqrt(window.area), math.hypot(xmax - xmin, ymax - ymin) / 4)


def close_share(
    model: Hawkes, role: str, parents: Events, window: Window, within: float | None = None
) -> tuple[float, dict[str, float]]:
    """The share of the "time" or "space" kernel's reach that is `within` this, or its first tenth, with its derivatives."""
    kernel = model.parts[role]
    parents = parents.take(slice(1)) if columns_read(kernel) == () else parents
    reach, zeros = window.duration if role == "time" else 2.5 * side_of(window), np.zeros(len(parents))
    spans = [(zeros, zeros + end, with_lag(kernel, parents, 0.0)) for end in (within or reach / 10, reach)]
    close, whole = (kernel.mass(*each) for each in spans)
    whole, k = np.where(whole > 0, whole, np.inf), model.productivity.of(parents)
    weight = k / k.sum() if k.any() else zeros + 1 / len(k)
    if (share := float(weight @ (each := close / whole))) > 0.5:  # no penalty is due
        return share, {}
    by_close, by_whole = (mass_gradient_of(kernel, *span) for span in spans)
    slopes = {
        f"{role}.{name}": weight @ ((by_close[name] - each * by_whole[name]) / whole) for name in by_close
    }
    for name, dk in (gradient_of(model.productivity, "of", parents) if k.any() else {}).items():
        slopes[f"productivity.{name}"] = dk @ (each - share) / k.sum()
    return share, {name: float(slope) for name, slope in slopes.items()}


# %% [markdown]
# ## A part of a large catalogue
#
# Most of a long climb can be made on a part of the data. We take the events nearest to the middle, over the whole time, so that
# families and hot spots keep their sizes.


# %%
#| export
def central_part(events: Events, window: Window, count: int) -> tuple[Events, Window]:
    """About `count` of the scored events, in a square about the middle one. With no region they are the first."""
    scored = events.take(window.contains(events))
    if window.region is None:
        end = float(np.sort(scored.t)[count])
        return (events, window.during(window.start, end)) if end > window.start else (events, window)
    middle = np.argmin(np.hypot(scored.x - np.median(scored.x), scored.y - np.median(scored.y)))
    x, y = scored.x[middle], scored.y[middle]
    half = np.sort(np.maximum(abs(scored.x - x), abs(scored.y - y)))[count]
    square = shapely.box(x - half, y - half, x + half, y + half)
    pieces = [each for each in shapely.get_parts(window.region.intersection(square)) if each.area > 0]
    if not pieces:
        return events, window
    return events.take(shapely.intersects_xy(square, events.x, events.y)), replace(
        window, region=shapely.MultiPolygon(pieces)
    )


# %% [markdown]
# ## History
#
# Events from before the window, or from just beyond the region, say something about the map. Those that are far off, in either way, do not.


# %%
#| export
def nearby_history(parents: Events, window: Window) -> Events:
    """The history events that are to carry kernels, in order of time."""
    reach, (xmin, ymin, xmax, ymax) = math.sqrt(window.area) / 4, window.region.bounds
    near = np.hypot(parents.x - parents.x.clip(xmin, xmax), parents.y - parents.y.clip(ymin, ymax)) < reach
    alike = True if window.target is None else parents.numeric("type") == window.target
    return parents.take(
        near & alike & ~window.contains(parents) & (parents.t > window.start - 5 * window.duration)
    )


# %% [markdown]
# ## The rounds
#
# The triggered intensity comes from the ordinary pass over pairs, under a constant background that is far below the real one. So any kernels will
# do, and the tuned passes are used where they apply. In a large catalogue each climb uses [a sample of the pairs](../likelihood/11_sampled.py), and ends with an exact pass. At the best shares and level, the likelihood has no slope in them. The gradient of the profile is
# therefore just the gradient with the background held still.
#
# The level is fitted to the same events as it explains, so its knots must be paid for. Each costs 2 in log-likelihood. That is twice Akaike's price,
# because a level that follows chance bursts takes children from the triggering. With no places to tell the two apart, the triggering is fitted
# afresh for each number of knots, and they are always evenly spaced: blocks would follow the families.
#
# Drawing the maps again maximises nothing, and where there is little triggering it can lower the likelihood. So the **gain** over the model with no triggering is
# the most that any round reached.


# %%
#| export
KNOTS, PRICE = (1, 2, 3, 5, 9, 17, 33, 65), 2.0


class Rounds:
    """One cross-fit. The `likelihood` holds the data, and the parameters in `held` keep the values in `model`."""

    def __init__(
        self,
        model: Hawkes,
        likelihood: Likelihood,
        held: Collection[str],
        spans: int,
        bandwidth: float | None,
        change: str,
    ) -> None:
        self.likelihood, self.held, self.options = likelihood, held, (spans, bandwidth, change)
        self.model = replace(model, background=ConstantBackground(0.0))
        self.free = [
            name for name in self.model.parameters if name not in held and not name.startswith("background.")
        ]
        self.kernels = [
            role for role in ("time", "space") if any(name.startswith(role) for name in self.free)
        ]
        window, n = likelihood.window, len(likelihood.rows)
        given = np.sort(likelihood.rows)  # an order that shuffling the times does not change, for the cache
        self.order, self.scored = np.argsort(likelihood.rows), likelihood.events.take(given)
        self.folds, self.history = None, self.scored.take(slice(0))
        if window.region is not None:
            self.history = nearby_history(likelihood.parents, window)
            self.folds = Folds(self.scored, self.history, window, spans, bandwidth, change == "map")
        counts = [k for k in KNOTS if k == 1 or 8 * k <= n]
        self.levels = [Level(self.scored.t, window, np.linspace(window.start, window.end, k)) for k in counts]
        self.level, self.g, self.children = self.levels[0], np.zeros(n), 0.0
        self.mixture = best_mixture(self.g, self.maps, self.level.table)
        self.curvature: Array | None = None
        large = pays(self.model, likelihood.scored, likelihood.parents)
        self.sample = SampledPairs(likelihood.scored, likelihood.parents) if large else None
        self.path: list[float] = []
        self.best = -math.inf

    @property
    def maps(self) -> Array:
        return np.ones((len(self.g), 1)) if self.folds is None else self.folds.table

    @property
    def value(self) -> float:
        """The log-likelihood, less the price of the level."""
        return (
            self.mixture.value
            - self.children
            - PRICE * (self.level.count + 2 * sum(map(len, self.level.cycles.values())))
        )

    def _floored(self, model: Hawkes) -> Hawkes:
        return replace(model, background=ConstantBackground(1e-4 / self.likelihood.window.volume))

    def _pass(self, model: Hawkes, at: Events, gradient: bool) -> tuple[Array, dict[str, Array]]:
        found = one_pass(floored := self._floored(model), at, self.likelihood.parents, gradient)
        total, least = np.exp(found.log_intensity), floored.parameters["background.rate"]
        return np.maximum(total - least, 0), {name: total * score for name, score in found.scores.items()}

    def triggering(
        self, model: Hawkes, gradient: bool
    ) -> tuple[Array, float, dict[str, Array], dict[str, float]]:
        """The triggered intensity at each event, its integral, and the derivatives of both."""
        if self.sample and self.sample.centred_on:
            g = (by_g := self.sample(model, gradient)).pop("")
        else:
            g, by_g = self._pass(model, self.likelihood.scored, gradient)
        children, by_children = self.likelihood.compensator(model, gradient)
        return g[self.order], children, {name: slope[self.order] for name, slope in by_g.items()}, by_children

    def profile(self, model: Hawkes) -> tuple[float, dict[str, float]]:
        """The likelihood at the best shares and level, less the penalty on loose families, and its gradient."""
        g, children, by_g, by_children = self.triggering(model, gradient=True)
        if not np.isfinite([g.sum(), children]).all():
            return -math.inf, dict.fromkeys(self.free, 0.0)
        mixture = best_mixture(g, self.maps, self.level.table, self.mixture)
        value = mixture.value - children
        slopes = {name: float(by_g[name] @ (1 / mixture.intensity)) - by_children[name] for name in self.free}
        for role in self.kernels:
            share, by_share = close_share(model, role, self.scored, self.likelihood.window)
            if (short := 0.5 - share) > 0:
                value -= 2 * len(g) * short**2
                slopes = {
                    name: slope + 4 * len(g) * short * by_share.get(name, 0.0)
                    for name, slope in slopes.items()
                }
        if value > self.best:
            self.best, self.model, self.g, self.children, self.mixture = value, model, g, children, mixture
        return value, slopes

    def climb(self) -> None:
        """Step 3. It leaves the state at the highest point that it saw."""
        if not (sample := self.sample):
            return self._climb(lambda z, value: False)
        sample.centre(self._floored(self.model))
        for _ in range(20):
            self._climb(lambda z, value: sample.distance(self.coordinates.model(z)) > REACH)
            if (moved := sample.distance(self.model)) < 0.01:
                break
            sample.centre(self._floored(self.model))
            self.best = -math.inf
            self.profile(self.model)
            if moved < 0.1:
                break

    def _climb(self, watch: Watcher) -> None:
        surface, z = self.coordinates.surface(self.profile), self.coordinates.of(self.model)
        self.best = -math.inf
        point = survey(surface, z, 0.01) if self.curvature is None else Point(z, *surface(z), self.curvature)
        if self.free:
            self.curvature = climb(surface, point, watch, tolerance=2e-3, steps=60).curvature

    def choose_level(self, afresh: bool = False) -> None:
        """Take the number of knots that is worth its price, and any cycles that they leave."""
        if self.options[2] == "none":
            return
        t, window, weight = self.scored.t, self.likelihood.window, 1 - self.g / self.mixture.intensity
        levels = list(self.levels)
        if self.folds is not None and 2 < len(knots := block_knots(t, weight, window)) <= KNOTS[-1]:
            levels.append(Level(t, window, knots))
        self._choose_among(levels, afresh and not self.level.cycles)
        if cycles := find_cycles(t, weight, self.level.spline(self.mixture.counts), window):
            self._choose_among([Level(t, window, each.knots, cycles) for each in levels], afresh)

    def _choose_among(self, levels: list[Level], afresh: bool) -> None:
        found: list[tuple[float, Level, Mixture, Hawkes, Array, float]] = []
        for level in levels[::-1] if afresh else levels:
            self.level, self.mixture = level, best_mixture(self.g, self.maps, level.table, self.mixture)
            if afresh:
                self.climb()
            found.append((self.value, self.level, self.mixture, self.model, self.g, self.children))
        _, self.level, self.mixture, self.model, self.g, self.children = max(
            found, key=lambda state: state[0]
        )

    def redraw(self) -> None:
        if self.folds is not None:
            g = self.g
            if len(self.history):
                more = (
                    self._pass(self.model, self.history, False)[0]
                    if self.path
                    else np.zeros(len(self.history))
                )
                g = np.r_[g, more]
            self.folds.redraw(
                self.mixture.shares, self.level.spline(self.mixture.counts).at(self.folds.events), g
            )
            self.mixture = best_mixture(self.g, self.maps, self.level.table, self.mixture)

    def start(self) -> Hawkes:
        """Step 2: the candidate that is best with a half, a sixth or a thirtieth of the events as children."""
        events, window, n = self.likelihood.events, self.likelihood.window, len(self.g)
        if n > 4000 and len((part := central_part(events, window, 1500))[0]) < len(events):
            return (
                Rounds(
                    self.model,
                    Likelihood(*part, self.likelihood.integral, table=True),
                    self.held,
                    *self.options,
                )
                .run()
                .model
            )
        rates = [name for name in self.free if name not in self.model.bounds]
        rough, found = Likelihood(events, window, "plane"), []
        for model in candidate_models(self.model, rough, self.held):
            model = replace(model, background=ConstantBackground(0.0))
            g, children = self.triggering(model, gradient=False)[:2]
            for c in (1, 1 / 3, 1 / 15) if rates else (1,):
                left = max(n - c * children, 1)
                value = np.log(left / n * self.mixture.intensity + c * g).sum() - left - c * children
                found.append((value, model, c))
        if not (found := [each for each in found if np.isfinite(each[0])]):
            raise InputError("the log-likelihood is not finite at any start")
        _, model, c = max(found, key=lambda each: each[0])
        return model.with_parameters({name: c * model.parameters[name] for name in rates})

    def run(self, max_rounds: int = 30) -> "Rounds":
        """Make the rounds. Afterwards `gain` is what triggering adds to the likelihood, and `settled` says if they ended."""
        self.choose_level()
        for _ in range(3):
            self.redraw()
        self.choose_level()
        without, self.model = self.value, self.start()
        exposure = self.likelihood.compensator(self.model, gradient=True)[1]
        self.coordinates = Coordinates(
            self.model, self.free, {name: 1 / e if e > 1e-100 else 1.0 for name, e in exposure.items()}
        )
        before, self.gain, self.settled = math.inf, 0.0, False
        with progress("Cross-fitting", unit="rounds") as bar:
            for done in range(max_rounds):
                if done:
                    self.redraw()
                if done in (1, 2):
                    self.choose_level(afresh=self.folds is None)
                self.climb()
                self.path.append(self.mixture.value - self.children + self.likelihood.log_factor.sum())
                self.gain = max(self.gain, self.value - without)
                bar.update()
                if (
                    self.folds is not None and done == 2 and len(self.g) > 2500
                ):  # drop the rungs that are of no use
                    self.folds.keep_rungs(self.mixture.shares)
                if done >= 2 and abs(self.children - before) < max(0.03, done / 150) * math.sqrt(len(self.g)):
                    self.settled = True
                    break
                before = self.children
        return self

    def fitted(self) -> Hawkes:
        """The model with its background."""
        level = self.level.spline(np.maximum(self.mixture.counts, 1e-9))
        background = (
            ModulatedBackground(level)
            if self.folds is None
            else self.folds.background(self.mixture.shares, level)
        )
        return replace(self.model, background=background)


# %% [markdown]
# The rounds keep their own account of the likelihood. The ordinary one, of the model that they return, should agree with it.

# %%
import stpp_ref as stpp

hills = stpp.KernelDensityBackground([3, 7], [3, 7], 1.5)
truth = Hawkes(background=hills, productivity=0.5, time=stpp.Exponential(1.0), space=stpp.Gaussian(0.2))
events = stpp.simulate(truth, window := Window(0, 100, (0, 0, 10, 10)), rng=9)
rounds = Rounds(truth, Likelihood(events, window, table=True), (), 20, None, "level").run()
print(f"{len(rounds.path)} rounds; productivity {rounds.model.productivity.mean:.3f}; gain {rounds.gain:.1f}")
assert rounds.settled and abs(stpp.loglik(rounds.fitted(), events, window) - rounds.path[-1]) < 0.01
