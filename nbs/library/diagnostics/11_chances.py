# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The chance of a large earthquake
#
# > The magnitudes of a forecast's events, and the chance of at least one above a given size.
#
# A model with no law of marks copies the observed magnitudes, and so can never forecast a shock larger than any that
# it has seen. This module gives [a forecast](07_forecasts.py) a law that can, and turns its continuations into a chance.

# %% tags=["imports"]
#| default_exp diagnostics.chances

# %% tags=["imports"]
#| export
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import betaincinv

from stpp_ref.applications.magnitudes import MagnitudeFit
from stpp_ref.checks import Array, InputError, number
from stpp_ref.completeness import Completeness, lowered
from stpp_ref.events import Events
from stpp_ref.inference.bootstrap import with_observed_marks
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.marks import GutenbergRichter
from stpp_ref.model.parts import Marks, marked
from stpp_ref.tables import Table

# %% tags=["imports"]
import stpp_ref as stpp

rng = np.random.default_rng(70)

# %% [markdown]
# ## Magnitudes as the catalogue would list them
#
# The model was fitted to the events that are listed, with the magnitudes that are listed. So its future should be of
# the same kind, in two ways.
#
# **Rounding.** A magnitude is drawn from [the law before rounding](../applications/02_magnitudes.py), and is then rounded to the
# catalogue's step. So "5 or more" means "listed as 5.0 or more", which with a step of 0.1 starts at 4.95.
#
# **Small events.** The Gutenberg–Richter law may hold only from a threshold above the smallest events that were fitted.
# It is then the law of a `share` of the new events, and the rest copy the magnitudes that were seen below the threshold.
#
# The $b$-value is an estimate, and an error in it grows with every unit of magnitude that we extrapolate. So each
# continuation draws its own, from the gamma law that has the estimate's mean and standard error. For exact
# magnitudes that is the posterior under Jeffreys's prior. The share is drawn from a beta law in the same way.

# %%
#| export
SLACK = 1e-9  # keeps a magnitude that is on a threshold from being lost to floating point


@dataclass(frozen=True, eq=False)
class ListedMagnitudes:
    """A `share` follow the `tail` and are rounded to `step`, and the rest copy the `small`. `others` draws other marks.

    `error` is the standard error of the tail's beta, and `count` is the number of events that were seen in the tail.
    """

    tail: GutenbergRichter
    step: float = 0.0
    error: float = 0.0
    count: int = 0
    share: float = 1.0
    small: Array = field(default_factory=lambda: np.empty(0))
    others: Marks | None = None
    bounds: ClassVar[dict[str, tuple[float, float]]] = {}

    @property
    def least(self) -> float:
        """The smallest magnitude that can be listed."""
        return float(self.small.min(initial=self.tail.minimum + self.step / 2))

    def _edge_below(self, magnitude: Any) -> Any:
        """The start of the step that holds this magnitude."""
        return self.tail.minimum + self.step * np.floor((magnitude - self.tail.minimum) / self.step)

    def up_to(self, maximum: float) -> Self:
        """The same law, with nothing listed above this magnitude."""
        top = self._edge_below(maximum + self.step / 2 + SLACK) if self.step else maximum
        return replace(self, tail=replace(self.tail, maximum=float(top)))

    def sample(self, n: int, rng: np.random.Generator) -> dict[str, Array]:
        magnitude = self.tail.sample(n, rng)["magnitude"]
        if self.step:
            magnitude = np.round(self._edge_below(magnitude) + self.step / 2, 10)
        if len(self.small):
            magnitude = np.where(rng.random(n) < self.share, magnitude, rng.choice(self.small, n))
        return {**({} if self.others is None else self.others.sample(n, rng)), "magnitude": magnitude}

    def log_density(self, events: Events) -> Array:
        raise InputError("a forecast's magnitudes have no density")

    def drawn(self, rng: np.random.Generator) -> Self:
        """The law for one continuation, with its own b-value and share."""
        beta = rng.gamma((self.tail.beta / self.error) ** 2, self.error**2 / self.tail.beta)
        share = rng.beta(self.count, len(self.small)) if len(self.small) else 1.0
        return replace(self, tail=replace(self.tail, beta=beta), share=share)

    def reaching(self, magnitude: float) -> float:
        """The chance that one event is listed at this magnitude or more."""
        edge = self._edge_below(magnitude + self.step / 2 - SLACK) if self.step else magnitude
        low, high, beta = self.tail.minimum, self.tail.maximum, self.tail.beta
        high = math.inf if high is None else high
        if edge < high - SLACK:
            edge = max(edge, low)
            in_tail = (
                math.exp(beta * (low - edge))
                * math.expm1(beta * (edge - high))
                / math.expm1(beta * (low - high))
            )
        else:
            in_tail = 0.0
        below = float(np.mean(self.small >= magnitude - SLACK)) if len(self.small) else 0.0
        return self.share * in_tail + (1 - self.share) * below

    def __str__(self) -> str:
        b, error, top = self.tail.beta / math.log(10), self.error / math.log(10), self.tail.maximum
        return (
            f"Gutenberg–Richter from {self.tail.minimum + self.step / 2:.6g} "
            + ("with no maximum" if top is None else f"to {top - self.step / 2:.6g}")
            + (f", with b = {b:.2f} ± {error:.2f}" if error else f", with b = {b:.2f} taken as known")
            + f", in steps of {self.step:g}" * bool(self.step)
            + f"; the {1 - self.share:.0%} that are smaller copy those observed" * bool(len(self.small))
        )


# %% [markdown]
# The law comes from an estimate of $b$, or else from the model. An estimate whose threshold is far below the fitted events
# is refused, since it would spread their rate over smaller shocks than they were.


# %%
#| export
def law_of_magnitudes(
    model: Hawkes,
    scored: Events,
    completeness: Completeness | None,
    estimate: MagnitudeFit | None,
    maximum: float | None,
) -> ListedMagnitudes | None:
    """The law for a forecast from this model and the events that it scored, or None if there is no such law."""
    if estimate is not None:
        law = _estimated(model, scored, completeness, estimate)
    elif isinstance(model.marks, GutenbergRichter):
        law = ListedMagnitudes(model.marks)
    elif maximum is not None:
        raise InputError(f"max_magnitude needs a Gutenberg–Richter law. {GIVE_A_LAW}")
    else:
        return None
    if maximum is None:
        if estimate is not None and law.tail.maximum is None and outgrown(model, law, scored):
            raise InputError(
                f"alpha is at least beta, {law.tail.beta:.3g}, so an event has infinitely many children on average. "
                "Give a max_magnitude"
            )
        return law
    maximum = number("max_magnitude", maximum, low=law.tail.minimum + law.step / 2)
    if "magnitude" in scored and (largest := scored.numeric("magnitude").max()) > maximum + SLACK:
        raise InputError(
            f"the maximum magnitude is {maximum:g}, but an event of magnitude {largest:g} was fitted"
        )
    return law.up_to(maximum)


GIVE_A_LAW = "Give forecast one, as in magnitudes=fit_magnitudes(events, step=0.1)"


def _estimated(
    model: Hawkes, scored: Events, completeness: Completeness | None, estimate: MagnitudeFit
) -> ListedMagnitudes:
    if not isinstance(estimate, MagnitudeFit):
        raise InputError(f"magnitudes must be the result of fit_magnitudes, not {type(estimate).__name__}")
    seen, tail = lowered(completeness, scored).numeric("magnitude").round(9), estimate.law()
    small = seen[seen < tail.minimum - SLACK]
    if not (count := len(seen) - len(small)):
        raise InputError(
            f"none of the fitted events reaches {estimate.minimum:g}, where the law of magnitudes starts"
        )
    if count * tail.beta * (seen.min() - estimate.minimum) > 20:  # the chance of so wide a gap is exp(-20)
        raise InputError(
            f"the law of magnitudes starts at {estimate.minimum:g}, but the fitted events start at {seen.min():g}"
        )
    others = with_observed_marks(
        replace(model, marks=None) if isinstance(model.marks, GutenbergRichter) else model, scored
    ).marks
    error = estimate.standard_error * math.log(10)
    law = ListedMagnitudes(tail, estimate.step, error, count, count / len(seen), small, others)
    return law if (top := getattr(model.marks, "maximum", None)) is None else law.up_to(top)


# %% [markdown]
# Each continuation gets a law of its own. If it is the model's, a bootstrap may have estimated it again with the rest.


# %%
#| export
def own_laws(
    law: ListedMagnitudes, models: Sequence[Hawkes], generators: Sequence[np.random.Generator]
) -> tuple[list[Hawkes], list[ListedMagnitudes]]:
    """The models with their laws of marks, and those laws after the central one."""
    if law.others is not None:
        laws = [law.drawn(each) for each in generators]
        return [replace(model, marks=own) for model, own in zip(models, laws, strict=True)], [law, *laws]
    betas = np.array([getattr(model.marks, "beta", law.tail.beta) for model in models])
    laws = [replace(law, tail=replace(law.tail, beta=beta)) for beta in betas.tolist()]
    central = replace(law, error=float(betas.std()) if np.ptp(betas) else 0.0)
    return [replace(model, marks=own.tail) for model, own in zip(models, laws, strict=True)], [central, *laws]


# %% [markdown]
# ## A largest magnitude
#
# If productivity grows with magnitude at a rate $\alpha \ge \beta$, [the mean number of children is infinite](../model/06_marks.py) unless the
# law has a maximum. With one, the mean is finite and is ruled by it. We measure $\alpha$ on one event, made huge,
# so that any productivity will do.


# %%
#| export
def outgrown(model: Hawkes, law: ListedMagnitudes, scored: Events) -> bool:
    """Whether the productivity grows with magnitude at least as fast as the law's tail falls."""
    probe = scored.take([0, 0]).with_columns(magnitude=law.tail.minimum + np.array([5.0, 6.0]))
    try:
        lower, upper = model.productivity.of(marked(model, probe))
    except InputError:  # it is not defined so far up, and so has no rate of growth
        return False
    return bool(lower > 0 and upper >= lower * math.exp(law.tail.beta) * (1 - SLACK))


def maximum_warnings(law: ListedMagnitudes, outgrowing: Sequence[bool]) -> Iterator[str]:
    """A warning, if more than 1 in 40 of the continuations are `outgrown`."""
    if (share := np.mean(outgrowing)) > 0.025:
        effect = (
            "With no maximum magnitude their mean count is infinite. Give the region's own."
            if law.tail.maximum is None
            else f"The mean count then depends on the maximum magnitude, {law.tail.maximum - law.step / 2:.6g}. Try others."
        )
        yield f"maximum: alpha is at least beta in {share:.0%} of the continuations. {effect}"


# %% [markdown]
# ## The chance
#
# The plain estimate is the share of continuations with a large event. For a chance of one in a thousand it is nearly
# useless, and is often 0. We can do far better, because an event's magnitude is independent of all that came before it.
#
# Let $p$ be the chance that any one event is large. Go through a continuation in order of time, and stop at the first large event, or at the
# end. Call the number of events visited $K$. The $i$-th event is the first large one if it is visited and is large, and those two are independent. So
#
# $$ P(\text{at least one}) = \sum_i P(K \ge i)\; p = \mathbb{E}[p K]. \tag{1} $$
#
# This is Wald's identity. It is exact, whatever the large event would have triggered, and every continuation contributes to it. We average $pK$ while
# fewer than half of the continuations have a large event. For likelier events the plain share is about as good or better, and it gets
# Clopper and Pearson's interval.
#
# The average gets a normal interval, with an allowance for the long tail of $K$. A kind of continuation that did not turn up in $n$ runs may have a
# chance of $3.7 / n$. We add that much of the largest value seen, and at least of $p$, to the upper end.
#
# Nothing is known of a continuation that exploded, and (1) fails without it. So the plain share is used, and takes each as having a large event. The
# lower end takes each as having none.


# %%
#| export
@dataclass(frozen=True, repr=False)
class Chance(Table):
    """The `probability` of at least one event of this `magnitude` or more, and their `expected` number.

    `low` and `high` are a 95% interval for the Monte Carlo error alone, which more continuations would narrow.

    >>> poisson = Hawkes(productivity=0.0, time=Exponential(), marks=GutenbergRichter(math.log(10), 3.0))
    >>> ahead = forecast(Case(poisson, Events([1.0]), Window(0, 5)), 5, 105, replicates=50, rng=1)
    >>> round(ahead.chance(8).probability, 4)  # 100 events, of which 1 in 100,000 is so large
    0.001
    """

    magnitude: float
    probability: float
    low: float
    high: float
    expected: float

    def __str__(self) -> str:
        if not self.high:
            return "0, since the law of magnitudes ends below it"
        if not self.probability:
            return f"under {percent(self.high)}"
        return (
            f"over {percent(math.floor(1000 * self.low) / 1000)}"
            if self.probability == 1
            else percent(self.probability)
        )

    def _title(self) -> str:
        return f"Events of magnitude {self.magnitude:g} or more"

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("chance of at least one", str(self)),
            ("Monte Carlo interval", f"{percent(self.low)} to {percent(self.high)}"),
            ("expected number", f"{self.expected:.3g}"),
        ]


def percent(chance: float) -> str:
    """Two digits of a percentage, and more where those would make it certain."""
    digits = 1 + math.ceil(-math.log10(1 - chance)) if 0.99 < chance < 1 else 2
    return np.format_float_positional(100 * chance, digits, unique=False, fractional=False, trim="-") + "%"


def chance_of(magnitude: float, futures: Sequence[Events], p: Array, exploded: int) -> Chance:
    """From the finished `futures`, each in order of time, and the chance `p` that an event of each is so large."""
    large = [np.flatnonzero(each["magnitude"] >= magnitude - SLACK) for each in futures]
    sizes, hits, n = (
        np.array([len(each) for each in futures]),
        sum(len(rows) > 0 for rows in large),
        len(p) + exploded,
    )
    expected = float(np.mean(p * sizes))
    if not p.any():
        return Chance(magnitude, 0.0, 0.0, 0.0, 0.0)
    values = p * [rows[0] + 1 if len(rows) else size for rows, size in zip(large, sizes, strict=True)]
    if exploded or max(hits / n, mean := float(values.mean())) >= 0.5 or n < 2:
        most = hits + exploded
        low = float(betaincinv(hits, n - hits + 1, 0.025)) if hits else 0.0
        high = float(betaincinv(most + 1, n - most, 0.975)) if most < n else 1.0
        return Chance(magnitude, most / n, low, high, expected)
    half = 1.96 * float(values.std(ddof=1)) / math.sqrt(n)
    unseen = 3.7 / n * float(max(values.max(), p.max()))
    return Chance(magnitude, mean, max(mean - half, 0.0), min(mean + half + unseen, 1.0), expected)


# %% [markdown]
# ## Checking it
#
# For a Poisson process of $\Lambda$ events, the chance is $1 - e^{-p \Lambda}$. Here $b = 1$ and the magnitudes are listed in steps of 0.5
# from 3 to 7, so that $p$ is the law's mass from a quarter below the magnitude to 7.25.

# %%
law = ListedMagnitudes(GutenbergRichter(math.log(10), 2.75, 7.25), step=0.5)
futures = [Events(np.arange(n), **law.sample(n, rng)) for n in rng.poisson(20, 500)]
for magnitude in (4, 5, 6, 7):
    p = (10 ** (3.0 - magnitude) - 10**-4.5) / (1 - 10**-4.5)
    found = chance_of(magnitude, futures, np.full(500, law.reaching(magnitude)), 0)
    plain = np.mean([(each["magnitude"] >= magnitude).any() for each in futures])
    print(
        f"M {magnitude}: exact {(exact := -math.expm1(-20 * p)):.5f}, estimated {found.probability:.5f}, plain share {plain:.3f}"
    )
    assert abs(found.probability - exact) < 1.2 * (found.high - found.low)

# %%
poisson = stpp.Hawkes(productivity=0.0, time=stpp.Exponential(), marks=GutenbergRichter(math.log(10), 3.0))
stpp.forecast(stpp.Case(poisson, Events([1.0]), stpp.Window(0, 5)), 5, 25, replicates=200, rng=rng).chance(7)
