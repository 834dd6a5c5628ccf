# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The conventions of ETAS
#
# > Space–time ETAS, and the several ways in which its parameters are written.
#
# This module converts an ETAS model's parameters to and from the forms that papers and other programs use.
# [ETAS in space and time](../../7_applications/02_etas_in_space.py) explains the model, and makes one
# conversion by hand.

# %% tags=["imports"]
#| default_exp applications.conventions

# %% tags=["imports"]
#| export
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from stpp_ref.applications.earthquakes import etas
from stpp_ref.checks import InputError, number, one_of
from stpp_ref.model.abilities import traits
from stpp_ref.model.backgrounds import ConstantBackground
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.marks import ExponentialProductivity
from stpp_ref.model.space import Gaussian, PowerLaw
from stpp_ref.model.tapered import TaperedOmori

# %% tags=["imports"]
import numpy as np

import stpp_ref as stpp

# %% [markdown]
# Our own triggering function, for a parent of magnitude $M$, is
#
# $$ \frac{K e^{\alpha (M - M_0)}}{(\tau + c)^p}\; f\big(r;\; d^2 e^{\gamma (M - M_0)}\big). \tag{1} $$
#
# The kernel $f$ is a [power law or a Gaussian](../model/04_space.py) of mass 1, and what follows the
# semicolon is its squared width.
#
# ## One model, three notations
#
# Published estimates cannot be compared until they are in the same form. Write $x = M - M_0$, and
# $D = d^2 e^{\gamma x}$. As usual, $\tau$ is the delay and $r$ the distance. These three forms are common.
# Each describes the same triggering function, as the product of its two columns, and each needs a different
# constant $A$ to do so.
#
# | Convention | In time | In space, with a power law |
# |---|---|---|
# | `normalised` | $A e^{\alpha x}\, \frac{p - 1}{c} (1 + \tau / c)^{-p}$ | $\frac{q - 1}{\pi D} (1 + r^2 / D)^{-q}$ |
# | `scaled` | $A e^{\alpha x}\, (1 + \tau / c)^{-p}$ | $(1 + r^2 / D)^{-q}$ |
# | `unnormalised` | $A e^{\alpha x}\, (\tau + c)^{-p}$ | $(r^2 e^{-\gamma x} + d^2)^{-q}$ |
#
# To convert, we make them agree at $\tau = r = 0$. There the three are $e^{\alpha x}$ times
#
# $$ A\, \frac{p - 1}{c}\, \frac{q - 1}{\pi d^2}\, e^{-\gamma x}, \qquad A, \qquad A\, c^{-p} d^{-2q}. \tag{2} $$
#
# Note the $e^{-\gamma x}$. A normalised kernel gets lower as it gets wider, and the others do not. So
# **$\alpha$ itself differs between conventions**, by $\gamma$. For a Gaussian, $D$ has $\sigma$ in place of
# $d$. The last two conventions then both use $e^{-r^2 / 2D}$, and the first divides that by $2\pi D$.
#
# Here is (2). A model in time alone has no factor for space.


# %%
#| export
def _peak(values: Mapping[str, float], convention: str) -> tuple[float, float]:
    """Equation (2): the value at the origin for A = 1, and what the convention adds to α there."""
    c, p = values["c"], values["p"]
    if convention == "scaled":
        return 1.0, 0.0
    if convention == "unnormalised":
        return c**-p * (values["d"] ** (-2 * values["q"]) if "q" in values else 1.0), 0.0
    return (number("p, to be normalised,", p, low=1) - 1) / c * _space_peak(values), -values.get("gamma", 0.0)


def _space_peak(values: Mapping[str, float]) -> float:
    if "q" in values:
        return (values["q"] - 1) / (math.pi * values["d"] ** 2)
    return 1 / (2 * math.pi * values["sigma"] ** 2) if "sigma" in values else 1.0


# %% [markdown]
# ## Mizrahi's package
#
# The Python package `etas`, by Mizrahi and colleagues ([source](https://github.com/lmizrahi/etas)), has a fourth form, with
# [a taper](../model/22_tapered.py). Here $t$ is the delay, since $\tau$ is taken. Its background is a constant $\mu$, and its
# triggering function is
#
# $$ k_0\, e^{a x}\; \frac{e^{-t / \tau}}{(t + c)^{1 + \omega}}\; \big(r^2 + d_2\, e^{\gamma x}\big)^{-1 - \rho}. \tag{3} $$
#
# Its $d_2$ is our $d$ squared. Our power law is $(\rho / \pi)\, D^\rho\, (r^2 + D)^{-1 - \rho}$, and $D^\rho$ goes into the productivity.
#
# | Its key | In our terms | Its key | In our terms |
# |---|---|---|---|
# | `log10_mu` | $\log_{10} \mu$ | `log10_tau` | $\log_{10} \tau$ |
# | `log10_k0` | $\log_{10} (K \rho\, d^{2\rho} / \pi)$ | `log10_d` | $2 \log_{10} d$ |
# | `a` | $\alpha + \gamma \rho$ | `gamma` | $\gamma$ |
# | `log10_c` | $\log_{10} c$ | `rho` | $q - 1$ |
# | `omega` | $p - 1$ | | |
#
# - **Units.** The package works in days and kilometres. We convert no units, so the model must be in those.
# - **The reference.** Its fits measure $x$ from the bottom of the lowest bin of magnitudes, `m_ref - delta_m / 2`, where `m_ref` is
#   `mc` unless that varies. So for `mc` 3.6 and `delta_m` 0.1 our `reference` is 3.55. In the other direction, the values are for the
#   model's own reference.
# - **The background.** One that is not constant has no `log10_mu`. The key is then left out, and the way back needs a `background`.
# - **`log10_iota`** is the rate of a second background, which follows a column of the catalogue. We refuse it, unless it is `None`.

# %%
#| export
_MIZRAHI = ("log10_k0", "a", "log10_c", "omega", "log10_tau", "log10_d", "gamma", "rho")
_UNSTATED = float("1")  # the default background, told by its identity from a caller's 1.0


def _to_mizrahi(model: Hawkes) -> dict[str, float]:
    k, h, f = model.productivity, model.time, model.space
    if not isinstance(h, TaperedOmori):
        raise InputError(
            f"Mizrahi's time kernel is TaperedOmori, not {type(h).__name__}. Fit that, with a large tau fixed if you want no taper"
        )
    if not isinstance(f, PowerLaw) or traits(f).cutoff:
        raise InputError("Mizrahi's model needs a PowerLaw in space, with no cutoff")
    if not isinstance(k, ExponentialProductivity) or f.reference not in (None, k.reference):
        raise InputError("Mizrahi's model needs an ExponentialProductivity, and one reference magnitude")

    def log10(rate: float) -> float:
        return math.log10(rate) if rate else -math.inf

    rho, gamma, log10_d = f.q - 1, f.gamma or 0.0, 2 * math.log10(f.d)
    log10_k0 = log10(k.base) + math.log10(rho / math.pi) + rho * log10_d
    values = log10_k0, k.alpha + gamma * rho, math.log10(h.c), h.p - 1, math.log10(h.tau), log10_d, gamma, rho
    mu = (
        {"log10_mu": log10(model.background.rate)} if isinstance(model.background, ConstantBackground) else {}
    )
    return mu | dict(zip(_MIZRAHI, values, strict=True))


def _from_mizrahi(values: Mapping[str, Any], reference: float, background: Any) -> Hawkes:
    if values.get("log10_iota") is not None:
        raise InputError("log10_iota, the rate of a second background, has no counterpart here")
    if values.keys() - {"log10_mu", "log10_iota"} != set(_MIZRAHI):
        raise InputError(f"the values must be log10_mu, {', '.join(_MIZRAHI)}, not {', '.join(values)}")
    if (values.get("log10_mu") is None) == (background is _UNSTATED):
        raise InputError("give either log10_mu or a background, and not both")

    def power(name: str, plus: float = 0.0, is_rate: bool = False) -> float:
        if is_rate and values[name] == -math.inf:
            return 0.0
        if abs(exponent := number(name, values[name]) + plus) > 300:
            raise InputError(f"{name} = {values[name]:g} gives a parameter of 10 to the power {exponent:g}")
        return 10.0**exponent

    rho, gamma = number("rho", values["rho"], low=0), number("gamma", values["gamma"])
    d = math.sqrt(power("log10_d"))
    base = power("log10_k0", math.log10(math.pi / rho) - rho * values["log10_d"], is_rate=True)
    return Hawkes(
        background=power("log10_mu", is_rate=True) if background is _UNSTATED else background,
        productivity=ExponentialProductivity(
            base=base, alpha=number("a", values["a"]) - gamma * rho, reference=reference
        ),
        time=TaperedOmori(power("log10_c"), 1 + number("omega", values["omega"], low=-1), power("log10_tau")),
        space=PowerLaw(d, 1 + rho, gamma=gamma, reference=reference),
    )


# %% [markdown]
# ## The two conversions
#
# To express one of our models in one of the first three conventions, we find its own value at the origin, and divide by the
# convention's. That gives $A$. Our space kernels are normalised, so our value grows with magnitude at the
# rate $\alpha - \gamma$. Only $A$ and $\alpha$ change.

# %%
#| export
CONVENTIONS = ("normalised", "scaled", "unnormalised", "mizrahi")


def etas_parameters(model: Hawkes, convention: str) -> dict[str, float]:
    """An ETAS model's triggering as "normalised", "scaled" or "unnormalised": A, alpha, c, p, and those of space.

    Or as "mizrahi": the parameters of the package `etas`, by its own names, for a model in days and kilometres with
    `TaperedOmori` and `PowerLaw`. They have `log10_mu` only if the background is constant.

    >>> model = etas(3.0, normalised=True).with_parameters({"time.c": 0.5, "time.p": 2.0})
    >>> etas_parameters(model, "scaled")
    {'A': 0.4, 'alpha': 1.0, 'c': 0.5, 'p': 2.0}
    """
    if one_of("convention", convention, CONVENTIONS) == "mizrahi":
        return _to_mizrahi(model)
    if isinstance(model.time, TaperedOmori):
        raise InputError(f'the {convention} convention has no taper. The one that has is "mizrahi"')
    parts = model.productivity, model.time, model.space or Gaussian()
    k, h, f = (getattr(part, "kind", "") for part in parts)
    references = {getattr(part, "reference", None) for part in model.parts.values()} - {None}
    standard = k == "exponential" and h.startswith("omori") and f in ("gaussian", "power_law")
    if not standard or len(references) > 1 or traits(model.space).cutoff:
        raise InputError(
            "this is not an ETAS model with one reference magnitude and no cutoff, such as etas() makes"
        )
    values = {n.partition(".")[2]: v for n, v in model.parameters.items() if not n.startswith("background.")}
    c, p = values["c"], values["p"]
    ours = values.pop("base") * ((p - 1) / c if h == "omori" else c**-p) * _space_peak(values)
    peak, extra = _peak(values, convention)
    return {"A": ours / peak} | values | {"alpha": values["alpha"] - values.get("gamma", 0.0) - extra}


# %% [markdown]
# The way back needs no new algebra. We build a model with the paper's values and $K = 1$, and convert it
# forwards. $A$ is in proportion to $K$, so the ratio of the two values of $A$ is the $K$ that we want. And
# whatever the conversion added to $\alpha$, we take away.


# %%
#| export
def etas_from(
    values: Mapping[str, float], convention: str, *, reference: float, background: object = _UNSTATED
) -> Hawkes:
    """The model whose `etas_parameters` in this convention are the `values`. Lengths are not squared.

    For "mizrahi" they are the package's own, in which `log10_d` is for an area. Its `log10_mu` takes the place of the
    `background`, and the `reference` for one of its fits is `m_ref - delta_m / 2`.

    >>> etas_from({"A": 0.4, "alpha": 1.0, "c": 0.5, "p": 2.0}, "scaled", reference=3.0).productivity.base
    0.1
    >>> values = dict(log10_mu=-7, log10_k0=-2.5, a=1.5, log10_c=-3, omega=0, log10_tau=4, log10_d=2, gamma=1, rho=0.5)
    >>> model = etas_from(values, "mizrahi", reference=3.55)
    >>> model.productivity.alpha, model.time.p, model.space.d
    (1.0, 1.0, 10.0)
    """
    if one_of("convention", convention, CONVENTIONS) == "mizrahi":
        return _from_mizrahi(values, reference, background)
    space = "power_law" if "q" in values else "gaussian" if "sigma" in values else None
    model = etas(reference, space=space, background=background)
    if model.space is not None and "gamma" not in values:
        model = replace(model, space=replace(model.space, gamma=None, reference=None))  # type: ignore[type-var]
    names = {
        n.partition(".")[2].replace("base", "A"): n
        for n in model.parameters
        if not n.startswith("background.")
    }
    if names.keys() != values.keys():
        raise InputError(f"the values must be exactly {', '.join(names)}, not {', '.join(values)}")
    model = model.with_parameters(
        {names[name]: value for name, value in values.items()} | {"productivity.base": 1.0}
    )
    unit = etas_parameters(model, convention)
    return model.with_parameters(
        {
            "productivity.base": number("A", values["A"], 0, closed=True) / unit["A"],
            "productivity.alpha": 2 * values["alpha"] - unit["alpha"],
        }
    )


# %% [markdown]
# ## Checking it
#
# We type in the table's last row as it stands, and compare it with a model, and with the one that `etas_from`
# makes of the converted values. We use a parent 1.7 units above the threshold, at a delay of 0.3 days and a
# distance of 2 km.

# %%
ours = etas(1.3, space="power_law", background=0.0).with_parameters({"time.p": 0.84, "space.d": 0.3})
v, x, lag, r = etas_parameters(ours, "unnormalised"), 1.7, 0.3, 2.0
in_time = v["A"] * math.exp(v["alpha"] * x) * (lag + v["c"]) ** -v["p"]
in_space = (r**2 * math.exp(-v["gamma"] * x) + v["d"] ** 2) ** -v["q"]

back = etas_from(v, "unnormalised", reference=1.3, background=0.0)
parent, child = stpp.Events([0], [0], [0], magnitude=[1.3 + x]), stpp.Events([lag], [r], [0])
for model in (ours, back):
    assert np.isclose(stpp.intensity(model, parent, child)[0], in_time * in_space, atol=0)

# %% [markdown]
# That model's $p$ is below 1, so its kernel has an infinite mass, and the normalised convention is refused.

# %%
try:
    etas_parameters(ours, "normalised")
except InputError as error:
    print(error)

# %% [markdown]
# For Mizrahi's form we take the values of the package's own example, for which its manual gives $\alpha \approx 1.07$, and a
# branching ratio of about 0.90 when $b = 1$. That ratio is over all time, the whole plane and unbounded magnitudes, and so is ours.

# %%
example = dict(log10_mu=-7.5, log10_k0=-2.49, a=1.69, log10_c=-2.95, omega=-0.03)
example |= dict(log10_tau=3.99, log10_d=-0.35, gamma=1.22, rho=0.51)
theirs = etas_from(example, "mizrahi", reference=3.55)
ratio = stpp.branching_ratio(replace(theirs, marks=stpp.GutenbergRichter(math.log(10), 3.55)))
print(f"alpha = {theirs.productivity.alpha:.3f}, and the branching ratio is {ratio:.3f}")
assert round(theirs.productivity.alpha, 2) == 1.07 and round(ratio, 2) == 0.90
assert np.allclose(list(etas_parameters(theirs, "mizrahi").values()), list(example.values()))
