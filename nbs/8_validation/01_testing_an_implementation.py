# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Testing an implementation
#
# > Cases in which a fault cannot hide, a tolerance that allows for rounding, and an oracle to apply both.
#
# Sooner or later you will want a likelihood that is faster than ours, or in another language, or part of
# something larger. You will try it on a simulation, and the answer will look right. Below is a function that
# passes such a test to ten digits, and then goes badly wrong on a year of shootings in Chicago. What test
# would have caught it?
#
# You need [the likelihood](../1_foundations/03_likelihood.py) and [Ozaki's
# recursion](../2_estimation/05_ozakis_recursion.py). By the end you will be able to design test cases, choose
# a tolerance, reduce a failure to a few events, and have the library check your own code in any language.

# %% tags=["imports"]
#| default_exp textbook.validation

# %% tags=["imports"]
#| export
from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array

from stpp_ref.textbook.hawkes import intensity
from stpp_ref.textbook.likelihood import compensator, log_likelihood

# %% tags=["imports"]
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import pandas as pd

import stpp_ref as stpp
from stpp_ref import oracle, plot
from stpp_ref.exercises import validation as check
from stpp_ref.textbook.hawkes import simulate

plot.use_style()
rng = np.random.default_rng(81)

# %% [markdown]
# ## A fast likelihood with a fault
#
# For an exponential kernel, the sum over the past can be carried forward in one number. Let
# $A_i = \sum_{t_j < t_i} e^{-(t_i - t_j) / \omega}$. The sum decays between events and gains 1 at each, so
#
# $$ \begin{aligned} A_i &= e^{-(t_i - t_{i-1}) / \omega}\; (A_{i-1} + 1), \\ \lambda_i &= \mu + m\, A_i / \omega. \end{aligned} \tag{1} $$
#
# The code starts $A$ at $-1$, with a gap of 0, so that the first event gets $A = 0$. Its last line subtracts
# the compensator, using `expm1(x)`, which is $e^x - 1$ computed accurately for small $x$.
#
# To test the function we need an **oracle**, which is a source of answers that we trust more than the program
# under test. Our first oracle is the slow `log_likelihood` of Part 1, which follows the definition term by
# term.


# %%
def fast(t, T, mu, m, omega):
    t, A, logs = np.sort(t), -1.0, 0.0
    for gap in np.diff(t, prepend=t[:1]):
        A = np.exp(-gap / omega) * (A + 1)
        logs += np.log(mu + m * A / omega)
    return logs - mu * T + m * np.expm1(-(T - t) / omega).sum()


theta = (0.4, 0.6, 1.5)
t = simulate(1000, *theta, rng)
assert np.isclose(fast(t, 1000, *theta), log_likelihood(t, 1000, *theta), rtol=1e-10)

# %% [markdown]
# They agree to ten digits on about a thousand simulated events, and most of us would stop there. Now try the
# shootings.

# %%
#| fig-cap: The log-likelihood of the Chicago shootings as the time scale varies. The fast function rises without limit as the scale shrinks.
#| fig-alt: Two curves against the time scale on a log axis. They agree at long scales. At short ones the right curve levels off, and the fast function's climbs steadily.
shootings, city = stpp.datasets.chicago_shootings(2022)
real, scales = shootings.t - city.start, np.geomspace(1e-9, 10, 21)
models = [stpp.Hawkes(background=5.7, productivity=0.02, time=stpp.Exponential(scale)) for scale in scales]
right = [stpp.loglik(model, stpp.Events(real), stpp.Window(0, city.duration)) for model in models]
faulty = [fast(real, city.duration, 5.7, 0.02, scale) for scale in scales]
assert np.argmax(faulty) == 0 < np.argmax(right)
plt.semilogx(scales, np.transpose([right, faulty]), label=["the library", "our fast function"])
plt.gca().set(xlabel="time scale ω (days)", ylabel="log-likelihood")
plt.legend()
plt.show()

# %% [markdown]
# Our function has a local maximum near the right answer, where an optimiser might stop. But it says that the
# best time scale is zero. The real catalogue must contain something that the simulated one lacks.
#
# ## How close is close enough?
#
# Before we hunt for it, we need a rule for calling two answers different. Adding numbers in floating point
# makes an error that is small compared with the *sum of their sizes*. It need not be small compared with the
# sum. A log-likelihood is a difference of two large terms, and can be near zero by an accident of the units,
# so its relative error means little. We accept an answer $\tilde\ell$ if
#
# $$ \frac{|\tilde\ell - \ell|}{\sum_i \big(1 + |\log \lambda_i|\big) + \Lambda} \le \epsilon. \tag{2} $$
#
# The 1 is there because a relative error in $\lambda_i$ is an absolute error in its logarithm.


# %%
#| export
def scaled_error(answer: float, t: Array, T: float, mu: float, m: float, omega: float) -> float:
    """A log-likelihood's error, over the size of its terms. For an exponential kernel and times in [0, T]."""
    size = np.sum(1 + abs(np.log(intensity(t, t, mu, m, omega)))) + compensator(t, T, mu, m, omega)
    return abs(answer - log_likelihood(t, T, mu, m, omega)) / size


# %% [markdown]
# Take one event at the very end of a window of 20 days, with $\mu = 0.4$. Then
# $\ell = \log 0.4 - 8 = -8.916$, and the denominator is $1 + 0.916 + 8 = 9.916$. An answer of $-8.9$ has the
# scaled error $0.016 / 9.916 = 0.0016$.
#
# We want an $\epsilon$ in the gap between rounding and the smallest real fault, so let us look for that gap.
# Here are five common mistakes. We measure their errors on small catalogues, beside those of `fast` in double
# precision, and of its answers rounded to single precision.

# %%
print(f"{scaled_error(-8.9, np.array([20.0]), 20, *theta):.4f}")
mistakes = {
    "ω used as a rate": lambda t, T, mu, m, omega: fast(t, T, mu, m, 1 / omega),
    "kernel not divided by ω": lambda t, T, mu, m, omega: fast(t, T, mu, m * omega, omega),
    "μ and m swapped": lambda t, T, mu, m, omega: fast(t, T, m, mu, omega),
    "T left out of μT": lambda t, T, mu, m, omega: fast(t, T, mu, m, omega) + mu * (T - 1),
    "stops at the last event": lambda t, T, mu, m, omega: fast(t, t.max(), mu, m, omega),
}
programs = {
    "double precision": fast,
    "single precision": lambda *case: float(np.float32(fast(*case))),
} | mistakes
catalogues = [np.sort(rng.uniform(0, 20, 12)) for _ in range(30)]
errors = [[scaled_error(f(t, 20, *theta), t, 20, *theta) for t in catalogues] for f in programs.values()]
assert max(errors[0]) < 1e-13 and max(errors[1]) < 1e-6 and np.median(errors[2:], axis=1).min() > 1e-3

# %%
#| fig-cap: Scaled errors on thirty small catalogues. The dotted lines are the library's tolerances for double and for single precision. Errors of zero are drawn at the far left.
#| fig-alt: Errors on a log axis, in seven rows. Rounding in double precision is near 1e-16, and in single precision near 1e-8. The five mistakes are mostly above 1e-3.
for row, values in enumerate(errors):
    plt.semilogx(np.maximum(values, 1e-18), row + rng.uniform(-0.2, 0.2, 30), ".", color=f"C{min(row, 2)}")
plt.vlines([1e-8, 1e-4], -0.5, 6.5, color=plot.FAINT, linestyle=":")
plt.yticks(range(len(programs)), list(programs))
plt.xlabel("scaled error in the log-likelihood")
plt.show()

# %% [markdown]
# In double precision the gap is many powers of ten wide, so the choice is not delicate. We take
# $\epsilon = 10^{-8}$, which leaves room for a correct program that is less careful about rounding. Merely
# rounding the answer to single precision can cross that line, so a program that works in single precision is
# allowed $10^{-4}$. That is a weaker test: the smallest errors of our five mistakes only just exceed it.
#
# ## Cases that find faults
#
# A **test case** is one question for the program: some events, a window and a model. Simulated events make
# poor cases, because real catalogues are full of things that a simulation never produces.


# %%
def oddities(events, window):
    return {
        "events": len(events),
        "tied times": len(events) - len(np.unique(events.t)),
        "repeated places": len(events) - len(np.unique(np.column_stack([events.x, events.y]), axis=0)),
        "outside the window": np.sum(~window.contains(events)),
    }


data = {
    "Chicago": (shootings, city),
    "Ridgecrest": stpp.datasets.ridgecrest(2.5, spatial=True),
    "Switzerland": stpp.datasets.switzerland(),
}
pd.DataFrame({name: oddities(*catalogue) for name, catalogue in data.items()}).T

# %% [markdown]
# So we put such **edge cases** in on purpose. We could throw them all into one catalogue, but then a failure
# would say nothing about its cause. Instead we take a plain case, and change one thing at a time.


# %%
def fails(program, t, T=20.0, theta=theta):
    return not scaled_error(program(t, T, *theta), t, T, *theta) <= 1e-8  # so that NaN fails too


plain = np.array([2.0, 2.5, 3.25, 11.0, 11.75, 18.5])
cases = {
    "plain": plain,
    "no events": plain[:0],
    "unsorted": plain[::-1],
    "events at both ends": np.r_[0, plain, 20],
    "a tie": np.r_[plain, 11.0],
}
failures = [name for name, t in cases.items() if fails(fast, t)]
print("fails on:", *failures)
assert failures == ["a tie"]

# %% [markdown]
# ## Shrinking a failure
#
# Sometimes all that we have is one large catalogue on which the program fails. Then we **shrink** it: delete
# a block of events, and if the program still fails, do without them. When no block can go, try smaller
# blocks.


# %%
#| export
def shrink(t: Array, still_fails: Callable[[Array], bool]) -> Array:
    """A failing catalogue, cut down until it would pass without any one of its events."""
    block = max(len(t) // 2, 1)
    while block:
        for first in range(0, len(t), block):
            if still_fails(fewer := np.delete(t, slice(first, first + block))):
                t = fewer
                break
        else:  # no block of this size could go
            block //= 2
    return t


# %%
smallest = shrink(real, lambda t: fails(fast, t, city.duration))
print(f"{len(real)} events shrink to {smallest}")
assert len(smallest) == 2 and smallest[0] == smallest[1]

# %% [markdown]
# Two shootings at the same time are enough, and that is a case to work by hand. Equation (1) adds 1 for the
# previous event even if the gap is zero, so tied events excite each other. When $\omega$ is small, each tie
# raises one intensity from $\mu$ to $\mu + m / \omega$. That adds $\log\big(1 + m / (\mu \omega)\big)$ to the
# log-likelihood, which rises without limit as $\omega$ shrinks. Seventeen ties among two thousand events were
# enough to ruin it.
#
# ## The library's oracle
#
# `oracle.check` does all of this. It recognises a function's arguments by their names, and so finds the models
# that the function can take. Ours can take only an exponential kernel in time alone. For each such model the
# oracle generates some hundreds of cases, by moving one thing at a time from its ordinary value to its ends:
# each parameter, the events, the window and the units. The report is true in an `if` or an `assert` only when
# the function passed.


# %%
def fast_loglik(t, end, background_rate, productivity_mean, time_scale):
    return fast(t, end, background_rate, productivity_mean, time_scale)


folder = TemporaryDirectory()
report = oracle.check(loglik=fast_loglik, save_to=folder.name)
print(str(report).replace(folder.name, "."))
assert not report and len(report.faults[0].case.events) == len(smallest)

# %% [markdown]
# It has found our fault, shrunk it to two events as we did, and named it, because the wrong value is exactly
# what a known mistake would give. It has also listed what it left unchecked.
#
# The other two faults concern things that we never meant to support: events before the start, which should
# excite but not be scored, and events after the end. We could declare that with
# `skip=["history", "after-end"]`. But they are easy to add. To mend the ties, we take each distinct time
# once, with its count.
#
# For a window from $T_0$ to $T_1$, we drop the events after $T_1$, and sum the logarithms only from $T_0$.
# Event $j$ can have children in the window from the time $a_j = \max(T_0, t_j)$, which is `first` in the
# code. So the compensator charges it $m$ times
#
# $$ e^{-(a_j - t_j) / \omega}\, \big(1 - e^{-(T_1 - a_j) / \omega}\big). $$


# %%
def mended(t, start, end, background_rate, productivity_mean, time_scale):
    t, count = np.unique(t[t <= end], return_counts=True)
    A = np.zeros(len(t))
    for i in range(1, len(t)):
        A[i] = np.exp(-(t[i] - t[i - 1]) / time_scale) * (A[i - 1] + count[i - 1])
    logs = (count * (t >= start)) @ np.log(background_rate + productivity_mean * A / time_scale)
    first = np.maximum(start, t)
    children = count @ (np.exp(-(first - t) / time_scale) * -np.expm1(-(end - first) / time_scale))
    return logs - background_rate * (end - start) - productivity_mean * children


assert oracle.check(loglik=mended)

# %% [markdown]
# To keep it right, put `test_likelihood = oracle.as_pytest(loglik=mended)` in a file of tests.
#
# **In another language,** a program needs only to read a line of JSON and print one back. [The
# protocol](../../docs/format.md) says what they hold. It may answer any of the fields, and reply
# `{"unsupported": true}` to anything else. Here is one that knows only the compensator of an empty catalogue,
# and has forgotten the area.

# %%
source = """
import json, sys
for line in sys.stdin:
    request = json.loads(line)
    case, reply = request["case"], {"unsupported": True}
    background, window = case["model"]["background"], case["window"]
    if request["task"] == "evaluate" and not case["events"]["t"] and background["kind"] == "constant":
        reply = {"compensator": background["rate"] * (window["end"] - window["start"])}
    print(json.dumps(reply), flush=True)
"""
Path(folder.name, "mine.py").write_text(source, encoding="utf-8")
(fault,) = oracle.check([sys.executable, str(Path(folder.name, "mine.py"))], save_to=folder.name).faults
print(fault.message, *fault.mistakes, sep="\n")
assert "lacks the area" in str(fault)

# %% [markdown]
# In a terminal that is `stpp-ref check -- python mine.py`. The exit status is 0 if all that was answered is
# right, 1 if something is wrong, and 2 if nothing was answered. The repository has a fuller example in C,
# `examples/hawkes.c`.
#
# ## Breaking it: tests that a wrong program passes
#
# Here is the sort of case that we all write first: a window of length 1, a time scale of 1, and round numbers
# for the rest.

# %%
round_case = (np.array([0.5, 1.0]), 1.0, (0.5, 0.5, 1.0))
by_round = sum(fails(program, *round_case) for program in mistakes.values())
by_plain = sum(fails(program, plain) for program in mistakes.values())
print(f"of {len(mistakes)} mistakes, the round case catches {by_round}, and our plain case {by_plain}")
assert (by_round, by_plain) == (0, 5)

# %% [markdown]
# If $\omega = 1$, a scale and a rate are the same number. If $T = 1$, nobody will notice that it was
# forgotten. A case is only as good as the difference that a fault makes to it. So let no value be 1, and no
# two be alike. Put the events close enough together for the kernel to matter, and near enough to the boundary
# for that to matter too.
#
# A second kind of fault hides from any single case. Fast code remembers things between calls. The next function
# keeps its last answer, and forgets that the answer depends on the time scale. Every first call is right. The
# fault shows only when two calls in a row differ in that one value, which is just what an optimiser does.


# %%
def cached(t, start, end, background_rate, productivity_mean, time_scale):
    key = (t.tobytes(), start, end, background_rate, productivity_mean)
    if last.get("key") != key:
        last.update(key=key, value=mended(t, start, end, background_rate, productivity_mean, time_scale))
    return last["value"]


last = {}
message = oracle.check(loglik=cached, save_to=folder.name).faults[0].message
print(message)
assert "differs only in time.scale" in message

# %% [markdown]
# So the oracle changes each value of a case in turn. It also tries every failure again in a fresh process. That
# is how it can tell that the order of the calls matters here.
#
# Even good cases show only what they ask. The next function is wrong for every catalogue of more than five
# thousand events. It passes, because the oracle's largest case is smaller than that unless we ask for more.


# %%
def limited(t, start, end, background_rate, productivity_mean, time_scale):
    return mended(t[:5000], start, end, background_rate, productivity_mean, time_scale)


assert oracle.check(loglik=limited)
assert not oracle.check(loglik=limited, size=12_000, save_to=folder.name)

# %% [markdown]
# Set `size` to the largest catalogue that you mean to use, and give your own fitted model as `models=`. The
# oracle then varies the values that matter to you.
#
# How good is a set of cases, then? We can measure it by **mutation testing**. Take a correct program, make one
# small change at random, such as `<` for `<=`, and see whether the tests notice. [The oracle's reference
# page](../../docs/oracle.md#measured) gives its score over some hundreds of such changes.
#
# ## Summary
#
# - Test a fast program against a slow one that follows the definition.
# - Measure an error against the size of the terms that were added, and not against their sum.
# - Simulations lack ties, history and other edge cases. Add them on purpose, one at a time, and avoid round
#   numbers.
# - Shrink a failure until you can work it by hand. Call twice with one thing changed, to test what is cached.
# - A pass is evidence about the features and the sizes that were tried, and no others.
#
# ## Exercises
#
# **1.** Many papers write the intensity as $\mu + \sum_j a\, e^{-b (t - t_j)}$, with a jump and a decay
# *rate*. The function `theirs` does so. Write an adapter that lets the oracle check it, without changing it.


# %%
def theirs(t, T, mu, a, b):
    lag = t[:, None] - t
    heights = mu + a * np.exp(-b * np.where(lag > 0, lag, np.inf)).sum(axis=1)
    return np.log(heights).sum() - mu * T + a / b * np.expm1(-b * (T - t)).sum()


# %% tags=["starter"]
def adapter(t, end, background_rate, productivity_mean, time_scale):
    """The log-likelihood, by a call to `theirs`."""
    ...


check.adapter(adapter)

# %% [markdown]
# <details><summary>Solution</summary>
#
# The rate is $b = 1 / \omega$ and the jump is $a = m / \omega$. A different convention is not a fault, and
# converting it is the adapter's job.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def adapter(t, end, background_rate, productivity_mean, time_scale):
    return theirs(t, end, background_rate, productivity_mean / time_scale, 1 / time_scale)


assert check.adapter(adapter)
assert oracle.check(loglik=adapter, skip=["history", "after-end"])

# %% [markdown]
# **2.** Make `mended` work in single precision, by converting its inputs. What does the oracle say? How do
# you tell it that you meant it?
#
# <details><summary>Solution</summary>
#
# It reports a small relative error, and suggests the cause. `precision="single"` widens the tolerance, and
# leaves out the cases that single precision cannot represent.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def single(t, start, end, background_rate, productivity_mean, time_scale):
    return mended(*map(np.float32, (t, start, end, background_rate, productivity_mean, time_scale)))


print(oracle.check(loglik=single, save_to=folder.name).faults[0].message)
assert oracle.check(loglik=single, precision="single")

# %% [markdown]
# **3.** Some tests need no oracle. Name three changes to a case that must leave the log-likelihood as it is,
# and try one. These are called **metamorphic tests**. Which mistakes can they never find?
#
# <details><summary>Solution</summary>
#
# Shifting the events and the window together in time, shifting or rotating the plane, and reordering the
# rows. They find faults that break a symmetry. They cannot find one that respects them all, such as a missing
# $2\pi$, or our tied events.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
assert np.isclose(mended(plain + 1000, 1000, 1020, *theta), mended(plain, 0, 20, *theta), rtol=1e-12)

# %% [markdown]
# **4.** Extend the recursion to give the derivative in $\omega$, and have the oracle check it. Pass your
# function as `gradient=`, and let it return a dictionary with the key `"time_scale"`.
#
# <details><summary>Solution</summary>
#
# Differentiate (1). With $A'$ for $\partial A / \partial \omega$ and $\Delta$ for the gap,
# $A'_i = e^{-\Delta / \omega} A'_{i-1} + A_i\, \Delta / \omega^2$. The oracle checks only the derivatives
# that the dictionary holds.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def gradient(t, end, background_rate, productivity_mean, time_scale):
    (t, count), m, omega = np.unique(t, return_counts=True), productivity_mean, time_scale
    A, slope = np.zeros((2, len(t)))
    for i, gap in enumerate(np.diff(t), start=1):
        A[i] = np.exp(-gap / omega) * (A[i - 1] + count[i - 1])
        slope[i] = np.exp(-gap / omega) * slope[i - 1] + A[i] * gap / omega**2
    of_logs = m * (slope / omega - A / omega**2) / (background_rate + m * A / omega)
    return {"time_scale": count @ (of_logs + m * (end - t) / omega**2 * np.exp(-(end - t) / omega))}


assert oracle.check(gradient=gradient, skip=["history", "after-end"])
folder.cleanup()

# %% [markdown]
# ## Further reading
#
# The review does not discuss testing. [The oracle's reference page](../../docs/oracle.md) lists its arguments
# and options, and [Other packages](../../docs/peers.md) says what it finds in released code. The library has
# notebooks on [its cases](../library/oracle/08_variations.py), on [the known
# mistakes](../library/oracle/10_mistakes.py) and on [shrinking](../library/oracle/11_shrink.py). Next:
# [testing a simulator](02_testing_a_simulator.py).
