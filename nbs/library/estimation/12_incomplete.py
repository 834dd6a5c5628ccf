# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Incomplete catalogues
#
# > Fitting the whole process to the part of it that was recorded.
#
# Suppose that the model describes earthquakes from the magnitude $M_0$ up, but that in step $k$ of the window only those from
# [a threshold](../19_completeness.py) $M_k$ up were recorded. If we ignore that, the early years look quiet, and a large shock seems to have
# few children, none of them prompt. The review does not treat this, but every long catalogue has it.

# %% tags=["imports"]
#| default_exp estimation.incomplete

# %% tags=["imports"]
#| export
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from stpp_ref.checks import Array, InputError
from stpp_ref.completeness import Completeness, is_recorded
from stpp_ref.estimation.result import Fit
from stpp_ref.events import Events
from stpp_ref.lattices import magnitude_step, share_in_tenths
from stpp_ref.likelihood.compensator import Compensator
from stpp_ref.model.abilities import columns_read, traits
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.marks import GutenbergRichter, rate_of_excess, share_from
from stpp_ref.window import Window, complete, step_ends

# %% [markdown]
# ## Two things go missing
#
# **The events themselves.** Magnitudes are independent of everything else, so an event in step $k$ is recorded with the probability
#
# $$ q_k = P(M \ge M_k) = e^{-\beta (M_k - M_0)}. \tag{1} $$
#
# If we knew the whole past, the recorded events would have the intensity $q_k \lambda$.
#
# **Their descendants' parents.** We can only compute $\lambda$ from the recorded past, which lacks the missed events' terms. Their children
# are still recorded. Left unexplained, these orphans are put down to the background: a fifth too much of it, in one of the designs below.
#
# We cannot know where each missed event was, so we put in their mean effect. Let $\Lambda_k$ be the integral over step $k$ of the intensity
# from the recorded past, and $N_k$ the number of events to expect there, recorded or not. An event in step $l$ is missed if it is below $M_l$, so
# on average it has the unseen productivity
#
# $$ \kappa_l = \bar P\, \mathrm{E}\big[k(M);\ M < M_l\big], \tag{2} $$
#
# where $\bar P$ is the mean share of a space kernel that lies in the region. Let $S_{lk}$ be the time kernel's mass in step $k$, averaged over a parent that
# is anywhere in step $l$. Counting the events in each step by their parents,
#
# $$ N_k = \Lambda_k + \sum_{l \le k} N_l\, \kappa_l\, S_{lk}. \tag{3} $$
#
# That is a triangular system, so we solve it in order of time. It raises the count in step $k$ by the ratio $N_k / \Lambda_k$. Missed events fall where
# the intensity is high, and so do their children, so we take the ratio to hold throughout the step. The recorded events then have the intensity
#
# $$ w_k\, \lambda(s, t), \qquad w_k = q_k\, N_k / \Lambda_k. \tag{4} $$
#
# This is an approximation. Its likelihood is the usual one with $\log w_k$ added for each event, and each step's integral multiplied by $w_k$.
# Equation (3) has no solution if $\kappa_k S_{kk} \ge 1$, when the missed events would sustain themselves. We stop that product at 0.9, and say so.

# %%
#| export
MOST = 0.9
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def _below(law: GutenbergRichter, of: Callable[[Events], Array], thresholds: Array) -> Array:
    """For each threshold, the mean of a function of an event that is set to 0 from there up."""

    def mean(at: float) -> float:
        return law.average(lambda events: of(events) * (events["magnitude"] < at), [at])

    distinct, which = np.unique(thresholds, return_inverse=True)
    return np.array([mean(at) for at in distinct])[which]


def with_orphans(
    model: Hawkes, whole: Compensator, steps: list[Window], thresholds: Array
) -> tuple[Array, bool]:
    """N / Λ for each of the `steps`, and whether a product had to be stopped. `whole` has the recorded events."""
    law: Any = model.marks
    parents, ends = whole.parents, np.array([steps[0].start, *(step.end for step in steps)])
    P = whole.space_mass(model.space)[0]
    weight, first = model.productivity.of(parents) * P, np.maximum(ends[0] - parents.t, 0)
    so_far = [weight @ model.time.mass(first, np.maximum(end - parents.t, first), parents) for end in ends]
    known = np.maximum(np.diff(so_far), 0) + [model.background.mass(step) for step in steps]
    kappa = P[whole.window.contains(parents)].mean() * _below(law, model.productivity.of, thresholds)
    N, stopped = known.copy(), False
    for k in np.flatnonzero(kappa):
        born = ends[k] + (ends[k + 1] - ends[k]) * (1 + _NODES) / 2
        S = np.diff(model.time.mass(0.0, ends[k + 1 :, None] - born, Events(born)) @ _WEIGHTS / 2, prepend=0)
        stopped |= bool(kappa[k] * S[0] > MOST)
        N[k] /= 1 - min(kappa[k] * S[0], MOST)
        N[k + 1 :] += N[k] * kappa[k] * np.maximum(S[1:], 0)
    return np.divide(N, known, out=np.ones(len(N)), where=known > 0), stopped


# %% [markdown]
# ## The law of the magnitudes
#
# Unless the model has a law, we estimate $\beta$ from each magnitude's excess over its own threshold, and the model starts at the lowest threshold
# that holds within the window.
#
# A magnitude that is listed as 3.5, to a tenth, was anything from 3.45 up. So each threshold is first moved to half a step below the first value that it lets
# through. Older networks often give tenths where newer ones give hundredths, and taking them all as exact would make $b$ up to 12% too large. So
# each threshold is moved by a mean of the two, weighted by its own events. Thresholds that come with factors have been moved already.


# %%
#| export
def seen_within(completeness: Completeness, window: Window) -> Completeness:
    """The same, with no threshold below the lowest that holds in the window."""
    lowest = completeness.at(step_ends(replace(window, completeness=completeness))[1:]).min()
    return replace(completeness, minimum=np.maximum(completeness.minimum, lowest))


def _between_values(given: Completeness, events: Events) -> tuple[Completeness, float]:
    """The thresholds so moved, and the mean step of the magnitudes."""
    magnitudes, own = events["magnitude"], given.at(events.t)
    fine, minimum = magnitude_step(magnitudes), given.minimum.copy()
    overall = share_in_tenths(magnitudes, fine)

    def edge(at: float, step: float, origin: float) -> float:
        return origin + step * (math.ceil((at - origin) / step - 1e-4) - 0.5) if step else at

    for at in np.unique(minimum) if given.factor is None and (fine or overall) else ():
        share = share_in_tenths(some, fine) if len(some := magnitudes[own == at]) >= 30 else overall
        moved = share * edge(at, 0.1, 0.0) + (1 - share) * edge(at, fine, magnitudes[0])
        minimum[given.minimum == at] = some.min(initial=round(moved, 6))  # no event changes sides
    return Completeness(minimum, given.breaks), 0.1 * overall + fine * (1 - overall)


def _estimated_law(completeness: Completeness, scored: Events, step: float) -> GutenbergRichter:
    excess = scored["magnitude"] - (thresholds := completeness.at(scored.t)) - step / 2
    if len(excess) < 2 or not excess.mean() > 1e-6:
        raise InputError("a b-value needs at least 2 events that reach the completeness, and one above it")
    beta = rate_of_excess(float(excess.mean()), step)
    for at in np.unique(thresholds):
        if ((own := excess[thresholds == at]).min() - 0.05) * len(own) * beta > 20:  # a chance of exp(-20)
            raise InputError(
                f"where the completeness is {at + step / 2:.3g}, the catalogue seems to be cut at "
                f"{at + step / 2 + own.min():.3g}. Raise the threshold to that"
            )
    return GutenbergRichter(beta, float(completeness.minimum.min()))


def _law(given: Any, completeness: Completeness, scored: Events, step: float) -> GutenbergRichter:
    lowest, highest = completeness.minimum.min(), completeness.minimum.max()
    if highest > lowest + 12:
        raise InputError(f"the completeness runs from {lowest:.3g} to {highest:.3g}. Is that a magnitude?")
    if given is None:
        return _estimated_law(completeness, scored, step)
    if not traits(given).exponential_magnitudes or abs(given.minimum - lowest) > 1e-6:
        rounded = f", half a step below it since magnitudes are rounded to {step:.2g}" * bool(step)
        raise InputError(
            f"the model's marks must be None, or a GutenbergRichter that starts at the lowest threshold: {lowest:.7g}{rounded}"
        )
    if given.maximum is not None and given.maximum <= highest:
        raise InputError(f"the completeness reaches {highest:g}, so the law's maximum must be above that")
    return given


def _check_model(model: Hawkes) -> None:
    reads = columns_read(model.productivity)
    plain = reads is not None and set(reads) <= {"magnitude"} and not traits(model.productivity).types
    if not plain or columns_read(model.time) != () or traits(model.space).lag_breaks is not None:
        raise InputError(
            "a completeness needs separable triggering, with a productivity that depends on magnitude alone, "
            "and the same time kernel for every parent"
        )


# %% [markdown]
# ## Fitting
#
# The factors depend on the parameters, and the parameters on the factors. We start with $w_k = q_k$, and go round until the events' factors change by
# a few thousandths. The moves shrink by a nearly constant ratio, so from two of them the secant rule says how far to go.
#
# We do not maximise over the parameters inside $w_k$. That would read the productivity off the difference in rate between the eras, which has other causes.
#
# Equation (4) mends the number of events, but not the kernels' shapes. An orphan lies two delays and two jumps from its recorded grandparent, and a kernel
# with a light tail must stretch to reach it. A power law already does. So a fit with any other kernel warns, if the orphans add over a tenth to the intensity.

# %%
#| export
B_VALUE, MISSED = "b-value", "share of the events missed"


class Factors:
    """Equation (4) as a function of the model, for these recorded events in a window with a completeness."""

    def __init__(self, events: Events, window: Window) -> None:
        assert window.completeness is not None
        self.window, self.completeness, ends = window, window.completeness, step_ends(window)
        self.whole = Compensator(events, complete(window), table=True)
        self.steps = [self.whole.window.during(*pair) for pair in itertools.pairwise(ends.tolist())]
        self.inside = np.searchsorted(self.completeness.breaks, ends[1:])

    def recorded(self, law: Any) -> Array:
        """Equation (1), for every step of the completeness."""
        return share_from(law, self.completeness.minimum)

    def __call__(self, model: Hawkes) -> tuple[Array, bool]:
        """The factors, and whether a product had to be stopped."""
        factor = self.recorded(model.marks)
        ratio, stopped = with_orphans(model, self.whole, self.steps, self.completeness.minimum[self.inside])
        factor[self.inside] *= ratio
        return factor, stopped

    def window_with(self, factor: Array) -> Window:
        return replace(self.window, completeness=replace(self.completeness, factor=factor))


def allowing_for_completeness(
    run: Callable[[Hawkes, Events, Window], Fit], model: Hawkes, events: Events, window: Window
) -> Fit:
    """`run(model, events, window)`, repeated until the factors of the window's completeness suit the result."""
    if not isinstance(window, Window) or (given := window.completeness) is None:
        return run(model, events, window)
    _check_model(model)
    given = seen_within(given, window) if model.marks is None else given
    kept = events.take(is_recorded(given, events))
    scored = kept.take(window.contains(kept))
    completeness, step = _between_values(given, kept)
    law, estimated = _law(model.marks, completeness, scored, step), model.marks is None
    factors, own = (
        Factors(kept, replace(window, completeness=completeness)),
        np.searchsorted(given.breaks, scored.t),
    )
    model, q = replace(model, marks=law), factors.recorded(law)
    log_w, stride, before = np.log(q), 1.0, None
    for done in range(1, 13):
        result = run(model, kept, factors.window_with(np.exp(log_w)))
        wanted, stopped = factors(model := result.model)
        move = np.log(wanted) - log_w
        if (settled := bool(abs(move[own]).mean() < 0.002 * done)) or not result.converged:
            break
        if before is not None:
            stride = float(np.clip(stride / max(1 - move[own] @ before / (before @ before), 1e-9), 0.3, 2.5))
        log_w, before = log_w + stride * move, move[own]
    notes = _notes(len(events) - len(kept), settled or not result.converged, stopped)
    notes += _stretched(model, float(np.mean(wanted[own] / q[own])))
    findings = {B_VALUE: law.beta / math.log(10)} if estimated else {}
    findings[MISSED] = 1 - len(scored) / float(np.sum(1 / q[own]))
    return replace(
        result,
        converged=result.converged and settled,
        warnings=(*notes, *result.warnings),
        findings={**result.findings, **findings},
    )


def _stretched(model: Hawkes, ratio: float) -> list[str]:
    """A warning for light tails, given the mean of N / Λ over the scored events."""
    light = [
        role for role in ("time", "space") if role in model.parts and not traits(model.parts[role]).power_law
    ]
    if ratio <= 1.1 or not light:
        return []
    return [
        f"stretched: the children of missed events are put down to their grandparents, so the reach in {' and '.join(light)} "
        "is probably overestimated, and its intervals do not allow for that. Raise the lowest threshold to compare."
    ]


def _notes(left_out: int, settled: bool, stopped: bool) -> list[str]:
    texts = {
        "not converged: the allowance for missed events did not settle. Raise the lowest threshold.": not settled,
        "missed events: those below the threshold would trigger each other almost without end, so the allowance for them "
        "is too small, and the estimates are biased. Raise the lowest threshold.": stopped,
        f"left out: {left_out} event(s) are below the completeness of their time.": left_out,
    }
    return [text for text, is_due in texts.items() if is_due]


# %% [markdown]
# ## Checking it
#
# Equation (3) should count the events that a simulation makes. Here an exponential kernel has three eras, the middle one so short that it is much affected by the
# first. We simulate everything, hide what is below the threshold, and compare the counts with $N_k$ from what is left.

# %%
import stpp_ref as stpp

truth = Hawkes(
    background=1.0,
    productivity=stpp.ExponentialProductivity(base=0.35, alpha=1.0, reference=0.0),
    time=stpp.Exponential(2.0),
    marks=GutenbergRichter(2.3, 0.0, 4.0),
)
eras, window, rng = Completeness([1.0, 0.5, 0.0], [60, 64]), Window(0, 100), np.random.default_rng(12)
steps, gaps = [window.during(*ends) for ends in [(0, 60), (60, 64), (64, 100)]], []
for _ in range(200):
    everything = stpp.simulate(truth, window, rng=rng)
    seen = everything.take(is_recorded(eras, everything))
    known = np.array([Compensator(seen, step)(truth)[0] for step in steps])
    N = known * with_orphans(truth, Compensator(seen, window), steps, eras.minimum)[0]
    counts = np.histogram(everything.t, [0, 60, 64, 100])[0]
    gaps.append([counts - N, counts - known])
(with_them, without), errors = np.mean(gaps, axis=0), np.std(gaps, axis=0)[0] / math.sqrt(len(gaps))
print("events less those expected:", with_them.round(1), "with the orphans, and", without.round(1), "without")
assert (abs(with_them) < 4 * errors).all() and (without > 4 * errors)[:2].all()

# %% [markdown]
# [The page on completeness](../../../docs/completeness.md) has the bias and the coverage of whole fits.
