# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Power laws at speed
#
# > When no pair can be skipped, make each pair cheap.
#
# The models of earthquakes use Omori's kernel in time and a power law in space. Their tails are so heavy that
# [no pair can be skipped](05_skipping.py), and 20,000 earthquakes make 200 million pairs. Each pair
# needs one logarithm for each kernel, and one exponential. How close can we come to paying for those alone?
#
# You need [the working path](04_working.py). By the end you will be able to move work out of the loop over pairs,
# and to say when that is safe.
#
# First, the prices. Here is what NumPy charges for one operation on each entry of an array.

# %% tags=["imports"]
#| default_exp likelihood.power_laws

# %% tags=["imports"]
#| export
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from stpp_ref.checks import Array, Values
from stpp_ref.events import Events
from stpp_ref.model.abilities import Pairwise, can
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.modulated_omori import ModulatedOmori
from stpp_ref.model.parts import gradient_of
from stpp_ref.model.space import PowerLaw
from stpp_ref.model.tapered import TaperedOmori
from stpp_ref.model.time import Omori, UnnormalisedOmori
from stpp_ref.runtime import in_threads, progress

# %% tags=["imports"]
import timeit

import matplotlib.pyplot as plt

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.likelihood.working import general_pass

plot.use_style()

# %%
#| fig-alt: Bars for the time that NumPy takes for each entry of an array. A logarithm or an exponential takes much longer than a sum, and a power takes longer still.
x, out = np.random.default_rng(1).uniform(1, 10, (2, 2**14))
operations = {
    "add": lambda: np.add(x, 1.0, out=out),
    "divide": lambda: np.divide(x, x, out=out),
    "exp": lambda: np.exp(x, out=out),
    "log": lambda: np.log(x, out=out),
    "power": lambda: np.power(x, -1.2, out=out),
}
cost = {name: min(timeit.repeat(each, number=100)) / 100 / len(x) for name, each in operations.items()}
plt.subplots(figsize=(6, 2))[1].barh(list(cost), 1e9 * np.array(list(cost.values())))
plt.xlabel("nanoseconds for each entry, on this machine")
plt.show()

# %% [markdown]
# The prices depend on the processor, but a logarithm costs many sums. A power is dearer still, and we can do
# without it, since $u^{-p} = e^{-p \log u}$. Yet the logarithms are not where most of the time goes. The
# working path makes about twenty cheap passes over each block of an earthquake model, many of them into a new
# array, and we shall find below that it takes several times as long as its logarithms and exponential alone.
# So it is the cheap passes that we must get rid of.
#
# ## What depends on the pair?
#
# Write $D_j = d^2 e^{\gamma (M_j - M_0)}$ for the spread of parent $j$'s space kernel. Omori's kernel has the
# factor $(1 + \tau / c)^{-p} = c^p\, (\tau + c)^{-p}$, and the power law has the same with $r^2$ for $\tau$
# and $D_j$ for $c$. So
#
# $$ \begin{aligned} h(\tau) &= (p - 1)\, c^{p - 1}\, (\tau + c)^{-p}, \\ f_j(r) &= \frac{q - 1}{\pi}\, D_j^{q - 1}\, (r^2 + D_j)^{-q}. \end{aligned} $$
#
# Only the last factor of each involves the child. Gather all the others, with the productivity, into one
# weight for each parent,
#
# $$ w_j = k_j\; (p - 1)\, c^{p - 1}\; \frac{q - 1}{\pi}\, D_j^{q - 1}. $$
#
# What is left depends on the pair, through a shifted delay $u_{ij}$ and a shifted squared distance $v_{ij}$.
# (These letters, and $E$, have this meaning only in this notebook.)
#
# $$ \begin{aligned} g_{ij} &= w_j\, E_{ij}, & E_{ij} &= u_{ij}^{-p}\, v_{ij}^{-q}, \\ u_{ij} &= \tau_{ij} + c, & v_{ij} &= r_{ij}^2 + D_j. \end{aligned} \tag{1} $$
#
# We set $E_{ij} = 0$ unless $j$ is earlier than $i$. The triggered intensity at all the children is now a
# matrix times a vector, $E w$. No square root is needed for $r$, and the weights are worked out once.
#
# The gradient has the same form. Write $\partial$ for the derivative in any one parameter, so that
# $\partial p$ is 1 if that parameter is $p$, and 0 if not. The product rule gives
# $\partial g = E\, (\partial w + w\, \partial \log E)$. And $\log E = -p \log u - q \log v$, where $u$ moves
# only with $c$, and $v$ only with $D_j$. So
#
# $$ \begin{aligned} \partial g_{ij} &= E_{ij} \Big(\partial w_j \\ &\quad - w_j\, \partial p\, \log u_{ij} - \frac{w_j\, p\, \partial c}{u_{ij}} \\ &\quad - w_j\, \partial q\, \log v_{ij} - \frac{w_j\, q\, \partial D_j}{v_{ij}}\Big). \end{aligned} \tag{2} $$
#
# However many parameters there are, only five tables appear: $E$, $E \log u$, $E / u$, $E \log v$ and
# $E / v$. Each is multiplied by a few vectors of weights, which we read off from (2).
#
# | Table | Its vector | Adds to |
# |---|---|---|
# | $E$ | $w$ | The value |
# | $E$ | $\partial w$ | Every derivative |
# | $E \log u$ | $-w$ | The derivative in $p$ |
# | $E / u$ | $-p\, w$ | The derivative in $c$ |
# | $E \log v$ | $-w$ | The derivative in $q$ |
# | $E / v$ | $-q\, w\, \partial D$ | The derivatives in $d$ and $\gamma$ |
#
# `weights` returns a dictionary for each table, with each vector under the name of its parameter. The value
# has the empty name. For a kernel's parameter it finds $\partial w$ as $w\, \partial \log w$, and keeps the
# $\partial \log w$ in `by`. If [$p$ depends on the parent](../model/24_modulated_omori.py), nothing changes but that $p$ and
# $\partial p$ are vectors.
#
# [A taper](../model/22_tapered.py) takes the delay over its scale from $\log E$. That needs one more table, $E$ times this ratio.


# %%
#| export
def _exponents(time: Any, parents: Events) -> Any:
    return time.p_at(parents) if type(time) is ModulatedOmori else time.p


def weights(model: Hawkes, parents: Events, gradient: bool) -> list[dict[str, Array]]:
    """For each table of equation (2), the weights that multiply it."""
    time: Any = model.time
    space: Any = model.space
    c, p, dp = time.c, _exponents(time, parents), 1.0
    height, by = np.ones(len(parents)), {}  # w / k, and the derivatives of its logarithm
    if time.kind == "omori":
        height = height * (p - 1) * c ** (p - 1)
        by = {"time.c": (p - 1) / c, "time.p": 1 / (p - 1) + np.log(c)}
    if type(time) is ModulatedOmori:
        height, slopes, dp = time.as_power(parents)  # type: ignore[assignment]
        by = {f"time.{name}": slope for name, slope in slopes.items()}
    if space is not None:
        q, D = space.q, space._spread(parents)
        by_D = {f"space.{name}": slope for name, slope in space._chain("d", 1.0, parents).items()}  # of log D
        height = height * (q - 1) / np.pi * D ** (q - 1)
        by |= {name: (q - 1) * slope for name, slope in by_D.items()} | {"space.q": 1 / (q - 1) + np.log(D)}
    w = model.productivity.of(parents) * height
    if not gradient:
        return [{"": w}]
    dw = {
        f"productivity.{n}": dk * height for n, dk in gradient_of(model.productivity, "of", parents).items()
    }
    found = [
        {"": w} | dw | {name: w * slope for name, slope in by.items()},
        {"time.p": -w * dp},
        {"time.c": -p * w},
    ]
    if space is not None:
        found += [{"space.q": -w}, {name: -q * w * D * slope for name, slope in by_D.items()}]
    return found + ([{"time.tau": w / time.tau}] if isinstance(time, TaperedOmori) else [])


# %% [markdown]
# ## The tables
#
# We work on one *tile* at a time, by which we now mean a small rectangle of the table of pairs. Each
# operation below is one pass over it. A pass that writes over its input touches half as much memory as one
# that makes a new array, so we write over whatever is no longer needed. That is also why the tables are
# handed out one at a time.


# %%
#| export
def tables(
    u: Array, v: Array | None, p: Values, q: float, earlier: Any, gradient: bool, taper: Array | None = None
) -> Iterator[Array]:
    """The tables of equation (2), which use up u and v. `earlier` is a mask, or None if every parent is earlier."""
    bases = [u] if v is None else [u, v]
    logs = [np.log(base, out=None if gradient else base) for base in bases]
    E = np.multiply(logs[0], -p, out=None if gradient else logs[0])
    if v is not None:
        E -= q * logs[1]
    if taper is not None:
        E -= taper
    np.exp(E, out=E)
    if earlier is not None:
        E *= earlier
    yield E
    for base, log in zip(bases, logs, strict=True) if gradient else ():
        yield np.multiply(E, log, out=log)
        yield np.divide(E, base, out=base)
    if gradient and taper is not None:
        yield np.multiply(E, taper, out=taper)


# %% [markdown]
# The working path took whole rows, and a row of 100,000 parents does not fit in the cache. Here a row is a
# plain sum, so we can cut it up. We take 64 children at a time, and their parents in stretches. Threads may
# share the groups of children, since each writes only its own rows.
#
# `add_tile` builds $u$ and $v$, and multiplies each table by all its vectors at once. Only a tile that
# crosses the diagonal needs the mask `earlier`. There we take the size of each delay, so that its logarithm
# exists, and the mask then sets the unwanted entries to 0.


# %%
#| export
def triggered(
    model: Hawkes, children: Events, parents: Events, gradient: bool, offer: Callable[..., None] | None = None
) -> dict[str, Array]:
    """Each child's triggered intensity under the empty name, and its derivatives. Both sets are sorted by time.

    `offer` is shown each tile: its rows and columns, E, w, and the rows' sums so far.
    """
    time: Any = model.time
    space: Any = model.space
    named = weights(model, parents, gradient)
    matrices = [np.column_stack(list(each.values())) for each in named]
    sums = [np.zeros((len(children), len(each))) for each in named]
    q, D = (0.0, None) if space is None else (space.q, space._spread(parents) + np.zeros(len(parents)))
    before, width = np.searchsorted(parents.t, children.t), WIDTH[gradient]
    p = _exponents(time, parents)

    def add_tile(i: slice, j: slice) -> None:
        u, v, earlier = children.t[i, None] - parents.t[j], None, None
        if j.stop > before[i.start]:
            earlier = u > 0
            np.abs(u, out=u)
        taper = u / time.tau if isinstance(time, TaperedOmori) else None
        u += time.c
        if D is not None:
            v = (children.x[i, None] - parents.x[j]) ** 2
            v += (children.y[i, None] - parents.y[j]) ** 2
            v += D[j]
        for table, matrix, total in zip(
            tables(u, v, p[j] if np.ndim(p) else p, q, earlier, gradient, taper), matrices, sums, strict=True
        ):
            total[i] += np.dot(table, matrix[j])
            if offer and total is sums[0]:
                offer(i, j, table, matrix[j, 0], total[i, 0])

    def add_up(first: int) -> None:
        i = slice(first, first + HEIGHT)
        starts = range(0, last := before[i][-1], width)
        for start in reversed(starts):  # the latest parents first, since they count most
            add_tile(i, slice(start, min(start + width, last)))
        bar.update(len(before[i]))

    with progress("Summing over pairs", len(children), "events") as bar:
        in_threads(add_up, range(0, len(children), HEIGHT))
    result: dict[str, Array] = {}
    for each, total in zip(named, sums, strict=True):
        result |= {name: result.get(name, 0.0) + column for name, column in zip(each, total.T, strict=True)}
    return result


# The size of a tile. Without a gradient there is only one table, so it can be wider.
HEIGHT, WIDTH = 64, {True: 512, False: 4096}

# %% [markdown]
# ## When is it safe?
#
# We have given up two protections. The working path held logarithms so that nothing could underflow, and now
# $E$ and $w$ must each fit in a float. It also took $\log(1 + \tau / c)$ in one step, whereas now
# $(\tau + c)^{-p}$ and $c^{p - 1}$ are rounded apart. The exponent $p \log u + q \log v$ is rounded by about
# $10^{-16}$ of its size, and an error of $\epsilon$ in an exponent multiplies $E$ by $1 + \epsilon$. So an
# exponent of 200 costs a little over two digits.
#
# One test guards against both. We know the smallest and the largest that $u$ and $v$ can be, so we can bound
# the exponent before we start. The tables $E / u$ and $E / v$ have powers that are larger by 1, so we allow
# for those. The powers of $c$ and $D_j$ in $w$ are covered too, since these are the least values of $u$ and
# $v$. If the bound is above 200, or the model is of any other kind, `one_pass` takes the general route.


# %%
#| export
def suits(model: Hawkes, children: Events, parents: Events) -> bool:
    """Whether equation (1) describes the model, and can be computed to thirteen digits."""
    time: Any = model.time
    space: Any = model.space
    if type(time) not in (Omori, UnnormalisedOmori, TaperedOmori, ModulatedOmori) or can(
        model.productivity, Pairwise
    ):
        return False
    if not (
        len(children) and len(parents) and (space is None or (type(space) is PowerLaw and not space.cutoff))
    ):
        return False

    def span(name: str) -> float:
        return float(np.ptp(np.concatenate([children[name], parents[name]])))

    def exponent(power: float, least: float, most: float) -> float:
        return float((power + 1) * max(1, -np.log(least), np.log(most)))

    p = float(np.max(_exponents(time, parents)))
    bound = exponent(p, time.c, span("t") + time.c)
    if pivot := getattr(time, "pivot", None):
        bound += exponent(max(p, time.p), pivot, pivot)
    if isinstance(time, TaperedOmori):
        bound += span("t") / time.tau
    if space is not None:
        D = space._spread(parents)
        bound += exponent(space.q, np.min(D), np.square([span("x"), span("y")]).sum() + np.max(D))
    return bound < 200


# %% [markdown]
# ## Checking it
#
# The general route shares none of this algebra. We compare the two at every Swiss earthquake, for the
# intensity and for each of its derivatives. The project's tests also hold both routes to the definition.

# %%
quakes, alps = stpp.datasets.switzerland()
etas = Hawkes(
    background=2e-5,
    productivity=stpp.ExponentialProductivity(base=0.3, alpha=1.1, reference=1),
    time=Omori(c=0.002, p=1.1),
    space=PowerLaw(d=0.2, q=1.8, gamma=0.5, reference=1),
)
quick, general = triggered(etas, quakes, quakes, True), general_pass(etas, quakes, quakes, True)
total = 2e-5 + quick.pop("")
assert suits(etas, quakes, quakes) and np.allclose(np.log(total), general.log_intensity, rtol=0, atol=1e-13)
for name, slope in quick.items():
    assert abs(slope / total - general.scores[name]).max() < 1e-13 * abs(general.scores[name]).max()


# %% [markdown]
# They agree to thirteen digits. Now for the time that each takes, with the gradient, beside the price of the
# logarithms and the exponential alone.

# %%
for route in (general_pass, triggered):
    seconds = min(timeit.repeat(lambda f=route: f(etas, quakes, quakes, True), number=1))
    print(f"{route.__name__:13} {2e9 * seconds / len(quakes) ** 2:5.1f} ns for each pair")
print(f"{'2 log + exp':13} {1e9 * (2 * cost['log'] + cost['exp']):5.1f} ns")

# %% [markdown]
# The new route takes about half the time. It is still well above the last line. The gradient needs four more
# tables, and in a catalogue of under 700 events the weights and the tiles on the diagonal are a large part of
# the work. These times are for one run, and will vary. [The page on speed](../../../docs/speed.md) has careful
# ones.
#
# ## Breaking it: a power law that is nearly an exponential
#
# Let $c$ and $p$ grow together, and Omori's kernel tends to an exponential with mean $c / p$. A fit to data
# with a light tail goes just that way. We follow it with the guard ignored.

# %%
times = Events(quakes.t)
for p in (2.0, 20.0, 200.0):
    model = Hawkes(productivity=0.5, time=Omori(c=np.float64(p), p=p))
    with np.errstate(all="ignore"):
        quick = np.log(1 + triggered(model, times, times, False)[""])
        error = quick - general_pass(model, times, times).log_intensity
    verdict = "passes" if suits(model, times, times) else "refuses"
    print(f"p = {p:3.0f}: largest error in log λ {abs(error).max():.0e}, guard {verdict}")
assert np.isnan(error).any() and np.isfinite(stpp.loglik(model, times, stpp.Window(0, 365)))

# %% [markdown]
# At $p = 200$ the kernel is an ordinary curve, close to $e^{-\tau}$. But $w$ holds $200^{199}$ and overflows,
# $E$ is at most $200^{-200}$ and underflows, and their product is not a number. A fast program that is tested
# only at typical parameters will meet this for the first time in the middle of a fit.
#
# ## Questions for an implementer
#
# **1.** Derive the entries of `by` for `time.c` and `time.p`. Why is there none for the unnormalised kernel?
#
# <details><summary>Solution</summary>
#
# The time kernel puts $\log(p - 1) + (p - 1) \log c$ into $\log w_j$. Its derivatives are $(p - 1) / c$ and
# $1 / (p - 1) + \log c$. The unnormalised kernel is $u^{-p}$ alone, so it puts nothing into the weight.
#
# </details>
#
# **2.** We could save a pass by computing $u = (t_i + c) - t_j$, with the bracket worked out once for each
# child. What goes wrong if times are in seconds since 1970, and $c$ is a millisecond?
#
# <details><summary>Solution</summary>
#
# Floats near $1.7 \times 10^9$ are $2 \times 10^{-7}$ apart, so the bracket keeps only about four digits of
# $c$. The likelihood becomes a staircase in $c$. Subtracting two nearby times first is exact.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
t_j, t_i, c = 1.7e9, 1.7e9 + 2**-10, 1e-3
assert 1e-6 < abs(((t_i + c) - t_j) / ((t_i - t_j) + c) - 1) < 1e-3

# %% [markdown]
# **3.** Write equation (1) for an exponential kernel in time, with no space kernel. Show that $E_{ij}$ is a
# factor for the child times a factor for the parent. Why is it unwise to compute it so?
#
# <details><summary>Solution</summary>
#
# $E_{ij} = e^{-t_i / \omega}\, e^{t_j / \omega}$, and the row sums become one running total. But the second
# factor overflows once $t_j$ passes $710\, \omega$. The recursion in the exercises of
# [the working path](04_working.py) is the same idea, with the origin moved up to each event in turn.
#
# </details>
#
# ## Further reading
#
# The review notes the quadratic cost in §3.1, and does not treat this.
