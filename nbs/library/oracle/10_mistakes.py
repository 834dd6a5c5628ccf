# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Known mistakes
#
# > The answers that common mistakes would give, so that a wrong answer can be recognised.
#
# A mistake is named only when the implementation's answer *equals* the one that the mistake gives, to the
# same tolerance as the check itself. Some mistakes amount to solving a different case. The others amount to
# adding up the wrong terms.

# %% tags=["imports"]
#| default_exp oracle.mistakes

# %% tags=["imports"]
#| export
import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import shapely

from stpp_ref.cases import Case
from stpp_ref.checks import Array, InputError
from stpp_ref.likelihood.compensator import Compensator
from stpp_ref.likelihood.working import evaluate
from stpp_ref.model.abilities import Pairwise, can
from stpp_ref.model.parts import marked, time_to_any_child, with_child, with_lag
from stpp_ref.model.time import Omori, UnnormalisedOmori
from stpp_ref.oracle.compare import Expected, Reply


# %%
#| export
def _parameter(name: str, change: Callable[[float], float]) -> Callable[[Case], Case]:
    return lambda c: replace(c, model=c.model.with_parameters({name: change(c.model.parameters[name])}))


def _part(role: str, **changes: Any) -> Callable[[Case], Case]:
    return lambda c: replace(c, model=replace(c.model, **{role: replace(c.model.parts[role], **changes)}))


def _region(change: Callable[[Any], Any]) -> Callable[[Case], Case]:
    return lambda c: replace(c, window=replace(c.window, region=change(c.window.region)))


def _transposed(**fields: str) -> Callable[[Case], Case]:
    def change(case: Case) -> Case:
        for role, field in fields.items():
            case = _part(role, **{field: getattr(case.model.parts[role], field).T})(case)
        return case

    return change


def _open_limits(case: Case) -> Case:
    """Each kernel that stops does so one rounding step sooner."""
    found = [(role, field) for role in ("time", "space") for field in ("length", "cutoff")]
    limits = [
        (r, f, limit) for r, f in found if (limit := getattr(case.model.parts.get(r), "__dict__", {}).get(f))
    ]
    if not limits:
        raise InputError("no kernel stops")
    for role, field, limit in limits:
        case = _part(role, **{field: math.nextafter(limit, 0)})(case)
    return case


def _other_omori(case: Any) -> Case:
    time = case.model.time
    return replace(
        case,
        model=replace(
            case.model, time=(UnnormalisedOmori if time.kind == "omori" else Omori)(time.c, time.p)
        ),
    )


OTHER_CASES: dict[str, Callable[[Case], Case]] = {
    "the boundary is ignored: kernels are integrated over the whole plane": lambda c: replace(
        c, integral="plane"
    ),
    "the end of the window is ignored, and so is any boundary: every kernel is integrated in full": lambda c: (
        replace(c, integral="unbounded")
    ),
    "the integral field is ignored": lambda c: replace(c, integral="exact"),
    "σ is used where σ² belongs": _parameter("space.sigma", math.sqrt),
    "σ² is used where σ belongs": _parameter("space.sigma", lambda sigma: sigma**2),
    "the 2 in 2σ² is dropped": _parameter("space.sigma", lambda sigma: sigma / math.sqrt(2)),
    "d is used where d² belongs": _parameter("space.d", math.sqrt),
    "the time scale is used as a rate": _parameter("time.scale", lambda scale: 1 / scale),
    "gamma scales the length, and not its square": _parameter("space.gamma", lambda gamma: 2 * gamma),
    "gamma is ignored": _parameter("space.gamma", lambda gamma: 0.0),
    "alpha is used as a power of 10": _parameter("productivity.alpha", lambda alpha: alpha * math.log(10)),
    "the reference magnitude is not subtracted": _part("productivity", reference=0.0),
    "a pair exactly at a kernel's limit is left out: the limit belongs to the kernel": _open_limits,
    "the cutoff is ignored": _part("space", cutoff=None),
    "the time kernel's cutoff is ignored": _part("time", cutoff=None),
    "the productivity's reference magnitude is used for the space kernel too": lambda c: _part(
        "space", reference=c.model.parts["productivity"].reference
    )(c),
    "the productivity matrix is transposed": _transposed(productivity="matrix"),
    "qmatrix is transposed": _transposed(productivity="qmatrix"),
    "the matrix of time scales is transposed": _transposed(time="scale"),
    "both matrices are transposed: a row is the parent's type": _transposed(
        productivity="matrix", time="scale"
    ),
    "the time scales are used as rates": lambda c: _part(
        "time", scale=np.reciprocal(c.model.parts["time"].scale.T).T
    )(c),
    "the weights are normalised to add up to 1": lambda c: _part(
        "time", weight=c.model.parts["time"].weight / c.model.parts["time"].weight.sum()
    )(c),
    "tau is used as a rate": _parameter("time.tau", lambda tau: 1 / tau),
    "the taper is left out": _parameter("time.tau", lambda tau: 1e30),
    "the target is ignored": lambda c: replace(c, window=replace(c.window, target=None)),
    "the normalised and unnormalised Omori kernels are confused": _other_omori,
    "holes in the region are ignored": _region(
        lambda r: shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(r))))
    ),
    "only the first polygon of the region is used": _region(lambda r: shapely.get_geometry(r, 0)),
    "the region's bounding box is used in its place": _region(lambda r: r.envelope),
    "the window is taken to start at 0": lambda c: replace(c, window=replace(c.window, start=0)),
    "the window is taken to end at the last event": lambda c: replace(
        c, window=replace(c.window, end=c.events.t.max())
    ),
}


# %%
#| export
@dataclass(frozen=True)
class Terms:
    """Every term of a small case's likelihood, laid out so that any of them can be got wrong."""

    case: Any
    mu: Array
    g: Array  # child × parent, for all pairs, whatever their order in time
    pairs: Array
    scored: Array
    background: float
    k: Array
    H: Array
    P: Array

    @classmethod
    def of(cls, case: Case) -> "Terms":
        model, events, window = case.model, marked(case.model, case.events), case.window
        lag = events.t[:, None] - events.t
        child, parent = (events.take(rows) for rows in np.indices(lag.shape))
        pairwise = can(part := model.productivity, Pairwise) and part.of_pair
        g = pairwise(child, parent) if pairwise else model.productivity.of(parent)
        g = g * model.time.density(abs(lag), with_child(model.time, parent, child))
        if model.space is not None:
            r = np.hypot(events.x[:, None] - events.x, events.y[:, None] - events.y)
            g = g * model.space.density(r, with_lag(model.space, events, lag))
        compensator, (H, P) = Compensator(events, window, case.integral), np.zeros((2, len(events)))
        rows = np.argsort(events.t, kind="stable")[: len(compensator.parents)]
        H[rows], P[rows] = (
            compensator.time_mass(time_to_any_child(model))[0],
            compensator.space_mass(model.space)[0],
        )
        P[rows] = np.divide(compensator.in_window(model), H[rows], out=P[rows], where=H[rows] > 0)
        mu, k = model.background.intensity(events), model.productivity.of(events)
        return cls(case, mu, g, lag > 0, window.contains(events), model.background.mass(window), k, H, P)

    @property
    def t(self) -> Array:
        return self.case.events.t

    def reply(self) -> dict[str, Any]:
        rates = np.where(self.scored, self.mu + (self.g * self.pairs).sum(axis=1), np.nan)
        total = self.background + float(np.sum(self.k * self.H * self.P))
        loglik = float(np.log(rates[self.scored]).sum()) - total
        return {
            "loglik": loglik,
            "compensator": total,
            "intensity": rates,
            "background_probability": self.mu / rates,
        }


def _scaled(T: Terms, factor: Any) -> Terms:
    return replace(T, g=T.g * factor, k=T.k * factor)


def _off_the_edge(T: Terms) -> Terms:
    window, events = T.case.window, T.case.events
    edge = np.isin(T.t, [window.start, window.end])
    return replace(
        T,
        scored=T.scored
        & ~edge
        & (window.region is None or shapely.contains_xy(window.region, events.x, events.y)),
    )


def _whole_bumps(T: Terms) -> Terms:
    return replace(T, background=T.case.model.background.expected_draws(T.case.window))


def _farthest_pair_lost(T: Terms) -> Terms:
    return replace(T, pairs=T.pairs & ~np.outer(T.t.max() == T.t, T.t.min() == T.t))


OTHER_TERMS: dict[str, Callable[[Terms], Terms]] = {
    "tied events trigger each other": lambda T: replace(
        T, pairs=T.pairs | (np.equal.outer(T.t, T.t) & np.tri(len(T.t), k=-1, dtype=bool))
    ),
    "tied events trigger each other, both ways": lambda T: replace(
        T, pairs=np.greater_equal.outer(T.t, T.t) & ~np.eye(len(T.t), dtype=bool)
    ),
    "an event triggers itself": lambda T: replace(T, pairs=np.greater_equal.outer(T.t, T.t)),
    "the rows are assumed to be sorted by time": lambda T: replace(
        T, pairs=T.pairs & np.tri(len(T.t), dtype=bool)
    ),
    "history events are dropped": lambda T: _scaled(T, T.scored),
    "history events trigger, but their offspring are left out of the integral": lambda T: replace(
        T, k=T.k * T.scored
    ),
    "events outside the window are scored": lambda T: replace(
        T, scored=T.scored | (T.case.window.end >= T.t)
    ),
    "events after the end are scored": lambda T: replace(T, scored=T.scored | (T.case.window.end < T.t)),
    "events on the window's edge are not scored": _off_the_edge,
    "a history event's kernel is integrated from its own time, and not from the start": lambda T: replace(
        T, H=time_to_any_child(T.case.model).mass(0.0, np.maximum(T.case.window.end - T.t, 0), T.case.events)
    ),
    "the end of the window is ignored in the time integral": lambda T: replace(
        T,
        H=np.where(
            T.case.window.end >= T.t,
            T.case.model.time.mass(np.maximum(T.case.window.start - T.t, 0), math.inf, T.case.events),
            0,
        ),
    ),
    "a constant is dropped: the background's integral is missing": lambda T: replace(T, background=0.0),
    "a constant is dropped: the background's integral lacks the area": lambda T: replace(
        T, background=T.background / T.case.window.area
    ),
    "a constant is dropped: the exponential kernel lacks its 1 / scale": lambda T: _scaled(
        T, T.case.model.time.scale
    ),
    "a constant is dropped: the space kernel lacks its 2π": lambda T: replace(T, g=T.g * 2 * np.pi),
    "a constant is dropped: the space kernel lacks its π": lambda T: replace(T, g=T.g * np.pi),
    "the Gaussian is normalised as in one dimension": lambda T: replace(
        T, g=T.g * math.sqrt(2 * np.pi) * T.case.model.space.sigma
    ),
    "the triggered part of the compensator is missing": lambda T: replace(T, k=0 * T.k),
    "kernels are renormalised to have all their mass in the region": lambda T: replace(
        T, g=T.g / T.P, P=1.0 * (T.P > 0)
    ),
    "the kernel is renormalised after its cutoff": lambda T: _scaled(
        T, 1 / T.case.model.space.mass(0.0, math.inf, T.case.events)
    ),
    "the background's bumps are integrated over the whole plane": _whole_bumps,
    "the most distant pair is left out: the history or a kernel's tail is truncated": _farthest_pair_lost,
}


# %%
#| export
def _in_time_order(case: Case, reply: Reply) -> Reply:
    return {
        name: reply[name][np.argsort(case.events.t, kind="stable")]
        for name in ("intensity", "background_probability")
    }


OTHER_REPLIES: dict[str, Callable[[Case, Reply], Reply]] = {
    "the sign is reversed": lambda c, r: {
        "loglik": -r["loglik"],
        "gradient": {n: -g for n, g in r["gradient"].items()},
    },
    "the likelihood is counted twice": lambda c, r: {"loglik": 2 * r["loglik"]},
    "the log-likelihood is divided by the number of events": lambda c, r: {
        "loglik": r["loglik"] / len(c.events)
    },
    "a constant is added: the window's volume, as for a ratio to a unit Poisson process": lambda c, r: {
        "loglik": r["loglik"] + c.window.volume
    },
    "an empty catalogue is given 0, but its log-likelihood is minus the background's integral": lambda c, r: (
        {} if len(c.events) else {"loglik": 0.0, "compensator": 0.0}
    ),
    "results come back sorted by time, and not in the order of the input": _in_time_order,
    "the probability of being triggered is given in its place": lambda c, r: {
        "background_probability": 1 - r["background_probability"]
    },
    "the gradient is in the logarithms of the parameters": lambda c, r: {
        "gradient": {
            n: g * (1 if n.endswith(("alpha", "gamma")) else c.model.parameters[n])
            for n, g in r["gradient"].items()
        }
    },
    "the gradient is in σ², and not in σ": lambda c, r: {
        "gradient": r["gradient"]
        | {"space.sigma": r["gradient"]["space.sigma"] / (2 * c.model.parameters["space.sigma"])}
    },
    "the gradient is in the decay rate, and not in the scale": lambda c, r: {
        "gradient": r["gradient"]
        | {"time.scale": -r["gradient"]["time.scale"] * c.model.parameters["time.scale"] ** 2}
    },
}


def wrong_replies(expected: Expected, only: Collection[str] | None = None) -> Iterator[tuple[str, Reply]]:
    """Each mistake that can be made on this case, with the reply that it would give."""
    case = expected.case
    with np.errstate(all="ignore"):
        terms = Terms.of(case) if len(case.events) <= 1500 else None
    for name in [*OTHER_CASES, *OTHER_REPLIES, *(OTHER_TERMS if terms else ())]:
        if only is not None and name not in only:
            continue
        try:
            with np.errstate(all="ignore"):
                if name in OTHER_CASES:
                    other = OTHER_CASES[name](case)
                    reply: Reply = asdict(
                        evaluate(other.model, other.events, other.window, integral=other.integral)
                    )
                elif terms and name in OTHER_TERMS:
                    reply = OTHER_TERMS[name](terms).reply()
                else:
                    reply = OTHER_REPLIES[name](case, expected.reply)
        except (InputError, LookupError, AttributeError, TypeError, ValueError, ZeroDivisionError):
            continue  # the mistake concerns a part that this case does not have
        yield name, reply


def explanations(expected: Expected, reply: Reply, field: str) -> list[str]:
    """The known mistakes that would give this reply's value of a wrong `field`."""
    candidates = ((name, wrong) for name, wrong in wrong_replies(expected) if field in wrong)
    return [name for name, wrong in candidates if not expected.mismatches({field: reply[field]}, wrong)]
