"""Functions written as fast code is, which share nothing with the package, for tests to damage."""

import functools

import numpy as np


def damaged(function, **changes):
    """The function, with some arguments replaced by what these functions make of them all."""

    @functools.wraps(function)
    def wrong(**given):
        return function(**given | {name: change(**given) for name, change in changes.items()})

    return wrong


def multivariate(t, type, start, end, background_rate, productivity_matrix, time_scale):
    """The log-likelihood of a temporal process with types, by a recursion. The scale is a number or a matrix."""
    scale = np.broadcast_to(time_scale, productivity_matrix.shape)
    order = np.argsort(t[t <= end], kind="stable")
    t, type = t[t <= end][order], type[t <= end][order]
    state, waiting, logs = np.zeros(scale.shape), np.zeros((len(scale), 1)), 0.0
    for gap, now, kind in zip(np.diff(t, prepend=t[:1]), t, type, strict=True):
        if gap:
            state, waiting = (state + waiting) * np.exp(-gap / scale), 0 * waiting
        waiting[kind] += 1
        if now >= start:
            logs += np.log(background_rate[kind] + productivity_matrix[:, kind] @ (state / scale)[:, kind])
    first = np.maximum(start, t)[:, None]
    mass = np.exp((t[:, None] - first) / scale[type]) * -np.expm1((first - end) / scale[type])
    return logs - background_rate.sum() * (end - start) - np.sum(productivity_matrix[type] * mass)


def univariate(t, start, end, background_rate, productivity_mean, time_scale):
    t, count = np.unique(t[t <= end], return_counts=True)
    sums, running = [0.0] * len(t), 0.0
    for row, (decay, n) in enumerate(
        zip(np.exp(-np.diff(t) / time_scale).tolist(), count.tolist(), strict=False), 1
    ):
        sums[row] = running = decay * (running + n)
    rates = background_rate + productivity_mean * np.array(sums) / time_scale
    first = np.maximum(start, t)
    children = count @ (np.exp((t - first) / time_scale) * -np.expm1((first - end) / time_scale))
    return (
        count[t >= start] @ np.log(rates[t >= start])
        - background_rate * (end - start)
        - productivity_mean * children
    )


def etas_loglik(
    t, magnitude, end, background_rate, productivity_base, productivity_alpha, productivity_reference, time_c, time_p
):  # fmt: skip
    k = (productivity_base * np.exp(productivity_alpha * (magnitude - productivity_reference)))[t <= end]
    t = t[t <= end]
    lag = t[t >= 0, None] - t
    h = (lag > 0) * (time_p - 1) / time_c * (1 + abs(lag) / time_c) ** -time_p
    first = np.maximum(-t, 0)
    span = np.log1p((end - t - first) / (time_c + first))
    mass = (1 + first / time_c) ** (1 - time_p) * -np.expm1((1 - time_p) * span)
    return np.log(background_rate + h @ k).sum() - background_rate * end - k @ mass


def etas_simulator(bug=None):
    def simulate(
        t, magnitude, start, end, background_rate, productivity_base, productivity_alpha, productivity_reference,
        time_c, time_p, marks_beta, marks_minimum, seed, marks_maximum=np.inf,
    ):  # fmt: skip
        rng, c, p = np.random.default_rng(seed), time_c, time_p

        def sizes(n):
            top = np.inf if bug == "no maximum" else marks_maximum
            return (
                marks_minimum
                - np.log1p(rng.random(n) * np.expm1(marks_beta * (marks_minimum - top))) / marks_beta
            )

        span = end if bug == "counts from 0" and start > 0 else end - start
        born = rng.uniform(start, end, rng.poisson(background_rate * span))
        past = (
            np.full((t < start).sum(), productivity_reference)
            if bug == "history is small"
            else magnitude[t < start]
        )
        found = [(born, sizes(len(born)))]
        used = {
            "last 100": np.arange(len(past)) >= len(past) - 100,
            "old history": t[t < start] > start - 2000 * c,
            "small history": past >= marks_minimum,
        }.get(bug, slice(None))
        times, marks = np.r_[t[t < start][used], born], np.r_[past[used], found[0][1]]
        while len(times) and not (bug == "20 generations" and len(found) > 20):
            last = np.minimum(end - times, 1000 * c if bug == "tail cut" and p < 1.2 else np.inf)
            a, b = (
                (1 + np.minimum(lag, last) / c) ** (1 - p) for lag in (np.maximum(start - times, 0), last)
            )
            mean = productivity_base * np.exp(productivity_alpha * (marks - productivity_reference)) * (a - b)
            mean *= bug != "faint parents" or mean > 0.005
            row = np.repeat(
                np.arange(len(times)), rng.poisson(np.minimum(mean, 700 if bug == "Poisson cap" else np.inf))
            )
            times = (times[row] + c * (rng.uniform(b[row], a[row]) ** (1 / (1 - p)) - 1)).clip(start, end)
            marks = sizes(len(row))
            if bug == "sorted magnitudes":
                marks[np.argsort(times)] = np.sort(marks)
            found.append((times, marks))
        times, marks = np.concatenate(found, axis=1)
        order = np.argsort(times)[: 4096 if bug == "full buffer" else None]
        return times[order].astype(np.float32 if bug == "single" and start > 1e9 else float), marks[order]

    return simulate


def typed_simulator(bug=None):
    def simulate(end, background_rate, productivity_matrix, time_scale, time_kind, seed):
        rng, d = np.random.default_rng(seed), len(background_rate)
        scale = np.broadcast_to(time_scale, (d, d))
        scale = scale.T if bug == "scales transposed" else scale
        matrix = productivity_matrix.T if bug == "matrix transposed" else productivity_matrix
        counts = (
            np.round(background_rate * end).astype(int)
            if bug == "fixed count"
            else rng.poisson(background_rate * end)
        )
        kinds = np.repeat(np.arange(d), counts)
        times, found = rng.uniform(0, end, len(kinds)), []
        if bug == "phantom":
            times, kinds = np.r_[times, -1e-300], np.r_[kinds, 0]
        while len(times) or not found:
            found.append((times[times >= 0], kinds[times >= 0]))
            row, child = np.divmod(
                np.repeat(np.arange(len(times) * d), rng.poisson(matrix[kinds]).ravel()), d
            )
            waits = -np.log1p(-rng.uniform(0, 0.99 if bug == "last 1%" else 1, len(row)))
            times = times[row] + waits * scale[kinds[row], child]
            kinds = (np.minimum(child, 1) if bug == "two types" else child)[times <= end]
            times = times[times <= end]
        times, kinds = np.concatenate(found, axis=1)
        return np.sort(times), kinds[np.argsort(times)]

    return simulate
