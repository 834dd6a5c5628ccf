# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Meningococcal disease
#
# > An endemic–epidemic model: a background from population and season, and contagion that depends on the patient.
#
# This module holds the two regressions of Meyer's model, and a function that puts them together. [The
# lesson](../../7_applications/08_endemic_epidemic.py) explains the model, fits it to meningococcal disease,
# and compares the result with R's `twinstim`. For a case of type $a$, such as a strain or finetype,
#
# $$ \begin{aligned} & \lambda(s, t, a) = \nu\, \varrho(s)\, e^{\beta^\top z(s, t)} \\ & \quad + \sum_{\substack{t_j < t \\ a_j = a}} K e^{\gamma^\top v_j}\, h(t - t_j)\, f(s - s_j). \end{aligned} \tag{1} $$
#
# The offset $\varrho$ is the density of the population, $z$ holds the covariates, and $v_j$ holds the marks
# of patient $j$.
#
# There are three ways to tell the types further apart. Each may have its own $\nu$, and each its own $K$. And the sum may
# run over the earlier cases of every type, each with the factor $Q_{a_j a}$ from a fixed matrix of who can infect whom.
# Equation (1) is the case in which $Q$ is the identity.

# %% tags=["imports"]
#| default_exp model.endemic

# %% tags=["imports"]
#| export
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import shapely

from stpp_ref.checks import Array, InputError, number, numbers, one_of, whole_number
from stpp_ref.equality import ByValue
from stpp_ref.events import Events
from stpp_ref.geometry.districts import as_districts, check_cover, district_of, inside_region, shares_in_cells
from stpp_ref.model.epidemic_kernels import ShiftedPowerLaw
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.histograms import increasing
from stpp_ref.model.parts import ANY_NUMBER, check_parameters
from stpp_ref.model.space import Gaussian
from stpp_ref.model.steps import StepSpace, StepTime
from stpp_ref.model.time import Exponential, Uniform
from stpp_ref.model.types import types_of, types_of_children
from stpp_ref.window import Window

# %% tags=["imports"]
from scipy import stats

import stpp_ref as stpp

rng = np.random.default_rng(711)

# %% [markdown]
# ## What the two regressions share
#
# Each has an intercept, which is one number or a list with one for each type. Each has coefficients, which go by their
# `names` if they have any, and otherwise by number.


# %%
#| export
class _Regression(ByValue):
    coefficients: Any
    names: Any
    types: int

    @property
    def entry_names(self) -> dict[str, Any]:
        return {"coefficients": self.names}

    def _by_coefficient(self, values: Any) -> dict[str, Any]:
        names = self.names or range(len(self.coefficients))
        return {f"coefficients[{name}]": value for name, value in zip(names, values, strict=True)}

    def _of_type(self, intercept: Any, events: Events) -> Any:
        return intercept[types_of(events, self.types)] if np.ndim(intercept) else intercept

    def _check_regression(self, intercept: str) -> None:
        owner = type(self).__name__
        whole_number("the number of types", self.types, low=1)
        if isinstance(value := getattr(self, intercept), list | tuple | np.ndarray):
            object.__setattr__(self, intercept, value := numbers(f"{owner}'s {intercept}", value))
            if len(value) != self.types:
                raise InputError(
                    f"{owner}'s {intercept} must be one number, or one for each of the {self.types} types, not {len(value)}"
                )
        if self.names is not None:
            object.__setattr__(self, "names", _checked_names(self.names, len(self.coefficients)))
        check_parameters(self)


def _checked_names(names: Any, count: int) -> tuple[str, ...]:
    if not isinstance(names, list | tuple) or len(names) != count:
        raise InputError(
            f"names must be a list with one for each of the {count} coefficients, not {names!r:.80}"
        )
    for name in names:
        # In a hierarchical model, @ divides a parameter's name from its group's.
        if not isinstance(name, str) or not name.strip() or not name.isprintable() or "@" in name:
            raise InputError(f"a coefficient's name must be one line of text, without @, not {name!r:.80}")
        if names.count(name) > 1:
            raise InputError(f"two coefficients have the name {name!r}")
    return tuple(map(str, names))


# %% [markdown]
# ## The parts
#
# The covariates are known for each district and period. So the background is constant in each such box, and
# one `table` holds all its values. The intensity looks up an event's box. The integral is a sum over the
# boxes, of rate times area times length, times the number of finetypes. And the score in $\beta$, which is
# the gradient of the background's logarithm, is simply $z$.


# %%
#| export
@dataclass(frozen=True, eq=False)
class EndemicBackground(_Regression):
    """For each of the `types`: `rate` × `offset` × exp(`coefficients` · `covariates`), in districts and periods.

    The periods lie between the `time_edges`, and each includes its end. `offset` and `areas` have an entry for each of the
    `districts`. `covariates` is covariates × periods × districts, and either of the last two may have length 1. An event is
    in the district that its column `district` names, or with no such column in the nearest. `rate` may be a list, with one
    for each type. With `names`, the parameters are called like `coefficients[trend]`, and not by number.

    >>> EndemicBackground([(0, 0, 1, 1)], [1.0], [0, 5, 10], [4.0], [[[0], [1]]], [np.log(2)]).mass(Window(0, 10, (0, 0, 1, 1)))
    60.0
    """

    districts: Any = field(repr=False)
    areas: Any = field(repr=False)
    time_edges: Any = field(repr=False)
    offset: Any = field(repr=False)
    covariates: Any = field(repr=False)
    coefficients: Any
    rate: Any = 1.0
    types: int = 1
    names: Any = field(default=None, kw_only=True, repr=False)
    kind: ClassVar = "endemic"
    role: ClassVar = "background"
    steady: ClassVar = False
    rates: ClassVar = ("rate",)
    bounds: ClassVar = {"coefficients": ANY_NUMBER}

    def __post_init__(self) -> None:
        _check_endemic(self)

    @property
    def table(self) -> Array:
        """The rate of one type, as periods × districts. If the types differ, it is their mean."""
        return self._table(float(np.mean(self.rate)))

    def _table(self, rate: float) -> Array:
        linear = np.tensordot(self.coefficients, self.covariates, 1) + np.zeros((len(self.time_edges) - 1, 1))
        return rate * self.offset * np.exp(linear)

    def _boxes(self, events: Events) -> tuple[Array, Array]:
        return np.searchsorted(self.time_edges[1:-1], events.t), district_of(events, self.districts)

    def _expected(self, window: Window) -> Array:
        check_cover(self.districts, window)
        if window.start < self.time_edges[0] or window.end > self.time_edges[-1]:
            raise InputError(
                f"the periods run from {self.time_edges[0]:g} to {self.time_edges[-1]:g}. Extend time_edges and covariates to cover {window}"
            )
        lengths = np.diff(self.time_edges.clip(window.start, window.end))
        return self.types * lengths[:, None] * self.areas * self.table

    def intensity(self, events: Events) -> Array:
        covered = (self.time_edges[0] <= events.t) & (events.t <= self.time_edges[-1])
        return self._of_type(self.rate, events) * self._table(1.0)[self._boxes(events)] * covered

    def score(self, events: Events) -> dict[str, Array]:
        boxes, shape = self._boxes(events), (len(self.time_edges) - 1, len(self.areas))
        return self._by_coefficient(np.broadcast_to(z, shape)[boxes] for z in self.covariates)

    def mass(self, window: Window) -> float:
        return float(self._expected(window).sum())

    def mass_gradient(self, window: Window) -> dict[str, float]:
        expected = self._expected(window)
        return self._by_coefficient(float(np.sum(z * expected)) for z in self.covariates)

    def masses(self, window: Window, cells: Array) -> Array:
        return shares_in_cells(self.districts, window.region, cells) @ self._expected(window).sum(axis=0)

    def lower_bound(self, window: Window) -> float:
        return self.types * float(self.table.min())

    def sample(self, window: Window, rng: np.random.Generator, times: float = 1.0) -> Events:
        return _sample_endemic(self, rng.poisson(times * self._expected(window)), window, rng)


# %% [markdown]
# With so many arrays, a wrong shape or a wrong unit is the likeliest mistake, so the part checks them when it
# is made.


# %%
#| export
def _check_endemic(part: EndemicBackground) -> None:
    fields = {
        "districts": as_districts(part.districts),
        "time_edges": increasing("time_edges", part.time_edges),
    }
    fields |= {
        name: numbers(f"the endemic {name}", getattr(part, name))
        for name in ("areas", "offset", "coefficients")
    }
    listed = isinstance(part.covariates, list | np.ndarray)
    empty = not len(fields["coefficients"]) and listed and not len(part.covariates)
    z = np.zeros((0, 1, 1)) if empty else numbers("the covariates", part.covariates, ndim=3)
    fields["covariates"] = z
    shape = len(fields["coefficients"]), len(fields["time_edges"]) - 1, len(fields["districts"])
    if any(len(fields[name]) != shape[2] or (fields[name] < 0).any() for name in ("areas", "offset")):
        raise InputError(
            f"areas and offset need an entry for each of the {shape[2]} districts, and none below 0"
        )
    if len(z) != shape[0] or z.shape[1] not in (1, shape[1]) or z.shape[2] not in (1, shape[2]):
        raise InputError(
            f"the covariates have shape {z.shape}, and should have {shape}, or 1 for either of the last two"
        )
    if not 0.8 < fields["areas"].sum() / shapely.area(fields["districts"]).sum() < 1.25:
        raise InputError(
            "the areas do not add up to that of the districts. Are they in the units of the coordinates?"
        )
    for name, value in fields.items():
        object.__setattr__(part, name, value)
    part._check_regression("rate")


# %% [markdown]
# To simulate, we draw a Poisson count for each box, scatter it uniformly there, and give each case a finetype
# at random, in proportion to the rates.


# %%
#| export
def _sample_endemic(
    part: EndemicBackground, counts: Array, window: Window, rng: np.random.Generator
) -> Events:
    ends, pieces = part.time_edges.clip(window.start, window.end), [window.uniform(0, rng)]
    for district, column in zip(inside_region(part.districts, window.region), counts.T, strict=True):
        if len(period := np.repeat(np.arange(len(column)), column)):
            pieces.append(
                district.uniform(len(period), rng).with_columns(t=rng.uniform(ends[period], ends[period + 1]))
            )
    events = Events.concatenate(pieces)
    if np.ndim(part.rate) and len(events):
        return events.with_columns(type=rng.choice(part.types, len(events), p=part.rate / part.rate.sum()))
    return events.with_columns(type=rng.integers(part.types, size=len(events)))


# %% [markdown]
# The productivity is $K e^{\gamma^\top v_j}$, so its score in $\gamma$ is $v_j$. A strain can only give rise
# to itself, so by default the matrix of who triggers whom is the identity. With a `qmatrix`, a parent has that
# productivity for *each* type that it can infect, as in `twinstim`, so its total is multiplied by the sum of its row.


# %%
#| export
@dataclass(frozen=True, eq=False)
class LogLinearProductivity(_Regression):
    """`base` × exp(`coefficients` · the parent's `columns`), for children of the parent's own type only.

    With a fixed `qmatrix`, a parent of type a has `qmatrix[a][b]` times that for children of each type b. `base` may be a
    list, with one for each type of parent. With `names`, the parameters are called like `coefficients[age]`, and not by number.

    >>> LogLinearProductivity(["age"], [np.log(2)], base=0.25, types=2).of(Events([0], age=[1], type=[1])).tolist()
    [0.5]
    """

    columns: Any
    coefficients: Any
    base: Any = 0.5
    types: int = 1
    qmatrix: Any = field(default=None, kw_only=True, repr=False)
    names: Any = field(default=None, kw_only=True, repr=False)
    kind: ClassVar = "log_linear"
    role: ClassVar = "productivity"
    rates: ClassVar = ("base",)
    bounds: ClassVar = {"coefficients": ANY_NUMBER}

    def __post_init__(self) -> None:
        coefficients = numbers("the productivity's coefficients", self.coefficients)
        object.__setattr__(self, "coefficients", coefficients)
        listed = isinstance(self.columns, list | tuple)
        if not listed or [type(name) for name in self.columns] != [str] * len(coefficients):
            raise InputError("columns must be a list of names, with one for each coefficient")
        object.__setattr__(self, "columns", tuple(self.columns))
        self._check_regression("base")
        if self.qmatrix is not None:
            object.__setattr__(self, "qmatrix", _checked_qmatrix(self.qmatrix, self.types))

    @property
    def reads(self) -> tuple[str, ...]:
        return (*self.columns, "type")

    @property
    def matrix(self) -> Array:
        return np.eye(self.types) if self.qmatrix is None else self.qmatrix

    def _for_one_type(self, parent: Events) -> Array:
        linear = sum(
            c * parent.numeric(name) for c, name in zip(self.coefficients, self.columns, strict=True)
        )
        return self._of_type(self.base, parent) * np.exp(linear + np.zeros(parent.t.shape))

    def of(self, parent: Events) -> Array:
        reached = 1.0 if self.qmatrix is None else self._of_type(self.qmatrix.sum(axis=1), parent)
        return self._for_one_type(parent) * reached

    def of_pair(self, child: Events, parent: Events) -> Array:
        a, b = types_of(parent, self.types), types_of(child, self.types)
        return self._for_one_type(parent) * (a == b if self.qmatrix is None else self.qmatrix[a, b])

    def score(self, *events: Events) -> dict[str, Array]:
        return self._by_coefficient(map(events[-1].numeric, self.columns))

    def sample_types(self, parent: Events, rng: np.random.Generator) -> Array:
        if self.qmatrix is None:
            return types_of(parent, self.types)
        return types_of_children(self.qmatrix, parent, rng)

    def guess(self, parents: Events) -> Self:
        return replace(self, coefficients=0 * self.coefficients)


def _checked_qmatrix(given: Any, types: int) -> Array:
    cells = np.array(given, dtype=object)
    logical = all(isinstance(cell, bool | np.bool_) for cell in cells.flat)
    qmatrix = numbers("qmatrix", cells.astype(float) if logical else given, ndim=2)
    if qmatrix.shape != (types, types):
        raise InputError(
            f"qmatrix has shape {qmatrix.shape}, and needs a row and a column for each of the {types} types"
        )
    if (qmatrix < 0).any():
        raise InputError(f"qmatrix must have nothing below 0, and has {qmatrix.min():g}")
    return qmatrix


# %% [markdown]
# ## The whole model
#
# An outbreak often has too few transmissions to estimate a time kernel, so by default $h$ is flat for a fixed number of
# days. It may instead decay exponentially until then. The space kernel is a Gaussian that stops at a fixed distance, or a [power
# law](11_epidemic_kernels.py) in $r + \sigma$, whose exponent is fitted. Either may be [a step function](16_steps.py).


# %%
#| export
def _edges(role: str, kind: str, breaks: tuple[str, Any], end: tuple[str, Any]) -> Array | None:
    """The edges of a step kernel, from two arguments with their names. None for any other kernel."""
    if (kind == "step") != (breaks[1] is not None):
        raise InputError(f'{role}="step" and {breaks[0]} go together: give both, or neither')
    if kind != "step":
        return None
    inner = increasing(*breaks, at_least=1)
    last = number(f"the {end[0]}, where the last step ends,", end[1])
    if inner[0] <= 0 or inner[-1] >= last:
        raise InputError(f"{breaks[0]} must be above 0, and below the {end[0]}, which is {last:g}")
    return np.r_[0, inner, last]


def _time_kernel(kind: str, duration: float, breaks: Any) -> Any:
    one_of("time kernel", kind, ("uniform", "exponential", "step"))
    if (edges := _edges("time", kind, ("delay_breaks", breaks), ("duration", duration))) is not None:
        return StepTime(edges, np.ones(len(edges) - 2))
    if kind == "uniform":
        return Uniform(duration)
    if duration == math.inf:
        return Exponential()
    return Exponential(number("duration", duration, low=0) / 2, cutoff=duration)


def _space_kernel(kind: str, cutoff: float | None, breaks: Any) -> Any:
    one_of("space kernel", kind, ("gaussian", "power_law", "step"))
    if (edges := _edges("space", kind, ("distance_breaks", breaks), ("cutoff", cutoff))) is not None:
        return StepSpace(edges, np.ones(len(edges) - 2))
    return Gaussian(cutoff=cutoff) if kind == "gaussian" else ShiftedPowerLaw(cutoff=cutoff)


# %% [markdown]
# Names come from the keys of a dictionary. The `columns` are names already, so they serve as soon as the covariates have
# some. A model that is given only lists numbers its coefficients.


# %%
#| export
def endemic_epidemic(
    *, districts: Any, areas: Any, offset: Any, time_edges: Any, covariates: Sequence[Any] | Mapping[str, Any] = (),
    columns: Sequence[str] | Mapping[str, str] = (), types: int = 1, duration: float, space: str = "gaussian",
    cutoff: float | None = None, time: str = "uniform", delay_breaks: Any = None, distance_breaks: Any = None,
    qmatrix: Any = None, by_type: str = "neither",
) -> Hawkes:  # fmt: skip
    """Meyer's model, to be fitted with `start="auto"`. A case is infectious for `duration`, as far as any `cutoff`.

    Each of the `covariates` is periods × districts, or a column for the periods, or a row for the districts. `columns`
    names the marks that the productivity depends on. If `covariates` is a dictionary, the coefficients go by its keys and
    by the columns' names, and not by number. `columns` may be a dictionary too, from a name to a column. For no
    `offset`, give 1.

    `time` is "uniform", "exponential" or "step", and the exponential's `duration` may be infinite. `space` is "gaussian",
    "power_law" or "step". The steps change at the `delay_breaks` or the `distance_breaks`.

    A case infects only its own type, or else each type b for which `qmatrix[its type][b]` is 1. `by_type` says which half
    has an intercept for each type: "neither", "endemic", "epidemic" or "both".

    >>> place = dict(districts=[(0, 0, 1, 1)], areas=[1], offset=[5], time_edges=[0, 4, 9], duration=2)
    >>> list(endemic_epidemic(**place).parameters)
    ['background.rate', 'productivity.base', 'space.sigma']
    >>> model = endemic_epidemic(**place, covariates={"late": [[0], [1]]}, types=2, by_type="endemic")
    >>> list(model.parameters)[:3]
    ['background.rate[0]', 'background.rate[1]', 'background.coefficients[late]']
    """
    z_names: Sequence[str] | None = None
    v_names: Sequence[str] | None = None
    if isinstance(columns, Mapping):
        v_names, columns = list(columns), list(columns.values())
    if isinstance(covariates, Mapping):
        z_names, covariates, v_names = list(covariates), list(covariates.values()), v_names or columns
    try:
        z = np.array(np.broadcast_arrays(*map(np.atleast_2d, covariates)))
    except ValueError:
        raise InputError(
            "the covariates' shapes do not agree: each must broadcast to periods × districts"
        ) from None
    one_of("by_type", by_type, ("neither", "endemic", "epidemic", "both"))
    ones = np.ones(whole_number("the number of types", types, low=1))
    rate, base = (ones if by_type in (half, "both") else 1.0 for half in ("endemic", "epidemic"))
    if np.ndim(base) and "type" in columns:
        raise InputError(
            f'by_type="{by_type}" gives each type its own productivity, so leave "type" out of the columns'
        )
    if np.isscalar(offset):
        offset = [offset] * len(districts := as_districts(districts))
    return Hawkes(
        background=EndemicBackground(
            districts, areas, time_edges, offset, z, np.zeros(len(z)), rate, types, names=z_names or None
        ),
        productivity=LogLinearProductivity(
            columns, np.zeros(len(columns)), base / 2, types, qmatrix=qmatrix, names=v_names or None
        ),
        time=_time_kernel(time, duration, delay_breaks),
        space=_space_kernel(space, cutoff, distance_breaks),
    )


# %% [markdown]
# ## Checking it
#
# The package's tests compare this model with `twinstim` digit by digit. Here we take two districts, two types
# and one covariate. The background's mass must be the sum over its boxes, and a fit to a simulation must not
# be much more likely than the truth.

# %%
start = endemic_epidemic(
    districts=[(0, 0, 5, 10), (5, 0, 10, 10)], areas=[50, 50], offset=[1, 3], time_edges=[0, 50, 100],
    covariates=[[[0], [1]]], columns=["type"], types=2, duration=2,
)  # fmt: skip
truth = start.with_parameters(dict(zip(start.parameters, [0.003, np.log(2), 0.5, -0.7, 0.3], strict=True)))
window = Window(0, 100, (0, 0, 10, 10))
assert np.isclose(truth.background.mass(window), 2 * 0.003 * 50 * (1 + 3) * 50 * (1 + 2))

cases = stpp.simulate(truth, window, rng=rng)
fit = stpp.fit(start, cases, window, start="auto", quiet=True)
assert stats.chi2.sf(2 * (fit.loglik - stpp.loglik(truth, cases, window)), 5) > 1e-4
print("truth:", *(f"{value:.3g}" for value in truth.parameters.values()))
stpp.covariance(fit)
