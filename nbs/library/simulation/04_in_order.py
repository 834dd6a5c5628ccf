# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Simulating in order
#
# > Cluster simulation for a parent whose brood depends on the events before it.

# %% tags=["imports"]
#| default_exp simulation.in_order

# %% tags=["imports"]
#| export
import heapq
import itertools

import numpy as np

from stpp_ref.events import Events
from stpp_ref.likelihood.recursive import with_intensity_after
from stpp_ref.model.abilities import LooksBack, can
from stpp_ref.model.backgrounds import expected_draws, sample_background
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.parts import added_by, looking_back, marked
from stpp_ref.simulation.cluster import (
    BACKGROUND,
    UNSEEN,
    Budget,
    children_of,
    labelled,
    radius_for,
    with_marks,
)
from stpp_ref.window import Window

# %% [markdown]
# In [the recursive model](../likelihood/07_recursive.py) and [the flexible one](../model/27_flexible.py), an event's brood cannot be drawn
# until every earlier event is known. So we cannot go by generations. We keep a queue of the events that have
# been drawn, and always take the earliest. Nothing that is drawn later can come before it. The history from before the window needs no queue.


# %%
#| export
def simulate_in_order(
    model: Hawkes, window: Window, history: Events, rng: np.random.Generator, budget: Budget
) -> Events:
    """The new events, sorted by time, with their parents and generations."""
    budget.check(expected_draws(model.background, window), "for the background")
    founders = labelled(
        with_marks(model, sample_background(model.background, window, rng), rng), BACKGROUND, 0
    )
    budget.spend(len(founders), "for the background")
    queue: list[tuple[float, int, bool, Events]] = []
    new: list[Events] = []
    order, known = itertools.count(), marked(model, history.take(history.t < window.start))

    def enqueue(events: Events, is_new: bool) -> None:
        for row in range(len(events)):
            heapq.heappush(queue, (events.t[row], next(order), is_new, events.take([row])))

    def breed(parents: Events, parent: int, generation: int) -> None:
        born = children_of(
            model, parents, window.start, window.end, radius_for(model, window, parents), rng, budget
        )[0]
        enqueue(labelled(born.take(window.contains(born)), parent, generation), True)

    if len(known):
        breed(known, UNSEEN, 1)
    enqueue(history.take(history.t >= window.start), False)
    enqueue(founders, True)
    while queue:
        _, _, is_new, event = heapq.heappop(queue)
        parent = event
        for part in looking_back(model):
            if added_by(part)[0] not in parent:
                mark = part.marked_after if can(part, LooksBack) else with_intensity_after
                parent = mark(model, known, parent)
        breed(parent, *((len(new), event["generation"][0] + 1) if is_new else (UNSEEN, 1)))
        known, new = known.followed_by(parent), new + [event] * is_new
    return Events.concatenate(new or [founders])


# %% [markdown]
# For an ordinary model it must give the ordinary process.

# %%
import stpp_ref as stpp

model, rng = Hawkes(background=1.0, productivity=0.5, time=stpp.Exponential(2.0)), np.random.default_rng(1)
counts = [len(simulate_in_order(model, Window(0, 10), Events([]), rng, Budget(10_000))) for _ in range(150)]
assert abs(np.mean(counts) - (20 - 4 * (1 - np.exp(-2.5)))) < 4.5 * np.std(counts) / np.sqrt(150)
