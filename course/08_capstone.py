# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Assignment 8: a fast likelihood
#
# The exponential kernel has a likelihood that takes $n$ steps, because one number carries its whole past.
# Omori's kernel has no such number, and its tail is too heavy to cut off. So the package visits every pair,
# and 500,000 events make 125 billion pairs. In this capstone you write a likelihood for Omori's kernel that
# takes seconds at that size, and is accurate enough to pass the oracle.
#
# You need the lessons *Marks, ETAS and multivariate processes*, *Fast likelihoods: Ozaki's recursion* and
# *Testing an implementation*. Allow six hours. All the data here are simulated.
#
# **How this is marked.** The functions earn 24 marks, from hidden checks on other data. The checks that you
# can see carry no marks, but they give hints. A person marks the other 16, by the rubric under each task.
# Write your functions with NumPy and SciPy. You may use `stpp_ref` to check them, and in the experiment, but
# a function that calls it, `stpp_ref.textbook` included, earns nothing. Keep `coursekit.py` beside this
# notebook. You may add cells. Before you hand in, restart the kernel and run everything.

# %% nbgrader={"grade": false, "grade_id": "capstone-setup", "locked": true, "schema_version": 3, "solution": false, "task": false}
import time

import matplotlib.pyplot as plt
import numpy as np
from scipy import special

import coursekit as kit
import stpp_ref as stpp


def ask_oracle(q, seed):
    """Put the function under test before the oracle. It may not decline a case."""

    def fast_loglik(t, start, end, background_rate, productivity_mean, time_c, time_p):
        return q.call(t, start, end, background_rate, productivity_mean, time_c, time_p)

    kit.numbers(fast_loglik([1.0, 2.0], 0.0, 3.0, 0.5, 0.5, 0.1, 1.5), ())
    report = stpp.oracle.check(loglik=fast_loglik, seed=seed)
    q.latest = None  # the oracle's report has the input, cut down to a few events
    kit.require(report, "\n".join(map(str, report.faults)) or str(report))


SEED = 1
# BEGIN HIDDEN TESTS
HIDDEN_SEED = 2
# END HIDDEN TESTS

# %% [markdown]
# ## 1. A power law from exponentials
#
# The model is $\lambda(t) = \mu + \sum_{j:\, t_j < t} k\, h(t - t_j)$, with
#
# $$ h(\tau) = \frac{p - 1}{c} \Big(1 + \frac{\tau}{c}\Big)^{-p}. \tag{1} $$
#
# The plan is to write $h$ as a sum of a few hundred exponentials, and carry one number for each. It rests on
# the identity
#
# $$ x^{-p} = \frac{1}{\Gamma(p)} \int_{-\infty}^{\infty} \exp\big(p u - x e^u\big)\, du. \tag{2} $$
#
# The integrand is smooth, and dies away at both ends. For such a function, a plain sum over evenly spaced $u$
# is astonishingly accurate: with a step $\delta$, the relative error here falls roughly as
# $e^{-\pi^2 / \delta}$.
#
# **Derivation, 4 marks.** Prove (2). Turn it into $h(\tau) \approx \sum_l w_l\, e^{-r_l \tau}$, giving $w_l$
# and $r_l$. Where may the sum stop at each end, if the relative error is to be below $\epsilon$ for all
# delays up to $D$? How does the number of terms grow with $D$?
#
# *Rubric: the identity (1); the weights and rates (1); the lower limit (1); the upper limit and the number of
# terms (1).*

# %% [markdown] nbgrader={"grade": true, "grade_id": "capstone-identity", "locked": false, "points": 4, "schema_version": 3, "solution": true, "task": false}
# Put $s = x e^u$, so that $du = ds / s$. The integral becomes
# $x^{-p} \int_0^\infty s^{p - 1} e^{-s}\, ds = x^{-p}\, \Gamma(p)$. **[1]**
#
# With $x = 1 + \tau / c$ and nodes $u_l$ a step $\delta$ apart, $r_l = e^{u_l} / c$ and
# $w_l = \delta\, (p - 1) \exp(p u_l - e^{u_l}) / \big(c\, \Gamma(p)\big)$. **[1]**
#
# The share of the integral below $u$ is at most $(x e^u)^p / \Gamma(p + 1)$. It is worst at the longest
# delay, so start at $u = (\log \epsilon) / p - \log(1 + D / c)$. **[1]**
#
# The share above $u$ is the tail of a gamma law beyond $x e^u$. It is worst at $x = 1$, so stop when $e^u$ is
# somewhat above $\log(1 / \epsilon)$: 45 is ample for $p \le 3$. The number of terms is the range divided by
# $\delta$, and grows only as $\log D$. **[1]**

# %% [markdown]
# **Code, 5 marks.** Return at most 300 weights and rates, as two arrays. Their sum must be within a relative
# $10^{-10}$ of $h$ at every delay from 0 to `span`. You may assume that $1 < p \le 3$, and that `span` is at
# most $10^9 c$.


# %% nbgrader={"grade": false, "grade_id": "capstone-exponentials", "locked": false, "schema_version": 3, "solution": true, "task": false}
def exponentials(c, p, span):
    """`weights` and `rates` such that h(τ) is nearly the sum of weights * exp(-rates * τ)."""
    # BEGIN SOLUTION
    step = 0.25
    u = np.arange(-28 / p - np.log1p(span / c), np.log(45) + step, step)
    weights = step * (p - 1) / (c * special.gamma(p)) * np.exp(p * u - np.exp(u))
    return weights, np.exp(u) / c
    # END SOLUTION


# %% nbgrader={"grade": true, "grade_id": "capstone-test-exponentials", "locked": true, "points": 5, "schema_version": 3, "solution": false, "task": false}
def check_exponentials(q):
    def accurate(c, p, span, tolerance):
        terms = kit.numbers(q.call(c, p, span))
        kit.require(terms.ndim == 2 and len(terms) == 2, "the result should be two arrays of one length.")
        kit.require(terms.shape[1] <= 300, f"there are {terms.shape[1]} terms, and the limit is 300.")
        kit.require((terms[1] >= 0).all(), "a rate is negative.")
        delays = np.r_[0, np.geomspace(1e-3 * c, span, 400)]
        ratio = np.exp(-delays[:, None] * terms[1]) @ terms[0] / stpp.Omori(c, p).density(delays, None)
        error = abs(ratio - 1)
        if np.ptp(ratio) < 1e-3 * error.max():
            cause = f"The sum is {ratio[0]:.6g} times h at every delay, so a constant factor is wrong."
        elif error[-1] > 10 * error[:200].max():
            cause = "It is worst at long delays, so the slowest rates are missing."
        elif error[0] > 10 * error[300:].max():
            cause = "It is worst at short delays, so the fastest rates are missing."
        else:
            cause = "It is spread over all delays. Is the step too long?"
        where = f"exponentials({c:.4g}, {p:.4g}, {span:.4g})"
        kit.require(error.max() <= tolerance, f"{where} has a relative error of {error.max():.1e}.\n{cause}")

    q.check("a short span", accurate, 0.1, 1.5, 100.0, 1e-10)
    q.check("a long span", accurate, 0.001, 1.1, 1e6, 1e-10)
    q.check("a steep kernel", accurate, 0.1, 3.0, 100.0, 1e-10)
    # BEGIN HIDDEN TESTS
    rng = np.random.default_rng([HIDDEN_SEED, 1])

    def several(ratio, tolerance):
        for p in (rng.uniform(1.01, 1.1), rng.uniform(1.2, 1.8), rng.uniform(2.5, 3)):
            c = rng.uniform(0.005, 0.2)
            accurate(c, p, ratio * c, tolerance)

    q.check("four digits, over a short span", several, 1e3, 1e-4, marks=1)
    q.check("ten digits, over a short span", several, 1e3, 1e-10, marks=2)
    q.check("ten digits, over the longest span", several, 1e9, 1e-10, marks=2)
    # END HIDDEN TESTS


kit.mark("exponentials", check_exponentials)

# %% [markdown]
# ## 2. Carrying the past
#
# **Derivation, 4 marks.** Let $A_l(t) = \sum_{j:\, t_j < t} e^{-r_l (t - t_j)}$. Give a recursion over the
# distinct times that is right when events tie. State its cost in time and in memory. If each $h$ has a
# relative error of at most $\epsilon$, and the compensator is exact, bound the error in $\ell$. Why not
# factorise $A_l$ as $e^{-r_l t} \sum e^{r_l t_j}$, and use a cumulative sum?
#
# *Rubric: the recursion (1); its cost (1); the bound (1); the cumulative sum (1).*

# %% [markdown] nbgrader={"grade": true, "grade_id": "capstone-recursion", "locked": false, "points": 4, "schema_version": 3, "solution": true, "task": false}
# Let the distinct times be $s_1 < s_2 < \dots$, with $n_i$ events at $s_i$. Then $A_l(s_1) = 0$ and
# $A_l(s_i) = e^{-r_l (s_i - s_{i-1})} \big(A_l(s_{i-1}) + n_{i-1}\big)$. Events join the sum only after their
# own time has been scored. **[1]**
#
# With $L$ terms it takes $n L$ operations, after a sort. It needs $L$ numbers of state, and $n$ for the
# results. **[1]**
#
# Every term of $\lambda$ is positive, so its relative error is at most $\epsilon$ too. Each logarithm is then
# out by at most about $\epsilon$, and $\ell$ by $n \epsilon$. **[1]**
#
# The fastest rate is about $45 / c$, so $e^{r_l t_j}$ overflows once $t_j$ is about $16 c$. The recursion
# only ever multiplies by numbers below 1. **[1]**

# %% [markdown]
# **Code, 4 marks.** Return $\sum_l w_l A_l(t_i)$ for each event, in the order of `t`. The times may tie, may
# be out of order, and may be none. A Python loop over the events is fast enough, if NumPy does the work on
# the terms.


# %% nbgrader={"grade": false, "grade_id": "capstone-excitation", "locked": false, "schema_version": 3, "solution": true, "task": false}
def excitation(t, weights, rates):
    """For each event, the sum over earlier events and over terms of weights * exp(-rates * lag)."""
    # BEGIN SOLUTION
    times, row, counts = np.unique(t, return_inverse=True, return_counts=True)
    sums, A = np.zeros(len(times)), np.zeros(len(rates))
    for i in range(1, len(times)):
        A = (A + counts[i - 1]) * np.exp(rates * (times[i - 1] - times[i]))
        sums[i] = weights @ A
    return sums[row]
    # END SOLUTION


# %% nbgrader={"grade": true, "grade_id": "capstone-test-excitation", "locked": true, "points": 4, "schema_version": 3, "solution": false, "task": false}
def check_excitation(q):
    terms = dict(weights=[2.0, 0.5], rates=[1.0, 0.1])
    q.example(
        "three events",
        dict(t=[1.0, 2.0, 4.0], **terms),
        [0, 1.188178, 1.150019],
        {"only the latest event were remembered": [0, 1.188178, 0.6800359]},
    )
    q.example(
        "a tie",
        dict(t=[1.0, 1.0, 2.0], **terms),
        [0, 0, 2.376355],
        {"tied events counted as one parent": [0, 0, 1.188178]},
    )
    q.example(
        "out of order",
        dict(t=[4.0, 1.0, 2.0], **terms),
        [1.150019, 0, 1.188178],
        {"the results were left in order of time": [0, 1.188178, 1.150019]},
    )
    q.example("no events", dict(t=[], **terms), [])
    # BEGIN HIDDEN TESTS
    rng = np.random.default_rng([HIDDEN_SEED, 2])
    t, terms = np.sort(rng.uniform(0, 30, 40)), (rng.uniform(0.1, 2, 5), np.geomspace(0.01, 100, 5))

    def every_pair(t, weights, rates):
        return [np.sum(np.exp(-np.outer(now - t[t < now], rates)) @ weights) for now in t]

    q.cases("in order, with and without ties", [(t, *terms), (t.round(), *terms)], every_pair, marks=2)
    q.cases("out of order, or none", [(rng.permutation(t), *terms), (t[:0], *terms)], every_pair, marks=1)
    q.cases("out of order, with ties", [(rng.permutation(t).round(), *terms)], every_pair, marks=1)
    # END HIDDEN TESTS


kit.mark("excitation", check_excitation)

# %% [markdown]
# ## 3. The compensator
#
# The compensator needs no pairs, so it can be exact. But the oracle will try $p = 1 + 10^{-12}$, where the
# obvious formula for the kernel's mass subtracts two numbers that are nearly equal.
#
# **Code, 3 marks.** Return $\sum_j H_j$, the total mass of the events' kernels between `start` and `end`, to
# ten digits. Events may lie before the window or after it.


# %% nbgrader={"grade": false, "grade_id": "capstone-total_mass", "locked": false, "schema_version": 3, "solution": true, "task": false}
def total_mass(t, start, end, c, p):
    """The sum over events of the mass of h that falls in the window."""
    # BEGIN SOLUTION
    t = t[t < end]
    first = np.maximum(start, t)
    left = (1 + (first - t) / c) ** (1 - p)
    return np.sum(left * -np.expm1((1 - p) * np.log1p((end - first) / (c + first - t))))
    # END SOLUTION


# %% nbgrader={"grade": true, "grade_id": "capstone-test-total_mass", "locked": true, "points": 3, "schema_version": 3, "solution": false, "task": false}
def check_total_mass(q):
    q.example("one event", dict(t=[1.0], start=0.0, end=4.0, c=0.1, p=1.5), 0.8203947)
    q.example(
        "one before, and one after",
        dict(t=[1.0, 5.0], start=2.0, end=4.0, c=0.1, p=1.5),
        0.121906,
        {"the history were dropped": 0},
    )
    q.example(
        "p near 1",
        dict(t=[1.0], start=0.0, end=1.01, c=0.1, p=1 + 1e-14),
        9.5234e-16,
        {"digits were lost in subtracting two numbers near 1": 9.992007e-16},
    )
    q.example("several events", dict(t=[1.0, 2.5, 3.5, 5.0], start=2.0, end=4.0, c=0.1, p=1.5), 1.463658)
    q.example(
        "p near 1, with history", dict(t=[1.0, 2.5], start=2.0, end=4.0, c=0.1, p=1 + 1e-14), 3.805636e-14
    )
    # BEGIN HIDDEN TESTS
    import mpmath

    rng = np.random.default_rng([HIDDEN_SEED, 3])
    t, c, p = rng.uniform(0, 20, 20), rng.uniform(0.01, 0.2), rng.uniform(1.1, 2)

    def forty_digits(t, start, end, c, p):
        def beyond(delay):
            return (1 + mpmath.mpf(max(delay, 0)) / c) ** (1 - mpmath.mpf(p))

        with mpmath.workdps(40):
            return float(sum(beyond(start - time) - beyond(end - time) for time in t.tolist()))

    windows = {"every event in the window": (0, 20), "history": (8, 20), "events after the end": (0, 14)}
    for title, window in windows.items():
        cases = [(t, *window, c, each) for each in (p, 1 + 1e-12)]
        q.cases(f"{title}, for p far from 1 and near it", cases, forty_digits, marks=1, tolerance=1e-10)
    # END HIDDEN TESTS


kit.mark("total_mass", check_total_mass)

# %% [markdown]
# ## 4. Before the oracle
#
# **Code, 6 marks.** Put the pieces together. The sum over earlier events must come from your `excitation`: a
# sum over every pair earns nothing here. The arguments have the oracle's names. The events from `start` to
# `end`, both included, are scored, and earlier ones are history. Four of the marks are for passing the
# oracle, on other cases than those that you see.


# %% nbgrader={"grade": false, "grade_id": "capstone-fast_loglik", "locked": false, "schema_version": 3, "solution": true, "task": false}
def fast_loglik(t, start, end, background_rate, productivity_mean, time_c, time_p):
    """The log-likelihood of a Hawkes process with Omori's kernel, in time proportional to len(t)."""
    # BEGIN SOLUTION
    t = t[t <= end]
    terms = exponentials(time_c, time_p, end - t.min(initial=start))
    rates = background_rate + productivity_mean * excitation(t, *terms)
    children = productivity_mean * total_mass(t, start, end, time_c, time_p)
    return np.log(rates[t >= start]).sum() - background_rate * (end - start) - children
    # END SOLUTION


# %% nbgrader={"grade": true, "grade_id": "capstone-test-fast_loglik", "locked": true, "points": 6, "schema_version": 3, "solution": false, "task": false}
def check_fast_loglik(q):
    def recursive():
        own, calls = q.namespace.get("excitation"), []
        q.namespace["excitation"] = lambda *given, **named: calls.append(1) or own(*given, **named)
        try:
            q.call([1.0, 2.0, 2.5], 0.0, 3.0, 0.5, 0.5, 0.1, 1.5)
        finally:
            q.namespace["excitation"] = own
        kit.require(calls, "fast_loglik does not call your `excitation`.")

    q.check("it uses the recursion", recursive)
    q.check("the oracle", ask_oracle, q, SEED)
    # BEGIN HIDDEN TESTS
    rng = np.random.default_rng([HIDDEN_SEED, 4])

    def reference(t, start, end, mu, k, c, p):
        model = stpp.Hawkes(background=mu, productivity=k, time=stpp.Omori(c, p))
        return stpp.loglik(model, stpp.Events(t), stpp.Window(start, end))

    models = rng.uniform([0.2, 0.3, 0.005, 1.05], [0.6, 0.9, 0.2, 3], (3, 4))
    cases = [(np.sort(rng.uniform(0, 50, 60)), 0.0, 50.0, *model) for model in models]

    def plain():
        recursive()
        for case in cases:
            kit.require(not (fault := kit.difference(q.call(*case), reference(*case), 1e-7)), fault)

    def hard():
        recursive()
        ask_oracle(q, HIDDEN_SEED)

    q.check("plain catalogues", plain, marks=2)
    q.check("the oracle, on other cases", hard, marks=4)
    # END HIDDEN TESTS


kit.mark("fast_loglik", check_fast_loglik)

# %% [markdown]
# ## 5. At full size
#
# **Speed, 6 marks.** There is nothing more to write. The hidden check gives `fast_loglik` 500,000 events, and
# wants eight digits before the grader's time limit, which is a minute unless you are told otherwise. The
# method above needs a few seconds. These marks go only to a function that also passes the oracle. The checks
# that you can see are smaller ones.


# %% nbgrader={"grade": true, "grade_id": "capstone-test-speed", "locked": true, "points": 6, "schema_version": 3, "solution": false, "task": false}
def check_speed(q):
    def evenly_spaced():
        got = q.call(np.arange(20_000) / 2, 0.0, 10_000.0, 0.5, 0.6, 0.05, 1.3)
        kit.require(not (fault := kit.difference(got, -14037.325233, 1e-8)), fault)

    def seconds(n):
        began = time.process_time()
        q.call(np.arange(n) / 2, 0.0, n / 2, 0.5, 0.6, 0.05, 1.3)
        return time.process_time() - began

    def in_proportion():
        few, many = seconds(1000), seconds(30_000)
        kit.require(
            many < 100 * few + 0.5,
            f"1,000 events took {few:.2g} s, and 30,000 took {many:.2g} s. Does some step visit every pair?",
        )

    q.check("20,000 events, half a day apart", evenly_spaced)
    q.check("the time grows in proportion to the number of events", in_proportion)
    # BEGIN HIDDEN TESTS
    from scipy.signal import fftconvolve

    def full_size():
        """On a lattice, the sum over all pairs is a convolution."""
        ask_oracle(q, HIDDEN_SEED + 1)
        rng, cells, tick = np.random.default_rng([HIDDEN_SEED, 5]), 2**20, 1 / 16
        mu, k, c, p = rng.uniform([0.1, 0.3, 0.02, 1.05], [0.3, 0.6, 0.1, 1.3])
        slots, kernel, end = np.sort(rng.integers(0, cells, 500_000)), stpp.Omori(c, p), cells * tick
        h = np.r_[0, kernel.density(tick * np.arange(1, cells), None)]
        rates = mu + k * fftconvolve(np.bincount(slots), h)[slots]
        expected = np.log(rates).sum() - mu * end - k * kernel.mass(0, end - tick * slots, None).sum()
        fault = kit.difference(q.call(tick * slots, 0.0, end, mu, k, c, p), expected, 1e-8)
        kit.require(not fault, fault)

    q.check("the oracle, and then 500,000 events", full_size, marks=6)
    # END HIDDEN TESTS


kit.mark("fast_loglik", check_speed)

# %% [markdown]
# ## 6. What have you shown?
#
# The next cell simulates a catalogue with $\mu = 1$, $k = 0.7$, $c = 0.05$ and $p = 1.3$.

# %% nbgrader={"grade": false, "grade_id": "capstone-data", "locked": true, "schema_version": 3, "solution": false, "task": false}
omori = stpp.Hawkes(background=1.0, productivity=0.7, time=stpp.Omori(0.05, 1.3))
quakes = stpp.simulate(omori, stpp.Window(0, 2000), rng=SEED)
print(len(quakes), "events")

# %% [markdown]
# **Experiment, 4 marks.** Time `fast_loglik` and `stpp.loglik` on the first $n$ events, for at least four
# values of $n$. End each window at its last event. Print the difference between the two values, and draw both
# times against $n$ on logarithmic axes.
#
# *Rubric: the same catalogue and window for both (1); the differences (1); timings that leave out the first
# call's loading (1); a labelled figure (1).*

# %% nbgrader={"grade": true, "grade_id": "capstone-experiment", "locked": false, "points": 4, "schema_version": 3, "solution": true, "task": false}
# BEGIN SOLUTION
stpp.loglik(omori, quakes.take(slice(10)), stpp.Window(0, 10))
seconds = {}
for size in (100, 400, 1600, len(quakes)):
    first = quakes.take(slice(size))
    began, slow = time.perf_counter(), stpp.loglik(omori, first, stpp.Window(0, first.t[-1]))
    middle, fast = time.perf_counter(), fast_loglik(first.t, 0, first.t[-1], 1.0, 0.7, 0.05, 1.3)
    seconds[size] = middle - began, time.perf_counter() - middle
    print(f"{size} events: the two differ by {fast - slow:.1e}")
plt.loglog(list(seconds), list(seconds.values()), "o-", label=["every pair", "exponentials"])
plt.gca().set(xlabel="events", ylabel="seconds")
plt.legend()
plt.show()
# END SOLUTION

# %% [markdown]
# **Interpretation, 4 marks.** Read the slopes, and predict both times for a million events. Name two inputs
# on which your function could be wrong although it passes the oracle, and say how you would test one. Does
# the method survive a productivity that depends on magnitude? Does it survive a space kernel?
#
# *Rubric: slopes and predictions (1); two gaps in the evidence (1); an independent test (1); both extensions,
# with reasons (1).*

# %% [markdown] nbgrader={"grade": true, "grade_id": "capstone-meaning", "locked": false, "points": 4, "schema_version": 3, "solution": true, "task": false}
# The times depend on the machine. The slopes approach 2 and 1. A million events would take the package tens
# of minutes or more, and the recursion some seconds. On small catalogues the package may win, since each
# event costs us some 200 exponentials. **[1]**
#
# The oracle's largest case has a few thousand events, and here it tries no $p$ above 3. So a pass says nothing
# of a very long catalogue, where rounding has time to build up, nor of a larger $p$, where the step and the
# upper limit are too coarse. **[1]** Test a large $p$ against the package on a small catalogue. Test a long
# catalogue with the oracle's `size`, or on evenly spaced events, where the sum over pairs is a cumulative sum
# of $h$. **[1]**
#
# Magnitudes do no harm: an event adds $k_j$ to each $A_l$ in place of 1. A space kernel does. Each parent's
# weight then depends on where the child is, so no short list of numbers can stand for the past. **[1]**
