# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The endemic–epidemic model: meningococcal disease
#
# > A background from population and season, and contagion that depends on the patient.
#
# Many healthy people carry the meningococcus, and now and then one falls gravely ill. From 2002 to 2008
# Germany recorded 636 such cases, of two strains, or **finetypes**, called B and C. Most came from carriers
# whom nobody saw. How many were passed on from a known case? And does one strain spread more readily than the
# other?
#
# You need [marks](../1_foundations/05_marks.py) and [standard errors](../5_inference/01_standard_errors.py).
# By the end you will be able to put covariates into both halves of a model, to estimate a reproduction
# number, and to test for contagion by permutation.

# %% tags=["imports"]
#| default_exp textbook.endemic_epidemic

# %% tags=["imports"]
#| export
from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array
from numpy.random import Generator

from stpp_ref.textbook.space_time import separations

# %% tags=["imports"]
from dataclasses import replace

import matplotlib.pyplot as plt

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import contagion as check
from stpp_ref.textbook.likelihood import maximise

plot.use_style()
rng = np.random.default_rng(711)

# %%
#| fig-cap: Seven years of invasive meningococcal disease in Germany, by place and by season.
#| fig-alt: On the left, a map of Germany with the cases of finetypes B and C. Both follow the cities, and B has a dense knot in the far west. On the right, cases by month of the year, which peak in late winter.
cases, germany = stpp.datasets.meningococcal()
fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.9))
plot.draw_region(germany, ax=left)
for code, name in enumerate("BC"):
    some = cases.take(cases["type"] == code)
    left.plot(some.x, some.y, ".", markersize=3, label=f"finetype {name}")
right.hist(cases.t % 365.25, np.linspace(0, 365.25, 13), color=plot.FAINT)
right.set(xlabel="day of the year", ylabel="cases")
fig.legend(loc="outside lower left", ncols=2, markerscale=3)
plt.show()

# %% [markdown]
# ## The model
#
# Epidemiologists call the background **endemic** and the triggering **epidemic**. In the model of Meyer,
# Elias and Höhle (2012), the intensity of cases of finetype $a$ is
#
# $$ \begin{aligned} & \lambda(s, t, a) = \nu\, \varrho(s)\, e^{\beta^\top z(s, t)} \\ & \quad + \sum_{\substack{t_j < t \\ a_j = a}} K e^{\gamma^\top v_j}\, h(t - t_j)\, f(s - s_j). \end{aligned} \tag{1} $$
#
# Both halves are log-linear regressions. The letters $\beta$ and $\gamma$ stand for their coefficients, and
# have nothing to do with magnitudes.
#
# - **The endemic half** has no map to estimate. The density of the population, $\varrho$, is an **offset**: a
#   known factor with no coefficient. So $\nu$ is a risk for each person. The vector $z$ holds **covariates**,
#   known quantities on which the risk may depend, such as the season. One more unit of a covariate multiplies
#   the risk by the exponential of its coefficient.
# - **The epidemic half** sums over the earlier cases of the same finetype, since a strain can give rise only
#   to itself. The vector $v_j$ holds marks of patient $j$, such as age, and $K$ is the productivity of a
#   patient whose marks are all 0.
#
# There are too few transmissions to estimate a time kernel, so $h$ is flat for 30 days and then zero. The
# space kernel $f$ is a Gaussian that stops at 200 km.


# %%
#| export
def transmission(cases: Array, a: Array, sigma: float, duration: float, cutoff: float) -> Array:
    """h f from each case, a column, to each case of its type `a`, a row. h is uniform, and f a Gaussian cut short."""
    lag, r = separations(cases, cases)
    infectious = (lag > 0) & (lag <= duration) & (r <= cutoff) & (a[:, None] == a)
    table = np.zeros(lag.shape)
    table[infectious] = np.exp(-(r[infectious] ** 2) / (2 * sigma**2)) / (duration * 2 * np.pi * sigma**2)
    return table


def endemic_epidemic_intensity(
    density: Array, z: Array, v: Array, hf: Array, nu: float, beta: Array, K: float, gamma: Array
) -> Array:
    """λ at each case, from its population `density`, its rows of covariates `z` and marks `v`, and `transmission`."""
    return nu * density * np.exp(z @ beta) + hf @ (K * np.exp(v @ gamma))


# %% [markdown]
# Take three cases in a town with 1,000 people to the km², and no covariates or marks. Let $\nu = 10^{-9}$ for
# each person and day, so that the endemic intensity is $10^{-6}$ per km² per day. The second case is 16 km
# from the first and ten days after it, with the same finetype. With $K = 0.2$ and $\sigma = 16$ km, the first
# adds $0.2 \times \frac{1}{30} \times e^{-1/2} / (2 \pi \times 16^2) = 2.5 \times 10^{-6}$ there. The third
# case is as close, but has the other finetype, and gets nothing.

# %%
three, nothing = np.array([[0.0, 0, 0], [10, 16, 0], [12, 0, 16]]), np.zeros((3, 1))
hf = transmission(three, np.array([0, 0, 1]), sigma=16, duration=30, cutoff=200)
print(endemic_epidemic_intensity(np.full(3, 1000), nothing, nothing, hf, 1e-9, np.zeros(1), 0.2, np.zeros(1)))

# %% [markdown]
# We know the population of each district, and we take the covariates to be constant in each month. So the
# endemic half of the compensator needs no numerical integral. It is a sum over districts and months, of rate
# times area times length, doubled for the two finetypes.
#
# ## The fit
#
# Our covariates are a trend, in years, and a sine and a cosine with a period of one year. The marks are the
# finetype and two age groups, which are compared with children under three: the young, from 3 to 18, and
# adults. We leave out the one case whose age is not known. The standard errors are Rathbun's, which Meyer and
# Held (2014) also used.

# %%
cases = cases.take(cases["age"] >= 0)
cases = cases.with_columns(young=1.0 * (cases["age"] == 1), adult=1.0 * (cases["age"] == 2))
districts = stpp.datasets.german_districts()
months = np.array(districts["time_edges"])
year = months[:-1] / 365
z = np.column_stack([year - 3.5, np.sin(2 * np.pi * year), np.cos(2 * np.pi * year)])  # a row for each month
marks = ["type", "young", "adult"]
covariates = {"trend": z[:, [0]], "sine": z[:, [1]], "cosine": z[:, [2]]}
design = districts | {"covariates": covariates, "columns": marks, "types": 2, "duration": 30}

fit = stpp.fit(stpp.endemic_epidemic(**design, cutoff=200), cases, germany, start="auto", quiet=True)
errors = stpp.covariance(fit, method="rathbun")
print(f"log-likelihood {fit.loglik:.4f}", *fit.warnings, sep="\n")
errors

# %% [markdown]
# The coefficients have the names that we gave them. By the trend, the risk fell by 4 or 5% a year. That of
# `type`, which is 1 for finetype C, is clearly negative: C spreads less readily than B. The warning is [the usual
# one](../2_estimation/06_a_fit_to_trust.py) for places that are known only by postcode.
#
# We have two independent checks. The library's intensity should be ours. And `twinstim`, Meyer's own program
# in R, stops at a log-likelihood of $-9474.9191$ on these data, so our optimiser should end there or a shade
# higher.

# %%
rows, v = np.column_stack([cases.t, cases.x, cases.y]), np.column_stack([cases[name] for name in marks])
density, month = np.array(districts["offset"])[cases["district"]], np.searchsorted(months, cases.t) - 1
endemic, epidemic, sigma = fit.model.background, fit.model.productivity, fit.model.space.sigma
estimates = endemic.rate, endemic.coefficients, epidemic.base, epidemic.coefficients

hf = transmission(rows, cases["type"], sigma, 30, 200)
intensity = endemic_epidemic_intensity(density, z[month], v, hf, *estimates)
assert np.allclose(intensity, stpp.intensity(fit.model, cases, cases), rtol=1e-9, atol=0)
assert -9474.9191 < fit.loglik < -9474.9

clock = stpp.time_rescaling(fit)
print(f"time rescaling: p = {clock.p_value():.2f} for the gaps, {clock.p_value('times'):.2f} for the times")

# %% [markdown]
# ## Reproduction numbers
#
# The epidemic half's share of $\lambda_i$ is the probability that case $i$ came from a known case. A case's
# **reproduction number** is its expected number of children. We count only those within the seven years and
# the country, which gives $k_j H_j P_j$. Here $k_j = K e^{\gamma^\top v_j}$ is the productivity, and $H_j$
# and $P_j$ are the masses of the time and space kernels in the window. We average it over the cases of each
# finetype. The interval comes from the delta method, on the scale of the logarithm.

# %%
from_carriers = endemic_epidemic_intensity(density, z[month], v, 0 * hf, *estimates)
print(f"put down to a known case: {np.mean(1 - from_carriers / intensity):.0%} of all cases")

numbers = stpp.reproduction_numbers(fit).values()
for name, (value, low, high) in zip("BC", numbers, strict=True):
    print(f"finetype {name}: {value:.3f}, from {low:.3f} to {high:.3f}")
assert np.allclose([value for value, _, _ in numbers], [0.2144, 0.0954], rtol=0.01), "those of twinstim"

# %% [markdown]
# That answers both of our questions. About one case in six is put down to a known case. Both reproduction
# numbers are far below 1, so neither strain could keep going on recorded cases alone. B spreads about twice
# as readily as C.
#
# The lengths of people's journeys have a long tail, which suggests a
# [power law](../library/model/11_epidemic_kernels.py) in place of the Gaussian. This one is not ETAS's: it is
# $(r + \sigma)^{-d}$ at the distance $r$, with $\sigma$ and $d$ to be fitted, and we give it no cutoff. That
# kernel has a sharp peak, and the places here are only postcodes, so we first scatter the repeated ones over
# a kilometre.

# %%
apart, power_law = (
    stpp.break_ties(cases, distance=1.0, rng=rng),
    stpp.endemic_epidemic(**design, space="power_law"),
)
kernels = {
    "Gaussian": stpp.fit(fit.model, apart, germany, quiet=True),
    "power law": stpp.fit(power_law, apart, germany, start="auto", quiet=True),
}
stpp.compare(kernels)

# %% [markdown]
# The power law gains about 15 in log-likelihood, and wins by over 20 on each criterion. Meyer and Held (2014)
# preferred it too.
#
# ## Questioning the assumptions
#
# We assumed a shape for each kernel, the same endemic risk for both finetypes, and that neither gives rise to the
# other. Each assumption can be relaxed, and [as in `twinstim`](../../docs/twinstim.md) it takes an argument or two.
#
# - A **step kernel** assumes no shape. It is flat on each of a few rings, and their heights are fitted, as multiples
#   of the first.
# - An exponential that is cut off at 30 days lets a patient's infectiousness fade.
# - `by_type="endemic"` gives each finetype its own $\nu$.
# - `qmatrix` says who can infect whom, with a row for each type of parent. If it is all ones, the sum in (1) runs over
#   the earlier cases of both finetypes.

# %%
steps = design | {"space": "step", "distance_breaks": [5, 20, 50], "cutoff": 100}
changes = {
    "steps": {},
    "steps, fading, two risks": {"time": "exponential", "by_type": "endemic"},
    "steps, cross-infection": {"qmatrix": np.ones((2, 2))},
}
others = {
    name: stpp.fit(stpp.endemic_epidemic(**steps, **change), cases, germany, start="auto", quiet=True)
    for name, change in changes.items()
}
print("heights beyond 5, 20 and 50 km:", others["steps"].model.space.height.round(4))
for name, other in others.items():
    print(f"{name:25} gains {other.loglik - fit.loglik:4.1f} on the first fit", *other.warnings)
plain, fading, crossed = (other.loglik for other in others.values())
assert 0 < fading - plain < 2 and 9 < plain - crossed < 11

# %% [markdown]
# Each ring is about a fifth as high as the one inside it, and the steps fit only a little better than the Gaussian. Fading
# and a second endemic risk together gain less than 2, which is what AIC charges for their two parameters. Letting the
# finetypes infect each other *loses* about 10. So a case is followed by nearby cases of its own strain more than of the
# other, as we would expect of contagion.
#
# ## Is there any contagion at all?
#
# The usual test would compare our fit with the endemic half alone, by the likelihood ratio. But with no
# contagion, $K = 0$ is on the boundary of its range, and $\gamma$ and $\sigma$ are not identifiable. So the
# chi-squared distribution [does not apply](../5_inference/02_confidence_intervals.py).
#
# Meyer and colleagues (2016) used a **permutation test** instead. Shuffle the times among the cases. That
# keeps the map and the seasons, and destroys any link between being near in space and near in time. If a
# case's time is independent of its place and its marks, then the real catalogue is just one more shuffle, and
# any statistic of it is equally likely to have each rank among the shuffles. So
#
# $$ p = \frac{1 + \#\{\text{shuffles at least as extreme}\}}{1 + \#\{\text{shuffles}\}} \tag{2} $$
#
# is a valid p-value, whatever the statistic and however wrong the model behind it.


# %%
#| export
def permutation_test(
    statistic: Callable[[Array], float], t: Array, replicates: int, rng: Generator
) -> tuple[float, Array]:
    """The p-value of a large `statistic(t)`, and its values when the times, exchangeable by hypothesis, are shuffled."""
    shuffled = np.array([statistic(rng.permutation(t)) for _ in range(replicates)])
    return float(1 + np.sum(shuffled >= statistic(t))) / (1 + replicates), shuffled


# %% [markdown]
# Our statistic is the log-likelihood that the epidemic half gains, with both models refitted to each shuffle.
# To keep that quick, we hold $\sigma$, leave out the marks' effects, and integrate the space kernel over the
# whole plane. The endemic model needs fitting only once, because its likelihood is a factor for the places
# times a factor for the times, and a shuffle changes neither. `maximise` wants positive arguments, so we give
# it $e^\beta$.

# %%
person_days = 2 * np.dot(districts["areas"], districts["offset"]) * np.diff(months)  # for both finetypes


def best_fit(t, contagion=True):
    """The largest log-likelihood when the cases have the times t, and the estimate of K."""
    pressure = transmission(np.column_stack([t, rows[:, 1:]]), cases["type"], sigma, 30, 200).sum(axis=1)
    month, exposure = np.searchsorted(months, t) - 1, np.sum(np.minimum(germany.end - t, 30) / 30)

    def per_case(K, nu, *exp_beta):
        risk, K = nu * np.exp(z @ np.log(exp_beta)), K * contagion
        return (np.log(density * risk[month] + K * pressure).sum() - risk @ person_days - K * exposure) / len(
            t
        )

    best = maximise(per_case, [0.1, 1.3e-9, 1.0, 1.2, 1.3])
    return per_case(*best) * len(t), best[0] * contagion


# %%
#| fig-cap: The real cases gain far more from an epidemic term than any shuffle does. But the shuffles gain a great deal too.
#| fig-alt: A histogram of the gains of the shuffles, centred near 35. A line marks the real gain, at 86, far to their right. Another marks the chi-squared threshold, at about 2, far to their left.
REPLICATES = 99

null, (real, K) = best_fit(cases.t, contagion=False)[0], best_fit(cases.t)
p, gains = permutation_test(lambda t: best_fit(t)[0] - null, cases.t, REPLICATES, rng)
print(f"the real gain is {real - null:.1f}; shuffled, {gains.min():.1f} to {gains.max():.1f}; p = {p:.2g}")

plt.hist(gains, 15, color=plot.FAINT, label="shuffles")
plt.axvline(real - null, color=plot.TRIGGERED, label="real cases")
plt.axvline(3.84 / 2, color=plot.BACKGROUND, linestyle="--", label="chi-squared threshold")
plt.gca().set(xlabel="log-likelihood gained by the epidemic half", ylabel="shuffles")
plt.legend(loc="upper right", bbox_to_anchor=(0.95, 1))
plt.show()
assert real - null > gains.max()

# %% [markdown]
# The p-value is the smallest that 99 shuffles allow. There is more here than a map and a season. The library
# makes the same test in one call, and should find the same gain.

# %%
simple = replace(fit.model, productivity=stpp.LogLinearProductivity([], [], base=0.15, types=2))
simple = stpp.fit(simple, cases, germany, fixed=["space"], integral="plane", quiet=True)
test = stpp.permutation_test(simple, replicates=2, rng=rng, quiet=True)
assert np.isclose(test.observed, real - null, atol=0.01)

# %% [markdown]
# ## Breaking it: trusting the offset
#
# Look again at the shuffles. They have no contagion, and yet every one of them gains far more than the 1.92
# at which a chi-squared test would declare it. The endemic half assumes that risk is in proportion to
# population, and it is not: some places have more cases than that, year after year. Two cases there will
# often fall within a month by chance, and only the epidemic half can explain the excess. How much
# productivity does it find where there is none?

# %%
spurious = [best_fit(rng.permutation(cases.t))[1] for _ in range(10)]
print(f"K = {K:.3f} for the real cases, and {np.mean(spurious):.3f} on average for a shuffle")
assert gains.min() > 3.84 / 2

# %% [markdown]
# A shuffle yields more than half as much as the real cases do. The permutation test is not fooled, since the
# shuffles have the same uneven map. But the reproduction numbers may be much inflated by that unevenness, and
# their intervals do not say so. Nor can we simply subtract, because real outbreaks help to make the map
# uneven.
#
# ## Summary
#
# - The endemic–epidemic model is a Hawkes process with a regression in each half: covariates and an offset in
#   the background, and the patient's marks in the productivity.
# - A reproduction number is an expected number of children. Here it is about 0.2 for finetype B, and 0.1 for
#   C.
# - The likelihood ratio for "no contagion" is not chi-squared. A permutation test needs only that times be
#   independent of places and marks.
# - Whatever the endemic half leaves out is put down to contagion.
#
# ## Exercises
#
# **1.** The seasonal part of the endemic rate is $\exp(\beta_1 \sin 2\pi t + \beta_2 \cos 2\pi t)$, with $t$
# in years. Find the ratio of its highest value to its lowest. Then give an interval for that ratio in
# Germany, with `errors.interval`.


# %% tags=["starter"]
def seasonal_ratio(sine, cosine):
    """The highest endemic rate of the year over the lowest, from the two coefficients."""
    ...


check.seasonal_ratio(seasonal_ratio)

# %% [markdown]
# <details><summary>Solution</summary>
#
# The two terms add to one wave, with the amplitude $\sqrt{\beta_1^2 + \beta_2^2}$. The logarithm of the rate
# swings by twice that. The wave peaks in February, when the risk is a little over twice that in August.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def seasonal_ratio(sine, cosine):
    return np.exp(2 * np.hypot(sine, cosine))


assert check.seasonal_ratio(seasonal_ratio)
low, high = np.exp(errors.interval(lambda model: np.log(seasonal_ratio(*model.background.coefficients[1:]))))
print(f"{seasonal_ratio(*endemic.coefficients[1:]):.2f}, from {low:.2f} to {high:.2f}")

# %% [markdown]
# **2.** `twinstim` does not normalise its kernels. It writes the Gaussian as $e^{-r^2 / 2\sigma^2}$, and the
# time kernel as 1. What is its epidemic intercept, in terms of our $K$? Its estimate is $-12.51$.
#
# <details><summary>Solution</summary>
#
# Our kernels are divided by $2\pi\sigma^2$ and by 30, so the intercept is $\log[K / (60\pi\sigma^2)]$.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
value, se = errors.delta(lambda model: np.log(model.productivity.base / (60 * np.pi * model.space.sigma**2)))
print(f"{value:.2f} ± {se:.2f}")

# %% [markdown]
# **3.** Does a reproduction number of 0.2 mean that a patient infects 0.2 people?
#
# <details><summary>Solution</summary>
#
# No. Nearly everyone who is infected becomes a healthy carrier, and is never seen. It is the number of
# further *recorded cases* nearby within a month. Two cases may also share a source, without either having
# infected the other.
#
# </details>
#
# **4.** Describe a disease with no contagion at all for which the permutation test would reject.
#
# <details><summary>Solution</summary>
#
# Any whose risk is not a map times a curve in time: one whose season comes earlier in the south, say, or that
# follows local spells of cold weather. The test detects **space–time interaction**, and contagion is only one
# cause of that.
#
# </details>
#
# ## Further reading
#
# §4.3 of the review describes this model, from Meyer, Elias and Höhle (2012), the power law of Meyer and Held
# (2014), and the permutation test of Meyer and colleagues (2016). Our cases are those of the first of these
# studies. The review gives its covariate as the count of influenza, which does not come with them. The
# library has notebooks on [the model's parts](../library/model/12_endemic.py), and on [reproduction numbers
# and the permutation test](../library/applications/06_epidemics.py). Next: [the recursive
# model](09_recursive_model.py).
