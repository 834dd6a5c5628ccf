# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Parameters that vary smoothly
#
# > A background, a productivity, and the exponents $\alpha$ and $p$, that vary smoothly in time or over a map.
#
# This module fits a background and a productivity that are penalised splines in time, or piecewise linear on
# triangles. [Change points and varying parameters](../../7_applications/04_changing_parameters.py) derives
# the method for a known kernel, and applies it to Swiss earthquakes. Here we add the triangles, the
# refitting of the kernels, and ETAS's $\alpha$ and Omori's $p$.

# %% tags=["imports"]
#| default_exp estimation.varying

# %% tags=["imports"]
#| export
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from stpp_ref.checks import Array, InputError, one_of, whole_number
from stpp_ref.estimation.exponents import (
    EXPONENTS,
    check_exponents,
    exponent_design,
    natural_pivot,
    with_exponents,
    without_exponents,
)
from stpp_ref.estimation.fitting import Fitter, held_and_free
from stpp_ref.estimation.result import Fit, announced, children_within
from stpp_ref.events import Events
from stpp_ref.likelihood.working import Likelihood, blocks, intensity
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.abilities import traits
from stpp_ref.model.marks import ExponentialProductivity
from stpp_ref.model.modulated import ModulatedBackground, ModulatedProductivity, Spline, Triangles
from stpp_ref.model.modulated_alpha import ModulatedAlpha
from stpp_ref.runtime import progress, quietly
from stpp_ref.window import Window, check_complete

# %% tags=["imports"]
import stpp_ref as stpp

rng = np.random.default_rng(76)

# %% [markdown]
# ## Functions from values at nodes
#
# Give a function a value $a_v$ at each of some **nodes**, and interpolate linearly between them. In time that
# is a *first-order spline*. On a map we join the nodes into triangles, by the **Delaunay triangulation**,
# which avoids thin ones. Either way the function is $\sum_v a_v \varphi_v$, where $\varphi_v$ is a *tent*: it
# is 1 at node $v$, and slopes down to 0 at the neighbouring nodes. We put the nodes at events, so that they
# are dense where the data are, and add some at the edges. On a map, those form a frame round everything, so
# that each event lies in a triangle. A fit starts with every value at 1.


# %%
#| export
def flat_factor(known: Events, window: Window, over: str, nodes: int) -> Any:
    """A function that is 1 everywhere, with nodes at events that are spread evenly through the catalogue."""
    from scipy.spatial import Delaunay

    scored = known.take(window.contains(known))
    chosen = scored.take(((np.arange(nodes) + 0.5) * len(scored) / nodes).astype(int))
    if one_of("choice of over", over, ["time", "space"]) == "time":
        return Spline(knots := np.unique([window.start, *chosen.t, window.end]), np.ones(len(knots)))
    if window.region is None:
        raise InputError("parameters can vary over space only in a window with a region")
    x, y = np.r_[known.x, window.region.bounds[::2]], np.r_[known.y, window.region.bounds[1::2]]
    across, along = (
        np.linspace(at.min() - np.ptp(at) / 100, at.max() + np.ptp(at) / 100, 4) for at in (x, y)
    )
    frame = [(a, b) for a in across for b in along if a in across[[0, -1]] or b in along[[0, -1]]]
    places = np.unique([*frame, *zip(chosen.x, chosen.y, strict=True)], axis=0)
    return Triangles(places[:, 0], places[:, 1], Delaunay(places).simplices, np.ones(len(places)))


# %% [markdown]
# We multiply the background by one such function, and each parent's productivity by another. With the kernels
# held, the intensity and the compensator are both linear in all the values:
#
# $$ \lambda_i = \sum_v B_{iv}\, a_v, \qquad \Lambda = \sum_v E_v\, a_v. \tag{1} $$
#
# So $B_{iv}$ is what node $v$ adds to the intensity at event $i$ when its value is 1, and $E_v$ is the number
# of events that it then expects. Write $\varphi_v(i)$ for the tent's height at event $i$.
#
# - For a node of the background, $B_{iv} = \mu_i\, \varphi_v(i)$, and $E_v$ is the integral of
#   $\mu \varphi_v$ over the window.
# - For a node of the productivity, each parent counts by the tent's height at its own place or time. So
#   $B_{iv} = \sum_j g_{ij}\, \varphi_v(j)$, which takes one pass over the pairs, and
#   $E_v = \sum_j k_j H_j P_j\, \varphi_v(j)$.


# %%
#| export
def design(model: Hawkes, factor: Any, role: str, likelihood: Likelihood) -> tuple[Array, Array]:
    """B and E of equation (1), for one role of a model that is not yet modulated in it. An exponent must be."""
    scored, parents, window = likelihood.scored, likelihood.parents, likelihood.window
    events = scored if role == "background" else parents
    phi = np.zeros((len(events), len(factor.values)))  # each tent's height at each event
    nodes, heights = factor.corners(events)
    np.put_along_axis(phi, nodes, heights, axis=1)
    if role in EXPONENTS:
        return exponent_design(model, phi, role, likelihood)
    if role == "background":
        tents = (replace(factor, values=unit) for unit in np.eye(phi.shape[1]))
        E = np.array([ModulatedBackground(tent, model.background).mass(window) for tent in tents])
        return model.background.intensity(scored)[:, None] * phi, E
    pairs = blocks(model, scored, parents)
    B = np.concatenate([k * np.exp(log_hf) @ phi[: log_hf.shape[1]] for _, _, k, log_hf in pairs])
    return B, (model.productivity.of(parents) * likelihood.compensator.in_window(model)) @ phi


# %% [markdown]
# ## A price on roughness
#
# With a free value at every event, the maximum of the likelihood is a spike on each. So we charge for slope.
# Let $y_v = \log a_v$, which keeps the values positive and makes the charge the same in any units. We
# maximise
#
# $$ \ell(y) - \tfrac12\, \xi\, y^\top S\, y, \qquad y^\top S\, y = \int |\nabla y|^2, \tag{2} $$
#
# where $y$ is interpolated in the same way. The **stiffness** $\xi$ sets the price. The slope of $y$ is
# linear in the values at the nodes, so the integral of its square is a quadratic form, with a matrix $S$ that
# depends only on where the nodes are.
#
# In time, an interval of length $\Delta$ has the slope $(y_{v+1} - y_v) / \Delta$, and so adds
# $(y_{v+1} - y_v)^2 / \Delta$. We measure time in units of the window. On a triangle, take the sides as
# arrows that follow each other round it. The slope of $\varphi_v$ is the side opposite $v$, turned through a
# right angle, over twice the area. So the triangle adds to $S_{uv}$ the dot product of the sides opposite $u$
# and $v$, over four times its area.


# %%
#| export
def roughness(factor: Any) -> Array:
    """The matrix S."""
    if factor.kind == "spline":
        differences = np.diff(np.eye(len(factor.knots)), axis=0)
        return differences.T * (np.ptp(factor.knots) / np.diff(factor.knots)) @ differences
    corners = np.stack([factor.x, factor.y], axis=-1)[factor.triangles]
    sides = corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]]
    S, areas = np.zeros((len(factor.x),) * 2), abs(np.linalg.det(sides[:, :2])) / 2
    entries = factor.triangles[..., None], factor.triangles[:, None]
    np.add.at(S, entries, sides @ sides.mT / (4 * areas[:, None, None]))
    return S


# %% [markdown]
# Write $\rho_{iv} = B_{iv} a_v / \lambda_i$ for the share of event $i$ that node $v$ accounts for. The
# gradient of (2) in $y_v$ is $\sum_i \rho_{iv} - E_v a_v - \xi (S y)_v$. With Rathbun's information, its
# curvature is $C = \rho^\top \rho + \xi S$. We take Newton steps with those, and halve any that lower (2).
#
# ## Choosing the stiffness
#
# We read the penalty as a normal prior on $y$, and integrate $y$ out by Laplace's approximation. The
# logarithm of the result is the **evidence**,
#
# $$ \begin{aligned} & \text{the maximum of (2)} + \tfrac12 (n_\text{nodes} - 1) \log \xi \\ & \quad - \tfrac12 \log \det C + \text{constant}. \end{aligned} \tag{3} $$
#
# One function maximises (2) and returns (3). If both parts vary, each has its own stiffness and its own copy
# of $S$. If one does not, its intensity is passed in as a column that is held. A function that has sunk to 0
# has no curvature in its level, which would make its evidence infinite, so we add the curvature of one event.


# %%
#| export
class Penalised(NamedTuple):
    y: Array
    evidence: float
    converged: bool
    height: float


def penalised_fit(B: Array, E: Array, S: Array, stiffness: list[float], y: Array) -> Penalised:
    """Maximise (2), from y, which holds the nodes of one function after another. B has a last column that is held."""
    penalty, held, B = np.kron(np.diag(stiffness), S), B[:, -1], B[:, :-1]

    def height(y: Array) -> float:
        with np.errstate(all="ignore"):
            return np.log(B @ np.exp(y) + held).sum() - E @ np.exp(y) - y @ penalty @ y / 2

    for _ in range(200):
        rho = B * np.exp(y) / (B @ np.exp(y) + held)[:, None]
        gradient = rho.sum(axis=0) - E * np.exp(y) - penalty @ y
        curvature = rho.T @ rho + penalty + 1e-6 * np.eye(len(y))
        step = np.linalg.solve(curvature, gradient)
        if converged := gradient @ step < 1e-5:
            break
        value, step = height(y), step / max(1, abs(step).max() / 2)
        y = y + next((step / 2**k for k in range(30) if height(y + step / 2**k) > value), 0)
    levels = np.kron(
        np.eye(len(stiffness)), np.full(S.shape, len(S) ** -2.0)
    )  # one event's worth of each level
    log_det = np.linalg.slogdet(curvature + levels)[1]
    evidence = height(y) + ((len(S) - 1) * np.log(stiffness).sum() - log_det) / 2
    return Penalised(y, float(evidence), bool(converged), float(height(y)))


# %% [markdown]
# We try a ladder of stiffnesses for each function in turn, from one so high that the function is flat. Each
# rung starts from the fit at the one before, and we stop once the evidence has fallen well below its best. An exponent
# gets two more rungs near the top, since the data can show a change of a few per cent in $p$.

# %%
#| export
LADDER = [1e5, 100.0, 30.0, 10.0, 3.0, 1.0, 0.3, 0.1, 0.03, 0.01]
FINE_LADDER = [LADDER[0], 1000.0, 300.0, *LADDER[1:]]
Solver = Callable[[list[float], Array], Penalised]  # from the stiffnesses and a start


def choose_stiffness(
    solve: Solver, roles: list[str], stiffness: list[float], y: Array, free: Collection[int]
) -> tuple[list[float], Penalised]:
    """The best rung for each of the `free` functions with the others held, and the fit there."""
    stiffness, top = list(stiffness), None
    for k in free:
        fits: list[Penalised] = []
        ladder = FINE_LADDER if roles[k] in EXPONENTS else LADDER
        for rung in ladder:
            trial = [*stiffness[:k], rung, *stiffness[k + 1 :]]
            fits.append(solve(trial, fits[-1].y if fits else y))
            if fits[-1].evidence < max(each.evidence for each in fits) - 5:
                break
        best = max(range(len(fits)), key=lambda rung: fits[rung].evidence)
        stiffness[k], y, top = ladder[best], fits[best].y, fits[best]
    return stiffness, top or solve(stiffness, y)


# %% [markdown]
# ## The whole fit
#
# So far the kernels have been held. They must be refitted, since the functions have taken over some of their
# work. So we shall go back and forth between two forms of the model. The first has the functions multiplied
# into its parts, and an ordinary fit can move its kernels.


# %%
#| export
def _modulated(model: Hawkes, factors: dict[str, Any], pivot: float | None = None) -> Hawkes:
    parts: dict[str, Any] = {}
    if "background" in factors:
        parts["background"] = ModulatedBackground(factors["background"], model.background)
    own = model.parts["productivity"]
    if "productivity" in factors and isinstance(own, ModulatedAlpha):
        parts["productivity"] = replace(own, factor=factors["productivity"])
    elif "productivity" in factors:
        if getattr(own, "kind", None) not in ("constant", "exponential"):
            raise InputError(
                f"a {type(own).__name__} cannot vary: it must be constant, or exponential in magnitude"
            )
        fields = (own.mean,) if own.kind == "constant" else (own.base, own.alpha, own.reference)
        parts["productivity"] = ModulatedProductivity(factors["productivity"], *fields)
    return with_exponents(replace(model, **parts), factors, pivot)


def _factors(flat: Any, roles: list[str], y: Array) -> dict[str, Any]:
    values = np.split(np.exp(y), len(roles))
    return {role: replace(flat, values=own) for role, own in zip(roles, values, strict=True)}


# %% [markdown]
# The second has the functions taken out again, which is the form that `design` needs. We put the $B$ and $E$
# of the parts that vary side by side.


# %%
#| export
def _plain(model: Hawkes, roles: Collection[str]) -> Hawkes:
    """The model without its factors in these roles."""
    model = without_exponents(model, roles)
    background, own = model.parts["background"], model.parts["productivity"]
    if "background" in roles and getattr(background, "kind", None) == "modulated":
        model = replace(model, background=background.shape)
    if "productivity" in roles and getattr(own, "kind", None) == "modulated":
        sized = own.alpha is not None and ExponentialProductivity(
            base=own.base, alpha=own.alpha, reference=own.reference
        )
        model = replace(model, productivity=sized or own.base)
    if "productivity" in roles and isinstance(own, ModulatedAlpha):
        model = replace(model, productivity=replace(own, factor=None))
    return model


def _all_designs(model: Hawkes, flat: Any, roles: list[str], likelihood: Likelihood) -> tuple[Array, Array]:
    """B and E for the parts that vary, with the intensity of the other part as a last column of B."""
    zeros: dict[str, Any] = dict.fromkeys(roles, 0.0)
    rest = replace(model, **zeros)
    B, E = zip(*(design(model, flat, role, likelihood) for role in roles), strict=True)
    return np.column_stack([*B, intensity(rest, likelihood.parents, likelihood.scored)]), np.concatenate(E)


# %% [markdown]
# ## Exponents
#
# A factor on $\alpha$ or on $p$ has the same nodes, the same penalty and the same evidence. But (1) is no longer true. So we
# replace $\lambda_i$ and $\Lambda$ by their [tangents](10_exponents.py) at the present values, which have the form (1) with
# a held column. We maximise (2) for the tangents, halve the step until the true (2) rises, and draw the tangents again. Where
# that stops, the true gradient is 0. The curvature $C$ needs only first derivatives, so it too is the true one.


# %%
#| export
class Tangents:
    """A solver for roles that include an exponent. The `model` has no factors in them."""

    def __init__(
        self, model: Hawkes, flat: Any, roles: list[str], pivot: float | None, likelihood: Likelihood
    ) -> None:
        self.model, self.pivot = model, pivot
        self.flat, self.roles, self.likelihood, self.S = flat, roles, likelihood, roughness(flat)
        self._last: tuple[Array, Array, Array, float] | None = None

    def model_at(self, y: Array) -> Hawkes:
        return _modulated(self.model, _factors(self.flat, self.roles, y), self.pivot)

    def _tangent(self, y: Array) -> tuple[Array, Array, float]:
        """B, E and the true log-likelihood. The last are kept, since each rung starts where another ended."""
        if self._last is None or not np.array_equal(y, self._last[0]):
            model, likelihood = self.model_at(y), self.likelihood
            forms = {role: model if role in EXPONENTS else _plain(model, [role]) for role in self.roles}
            B, E = zip(*(design(forms[role], self.flat, role, likelihood) for role in forms), strict=True)
            at = likelihood(model, gradient=False)
            held = at.intensity[likelihood.rows] - np.hstack(B) @ np.exp(y)
            self._last = y, np.column_stack([*B, held]), np.concatenate(E), at.loglik
        return self._last[1:]

    def _loglik(self, y: Array) -> float:
        try:
            with np.errstate(all="ignore"):
                return self.likelihood(self.model_at(y), gradient=False).loglik
        except InputError:  # the step has made a kernel's mass infinite
            return -np.inf

    def __call__(self, stiffness: list[float], y: Array) -> Penalised:
        penalty = np.kron(np.diag(stiffness), self.S)
        for _ in range(50):
            B, E, loglik = self._tangent(y)
            top = penalised_fit(B, E, self.S, stiffness, y)
            height, step = float(loglik - y @ penalty @ y / 2), top.y - y
            trials = (y + step / max(1, abs(step).max()) / 2**k for k in range(30))
            heights = ((each, self._loglik(each) - float(each @ penalty @ each) / 2) for each in trials)
            y, reached = next((pair for pair in heights if pair[1] > height), (y, height))
            if converged := reached - height < 1e-3:
                break
        return Penalised(y, top.evidence - top.height + reached, converged and top.converged, reached)


# %% [markdown]
# The penalty does not care about a function's level. So we scale the factor on an exponent to a mean of 1 over the scored
# events, and move the rest into the parameter. The estimate of `productivity.alpha` or of `time.p` is then the mean over them.


# %%
#| export
def _centred(model: Hawkes, flat: Any, roles: list[str], y: Array, scored: Events) -> tuple[Hawkes, Array]:
    rows = y.reshape(len(roles), -1).copy()
    for row, (role, factor) in zip(rows, _factors(flat, roles, y).items(), strict=True):
        if name := EXPONENTS.get(role):
            mean, least = float(factor.at(scored).mean()), max(model.bounds[name][0], 0.0)
            model = model.with_parameters({name: least + (model.parameters[name] - least) * mean})
            row -= np.log(mean)
    return model, rows.ravel()


# %% [markdown]
# ## The rounds
#
# The fit begins with nothing varying, and then repeats three steps until the log-likelihood settles.
#
# 1. Find $B$ and $E$ for the present kernels.
# 2. Maximise (2). The stiffness is chosen afresh in the first three rounds, and then kept.
# 3. Hold the functions, and refit the other parameters.


# %%
#| export
class Settled(NamedTuple):
    fit: Fit
    stiffness: list[float]
    evidence: float
    done: bool


def settle(
    fitter: Fitter,
    last: Fit,
    flat: Any,
    roles: list[str],
    free: Collection[int],
    max_rounds: int,
    rough: bool = False,
) -> Settled:
    """Repeat the three steps from the fit `last`. Only the roles in the places `free` may leave the top rung.

    If `rough`, those that are not exponents are held on a low rung for two rounds first.
    """
    curved = not EXPONENTS.keys().isdisjoint(roles)
    pivot = natural_pivot(last.model, fitter.quick) if "p" in roles else None
    S, stiffness, y = roughness(flat), [LADDER[0]] * len(roles), np.zeros(len(roles) * len(flat.values))
    path, done, first = [last.loglik], False, 3 if rough else 1
    stiffness = [
        0.3 if rough and k in free and roles[k] not in EXPONENTS else xi for k, xi in enumerate(stiffness)
    ]
    with progress("Penalised fit", unit="rounds") as bar:
        while not done and len(path) <= max_rounds:
            model = _plain(last.model, roles)
            solve: Solver = (
                Tangents(model, flat, roles, pivot, fitter.quick)
                if curved
                else partial(penalised_fit, *_all_designs(model, flat, roles, fitter.quick), S)
            )
            stiffness, top = choose_stiffness(
                solve, roles, stiffness, y, free if first <= len(path) < first + 3 else ()
            )
            model, y = _centred(model, flat, roles, top.y, fitter.quick.scored)
            last = fitter(_modulated(model, _factors(flat, roles, y), pivot), last.fixed, start="warm")
            done = (
                len(path) >= (first + 2 if free else 1)
                and abs(last.loglik - path[-1]) < 0.01
                and top.converged
            )
            path.append(last.loglik)
            bar.update()
    zeros: dict[str, Any] = dict.fromkeys(roles, 0.0)
    # The held column's share of Λ, which `Tangents` has already paid.
    unpaid = 0 if curved else fitter.quick.compensator(replace(model, **zeros))[0]
    return Settled(replace(last, path=tuple(path)), stiffness, top.evidence - unpaid, done)


# %% [markdown]
# How strongly do the data ask for a part to vary at all? Its **gain** is the evidence of the best model in which
# it varies, less that of the best in which it is flat. The flat model must have a fit of its own. Left with the
# varying model's kernels, it would do worse than it can, since it explains a swell by slower triggering, and
# the gain would come out several times too large. So we settle once for each choice of the parts that may vary.
# If a part chose the top rung anyway, one fit serves for two choices. With exponents there may be sixteen choices, so it
# then serves for all that lie between those two.
#
# Slow triggering can also trap the search: with those kernels held, a swell has nothing left to explain. So a
# background that comes out nearly flat gets a second try, from a rough start.


# %%
#| export
def contest(
    fitter: Fitter, plain: Fit, flat: Any, roles: list[str], max_rounds: int
) -> tuple[Settled, list[float], list[Settled]]:
    """The model with the most evidence, each role's gain, and every model that was tried."""
    entries: dict[tuple[int, ...], Settled] = {}
    tried: list[Settled] = []
    for count in range(len(roles), -1, -1):
        for free in combinations(range(len(roles)), count):
            if free not in entries:
                tried.append(entry := settle(fitter, plain, flat, roles, free, max_rounds))
                if any(roles[k] == "background" and entry.stiffness[k] > 1 for k in free):
                    tried.append(again := settle(fitter, plain, flat, roles, free, max_rounds, rough=True))
                    entry = again if again.evidence > entry.evidence + 0.01 else entry
                varied = tuple(k for k in free if entry.stiffness[k] < LADDER[0])
                entries[free] = entry
                entries.setdefault(varied, entry)
                for size in range(len(free)) if EXPONENTS.keys() & roles else ():
                    for between in (each for each in combinations(free, size) if set(varied) <= set(each)):
                        entries.setdefault(between, entry)
    best = max(entries.values(), key=lambda entry: entry.evidence)
    rivals = [max(e.evidence for free, e in entries.items() if k not in free) for k in range(len(roles))]
    return best, [best.evidence - rival for rival in rivals], tried


# %% [markdown]
# A close contest matters if the runners-up tell another story. A swell with little triggering, and a steady
# background with much slow triggering, can fit alike. Then the result says so.


# %%
#| export
def _close_rivals(best: Settled, tried: list[Settled], roles: list[str]) -> list[str]:
    close = [each.fit for each in tried if each.evidence > best.evidence - 2]
    if EXPONENTS.keys() & roles:  # a small change of p can make the whole mass infinite
        ratios = [children_within(each.model, each.events, each.window) for each in close]
    else:
        ratios = [each.branching_ratio for each in close]
    if not max(ratios) > min(ratios) + 0.2:
        return []
    return [
        f"ambiguous: branching ratios from {min(ratios):.2g} to {max(ratios):.2g} have nearly the same evidence, "
        "so these events cannot tell variation from triggering."
    ]


# %% [markdown]
# Two parts can also stand in for each other. A higher $\alpha$ and a higher productivity both mean more children, and only
# the parents' magnitudes tell them apart. Each may then have a small gain, because the other can do its work, although one of
# them does vary. We look for a pair that gains 2 together, when neither does alone.


# %%
#| export
def _stand_ins(best: Settled, tried: list[Settled], roles: list[str], gains: list[float]) -> list[str]:
    notes = []
    for pair in combinations(range(len(roles)), 2):
        first, second = (roles[k] for k in pair)
        both_flat = (each.evidence for each in tried if all(each.stiffness[k] == LADDER[0] for k in pair))
        together = best.evidence - max(both_flat)
        if EXPONENTS.keys() & {first, second} and max(gains[k] for k in pair) < 2 <= together:
            notes.append(
                f"ambiguous: {_called(first)} and {_called(second)} gain {together:.1f} together, but either can do the "
                "other's work, so these events cannot tell which of them varies."
            )
    return notes


def _called(role: str) -> str:
    return role if role in EXPONENTS else f"the {role}"


# %%
#| export
def fit_varying(
    model: Hawkes, events: Events, window: Window, *, over: str, parts: Collection[str] = ("background", "productivity"),
    nodes: int = 50, fixed: Collection[str] = (), integral: str = "exact", max_rounds: int = 30, quiet: bool = False,
) -> Fit:  # fmt: skip
    """Fit a model some of whose `parts` vary smoothly `over` "time" or "space".

    They may be "background", "productivity", ETAS's "alpha" and Omori's "p". The last three are read at the parent.
    In the result, `model.productivity.alpha_at` and `model.time.p_at` give the exponents at any events, and their
    estimates are their means over the scored ones. A change in the productivity can pass for one in alpha, so name both.

    Up to `nodes` of the events are nodes. The result's `findings` give each part's stiffness, and its gain in log
    evidence over the best fit in which it does not vary. A gain below 2 or so is no evidence of any.

    >>> from stpp_ref import Exponential
    >>> poisson, events = Hawkes(productivity=0, time=Exponential()), Events(np.sqrt(np.arange(100.0)))
    >>> result = fit_varying(poisson, events, Window(0, 10), over="time", parts=["background"], fixed=["productivity", "time"])
    >>> bool(result.findings["background gain"] > 2)
    True
    """
    check_complete(window, "fit_varying")
    roles = [
        one_of("part that can vary", role, ["background", "productivity", *EXPONENTS])
        for role in dict.fromkeys([parts] if isinstance(parts, str) else parts)
    ]
    if traits(model.productivity).types:
        raise InputError(
            "a model with a matrix of types cannot have parts that vary. Use fit, or change_point"
        )
    fitter, held = Fitter(events, window, integral), held_and_free(model, fixed)[0]
    for name in (name for name in held if name.partition(".")[0] in roles and name not in model.bounds):
        raise InputError(f"{name} cannot be fixed, since it is the level of a part that varies")
    check_exponents(model, roles, held, fitter.exact.parents)
    with quietly(quiet):
        given = fitter.anchored(_plain(model, roles), held, weight="productivity" in roles)
        plain = fitter(given.model, given.held, start="warm")
        childless = (
            set(roles) - {"background"} and not plain.model.productivity.of(fitter.exact.parents).any()
        )
        if not roles or childless:
            raise InputError(
                "nothing can vary: name some parts, and not a productivity that is estimated at 0, or its alpha or p"
            )
        flat = flat_factor(fitter.exact.parents, window, over, whole_number("nodes", nodes, low=1))
        best, gains, tried = contest(
            fitter, plain, flat, roles, whole_number("max_rounds", max_rounds, low=1)
        )
    last, stiffness, done = best.fit, best.stiffness, all(each.done for each in tried)
    notes = [f"not converged: the functions were still changing after {max_rounds} rounds."] * (not done)
    notes += _close_rivals(best, tried, roles) + _stand_ins(best, tried, roles, gains)
    if "alpha" in roles and (alpha := last.estimate[EXPONENTS["alpha"]]) < 0.1:
        notes.append(
            f"boundary: alpha is estimated at {alpha:.2g}, and a factor cannot change its sign. "
            "It may still be well above 0 at some times or places."
        )
    findings: dict[str, float] = {}
    for role, xi, gain in zip(roles, stiffness, gains, strict=True):
        findings |= {f"{role} stiffness": xi, f"{role} gain": gain}
        if xi == LADDER[-1]:
            notes.append(f"boundary: {_called(role)} wants to be rougher than the lowest stiffness allows.")
    options = {"over": over, "parts": roles, "nodes": nodes, "max_rounds": max_rounds}
    result = replace(last, method="penalised", options=options, findings=findings)
    return announced(
        replace(result, converged=done and last.converged, warnings=(*notes, *last.warnings, *given.notes)),
        quiet,
    )


# %% [markdown]
# ## Checking it
#
# The integral in (2) has known values. If $y$ rises with a slope of 1 from west to east, it is the area. A
# swarm, in which only the background swells, should have a large gain for the background and a small one for
# the productivity. And a steady catalogue should show little gain for either.

# %%
square = Window(0, 60, (0, 0, 10, 10))
mesh = flat_factor(square.uniform(30, rng), square, "space", 30)
assert np.isclose(mesh.x @ roughness(mesh) @ mesh.x, np.ptp(mesh.x) * np.ptp(mesh.y))

swell = Spline([0, 50, 75, 110, 150], [0.5, 0.5, 3.0, 0.5, 0.5])
steady, days = Hawkes(background=1.0, productivity=0.4, time=stpp.Exponential(0.05)), Window(0, 150)
swarm, quiet = (
    fit_varying(steady, stpp.simulate(truth, days, rng=rng), days, over="time", nodes=15, quiet=True)
    for truth in (replace(steady, background=ModulatedBackground(swell)), steady)
)
for name, result in [("swarm", swarm), ("steady", quiet)]:
    of_background, of_productivity = result.findings["background gain"], result.findings["productivity gain"]
    print(f"{name}: the background gains {of_background:.1f}, and the productivity {of_productivity:.1f}")
assert swarm.findings["background gain"] > 5
assert max(quiet.findings["background gain"], quiet.findings["productivity gain"]) < 5

# %% [markdown]
# ## Reading the result
#
# - A gain below 2 or so is no evidence of anything. Nor does a small gain mean that nothing changes. It means
#   that letting *this part* vary does not help, and the others must be tried too.
# - The number of nodes hardly matters, once there are enough. The penalty is an integral, and does not grow
#   with their number, so it is the stiffness that limits the detail. With enough of them there is a node at
#   every event, as in Ogata, Katsura and Tanemura (2003).
# - A penalty rounds off peaks. Bootstrap replicates of a peak tend to fall short of the estimate, just as the
#   estimate tends to fall short of the truth, so a bootstrap band around one is centred too low.
# - An exponent needs more events than a rate, and $\alpha$ can take the credit for a change in the productivity.
#   [Simulations](../../../docs/varying.md) measure both.
# - Far from any events, a map is only the penalty's interpolation.
