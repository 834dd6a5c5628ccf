# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Completeness
#
# > The smallest magnitude that a catalogue holds in full, as a function of time.
#
# A network misses more in its early years, and in the hours after a large shock. [A window](04_window.py) can carry that
# threshold, and then scores only the events that reach it. [A later notebook](estimation/12_incomplete.py) derives what
# the likelihood must do about the rest.

# %% tags=["imports"]
#| default_exp completeness

# %% tags=["imports"]
#| export
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from stpp_ref.checks import Array, InputError, number, numbers
from stpp_ref.equality import ByValue
from stpp_ref.events import Events

# %% [markdown]
# The threshold is a step function. A step includes its end, so a main shock that starts a step is judged by the one before.
#
# For the time after a shock of magnitude $M$, Helmstetter and colleagues (2006) found in southern California that
#
# $$ M_c = M - 4.5 - 0.75 \log_{10} t, \tag{1} $$
#
# with $t$ in days. We follow it from above, by stairs 0.2 high that stand on the lowest threshold. Equation (1) has no limit as $t \to 0$,
# so the top stair is the one that holds at $t = 10^{-4}$, about 9 seconds. A shock whose stairs would be over by then has none.

# %%
#| export
STAIR, SOONEST = 0.2, 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class Completeness(ByValue):
    """The magnitude from which every event is recorded: `minimum[k]` in step k, where the `breaks` are the times between steps.

    A step includes its end, and the first and last are open. Give it to a `Window`. The model then describes the events from
    the lowest threshold up, and the likelihood multiplies its intensity by `factor[k]`. `fit`, `cross_fit` and `decluster`
    find the factors, and return them in the fit's window.

    >>> eras = Completeness([4.0, 3.0], breaks=[100])
    >>> Window(0, 200, completeness=eras).contains(Events([50, 150], magnitude=[3.5, 3.5])).tolist()
    [False, True]
    """

    minimum: Any
    breaks: Any = ()
    factor: Any = None

    def __post_init__(self) -> None:
        given = (
            self.minimum
            if isinstance(self.minimum, list | tuple) or np.ndim(self.minimum)
            else [self.minimum]
        )
        minimum, breaks = numbers("completeness.minimum", given), numbers("completeness.breaks", self.breaks)
        if len(minimum) != len(breaks) + 1 or (np.diff(breaks) <= 0).any():
            raise InputError(
                "a completeness needs increasing breaks, and one more minimum than breaks, "
                f"not {len(minimum)} and the breaks {breaks.tolist()!s:.80}"
            )
        self.__dict__.update(minimum=minimum, breaks=breaks)
        if self.factor is not None:
            factor = numbers("completeness.factor", self.factor)
            if len(factor) != len(minimum) or factor.min() <= 0:
                raise InputError(
                    f"a completeness needs a factor above 0 for each of its {len(minimum)} steps"
                )
            self.__dict__.update(factor=factor)

    def at(self, t: Any) -> Array:
        """The threshold at these times."""
        return self.minimum[np.searchsorted(self.breaks, t)]

    def after_shocks(self, events: Events, *, drop: float = 4.5, slope: float = 0.75) -> "Completeness":
        """This threshold, raised after each shock of magnitude M to at least M - `drop` - `slope` log10(delay).

        The defaults are for days, and were found in southern California. The times must be good to about a minute.

        >>> raised = Completeness(3.0).after_shocks(Events([0.0], magnitude=[7.0]))
        >>> raised.at([0.0, 0.015, 0.3]).round(1).tolist()
        [3.0, 4.0, 3.0]
        """
        drop, slope, lowest = number("drop", drop), number("slope", slope, low=0), self.minimum.min()
        height = events.numeric("magnitude") - drop - lowest  # of equation (1) above the lowest, at t = 1
        count = np.ceil((height - slope * math.log10(SOONEST)) / STAIR - 1e-9)
        stairs = [
            (t, t + 10 ** ((top - STAIR * (k - 1)) / slope), lowest + STAIR * k)
            for t, top, n in zip(events.t[count > 0], height[count > 0], count[count > 0], strict=True)
            for k in range(1, int(n) + 1)
        ]
        breaks = np.union1d(self.breaks, [end for stair in stairs for end in stair[:2]])
        minimum = self.at(np.r_[breaks, math.inf])
        for start, end, level in stairs:
            under = slice(*np.searchsorted(breaks, [start, end]) + 1)
            minimum[under] = np.maximum(minimum[under], round(level, 9))
        changes = np.diff(minimum) != 0
        return Completeness(minimum[np.r_[True, changes]], breaks[changes])

    def __repr__(self) -> str:
        low, high = self.minimum.min(), self.minimum.max()
        steps = f" to {high:g}, in {len(self.minimum)} steps" if len(self.breaks) else ""
        return f"Completeness(magnitude {low:g}{steps})"


# %% [markdown]
# Magnitudes above a threshold exceed it by an exponential amount, whichever threshold it is. So if each is lowered by the height of its own
# step, together they follow the law of a complete catalogue. So the tests for a complete catalogue apply to them.


# %%
#| export
def is_recorded(completeness: Completeness, events: Events) -> Array:
    """Whether each event reaches the threshold of its time, but for an error of rounding."""
    return events.numeric("magnitude") >= completeness.at(events.t) - 1e-9


def lowered(completeness: Completeness | None, events: Events) -> Events:
    """The events with the magnitudes that they would have if every step were the lowest."""
    if completeness is None:
        return events
    rise = completeness.at(events.t) - completeness.minimum.min()
    return events.with_columns(magnitude=events.numeric("magnitude") - rise)


# %% [markdown]
# ## Checking it
#
# Two shocks overlap, and the network improves between them. From $10^{-4}$ days on, the stairs must lie above (1) for each, by less than a stair.

# %%
#| fig-cap: The threshold after two shocks, and the curves of equation (1).
#| fig-alt: A staircase that jumps up at each of two shocks and comes down just above two smooth curves. It also steps down once between them.
import matplotlib.pyplot as plt

from stpp_ref import plot

plot.use_style()
shocks, eras = Events([0.0, 0.5], magnitude=[7.1, 6.0]), Completeness([3.0, 2.5], [0.4])
t = np.linspace(-0.1, 1.6, 1701) + SOONEST
lag = t[:, None] - shocks.t
curves = np.where(lag > 0, shocks["magnitude"] - 4.5 - 0.75 * np.log10(abs(lag)), -np.inf)
exact, stairs = np.maximum(curves.max(axis=1), eras.at(t)), eras.after_shocks(shocks).at(t)
assert ((exact <= stairs + 1e-9) & (stairs < exact + STAIR)).all()

plt.plot(t, stairs, label="stairs")
plt.plot(t, exact, label="equation (1)")
plt.gca().set(xlabel="days", ylabel="magnitude")
plt.legend()
plt.show()
