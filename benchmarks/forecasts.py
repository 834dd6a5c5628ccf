"""How often a forecast's intervals hold, on simulations with a known truth. docs/forecasts.md has the results.

python -m benchmarks.forecasts counts [TRIALS]     the 95% interval of the count, with and without parameter draws
python -m benchmarks.forecasts chances [TRIALS]    the Monte Carlo interval of a chance, against its exact value
python -m benchmarks.forecasts weeks FILE          the command's model on ComCat's Indonesia, 2005 to 2010
"""

import math
import sys
from collections import defaultdict

import numpy as np
from scipy import stats
from scipy.integrate import solve_ivp

import stpp_ref as stpp
from stpp_ref.applications.first_fit import first_fit
from stpp_ref.applications.magnitudes import MagnitudeFit
from stpp_ref.applications.outlook import b_value

LISTED = np.arange(30, 81) / 10
WEIGHTS = 10**-LISTED / np.sum(10**-LISTED)
# Magnitudes in tenths from 3 to 8, with b = 1 all but known.
KNOWN = {"magnitudes": MagnitudeFit(1.0, 1e-9, 3.0, 0.1, 10**9), "max_magnitude": 8.0}
TRUTH = stpp.Hawkes(
    background=0.5,
    productivity=stpp.ExponentialProductivity(base=0.3, alpha=1.0, reference=3.0),
    time=stpp.Exponential(1.0),
)
PRIORS = {
    "background.rate": stats.gamma(1.5, scale=1.0),
    "productivity.base": stats.beta(1.5, 2),
    "productivity.alpha": stats.norm(0.8, 0.7),
    "time.scale": stats.lognorm(1.0, scale=1.5),
}


def exact_chance(model, past, start, end, magnitude):
    """The chance of at least one large event, for an exponential kernel and the LISTED magnitudes, with no simulation.

    u(s) is the chance that an event with the time s left is large, or has a large descendant. Its children that do are
    Poisson with the mean k v(s), where v is u convolved with the kernel, so that v' = (u - v) / scale.
    """
    k, scale = model.productivity.of(stpp.Events(LISTED, magnitude=LISTED)), model.time.scale
    large = magnitude - 1e-9 <= LISTED

    def slopes(_, state):
        u = WEIGHTS @ np.where(large, 1.0, -np.expm1(-k * state[0]))
        return (u - state[0]) / scale, u

    v, integral = solve_ivp(slopes, (0, end - start), [0, 0], rtol=1e-10, atol=1e-14).y[:, -1]
    from_past = model.productivity.of(past) @ np.exp((past.t - start) / scale) * v
    return -math.expm1(-model.background.rate * integral - from_past)


def catalogue(days, rng):
    """A case with the true model, and events that start from an empty past."""
    seed = stpp.Case(TRUTH, stpp.Events([-1e3], magnitude=[3.0]), stpp.Window(-2e3, 0))
    (events,) = stpp.forecast(seed, 0, days, events=seed.events, replicates=1, rng=rng, **KNOWN).catalogues
    return stpp.Case(TRUTH, stpp.Events(events.t, magnitude=events["magnitude"]), stpp.Window(0, days))


def counts(trials=50):
    """Fit 100 days, and find the share of the true model's futures that fall in each forecast's interval."""
    rng, found = np.random.default_rng(1), defaultdict(list)
    for _ in range(trials):
        case = catalogue(100, rng)
        fit = stpp.fit(TRUTH, case.events, case.window, quiet=True)
        law = stpp.fit_magnitudes(case.events, step=0.1, minimum=3.0)
        sources = {
            "fit": fit,
            "bootstrap": stpp.bootstrap(fit, replicates=39, rng=rng, quiet=True),
            "posterior": stpp.sample_posterior(
                TRUTH,
                case.events,
                case.window,
                priors=PRIORS,
                chains=2,
                warmup=50,
                draws=50,
                rng=rng,
                quiet=True,
            ),
        }
        for days in (7, 100):
            common = {"replicates": 119, "rng": rng, "quiet": True, "keep_exploded": True, "max_events": 5000}
            true = stpp.forecast(case, 100, 100 + days, **common, **KNOWN).counts[:, 0]
            exact = exact_chance(TRUTH, case.events, 100, 100 + days, 6)
            for name, source in {"truth": case, **sources}.items():
                sizes = KNOWN if source is case else {"magnitudes": law, "max_magnitude": 8.0}
                try:
                    ahead = stpp.forecast(source, 100, 100 + days, **common, **sizes)
                except stpp.InputError as error:
                    print(days, name, "refused:", error, flush=True)
                    continue
                low, high = ahead.interval()
                found[days, name, "coverage"].append(np.mean((low <= true) & (true <= high)))
                found[days, name, "exploded"].append(ahead.exploded / 119)
                if source is not case:
                    found[days, name, "chance of 6 / exact"].append(ahead.chance(6).probability / exact)
    for key, values in sorted(found.items()):
        deciles = np.quantile(values, [0.1, 0.5, 0.9]).round(3)
        print(*key, f"{np.mean(values):.4f} ± {stats.sem(values):.4f}; 10%, 50% and 90%: {deciles}")


def chances(trials=150):
    """Forecast the week after a magnitude 6 from the true model, by 99 continuations each time."""
    past = stpp.Events([1.0, 9.5], magnitude=[3.0, 6.0])
    case, rng = stpp.Case(TRUTH, past, stpp.Window(0, 10)), np.random.default_rng(2)
    issued = [stpp.forecast(case, 10, 17, replicates=99, rng=rng, **KNOWN) for _ in range(trials)]
    for magnitude in (4, 4.5, 5, 6, 7, 8):
        exact, found = (
            exact_chance(TRUTH, past, 10, 17, magnitude),
            [each.chance(magnitude) for each in issued],
        )
        ratios = [each.probability / exact for each in found]
        print(
            f"M {magnitude}: exact {exact:.3g}; estimate / exact {np.mean(ratios):.3f}, "
            f"with the spread {np.std(ratios):.3f} "
            f"against {math.sqrt((1 - exact) / exact / 99):.3f} for the plain share; "
            f"covered {np.mean([each.low <= exact <= each.high for each in found]):.3f}"
        )


def weeks(path):
    """Fit the events from magnitude 5.3 up to the end of 2008, and forecast each of the next 104 weeks."""
    read = stpp.read_catalogue(path, quiet=True)
    events, first = read.events.take(read.events["magnitude"] >= 5.3), float(read.to_times("2009-01-01"))
    fit = first_fit(events.take(events.t <= first), read.window.during(read.window.start, first))
    options = {"magnitudes": b_value(fit.events["magnitude"]), "max_magnitude": 9.5, "events": events}
    rng, rows = np.random.default_rng(3), []
    for start in first + 7 * np.arange(104):
        ahead = stpp.forecast(
            fit, start, start + 7, cells=(1, 1), replicates=119, rng=rng, quiet=True, **options
        )
        came, (low, high) = events.take(ahead.window.contains(events))["magnitude"], ahead.interval()
        chances = [each for m in (6, 7) for each in (ahead.chance(m).probability, (came >= m).any())]
        rows.append([low <= len(came) <= high, ahead.expected.sum(), len(came), *chances])
    names = "weeks covered", "events expected", "came", "weeks with a 6 expected", "came", "with a 7", "came"
    print(
        *(f"{name}: {total:.1f}" for name, total in zip(names, np.sum(rows, axis=0), strict=True)), sep="\n"
    )


if __name__ == "__main__":
    study = {"counts": counts, "chances": chances, "weeks": weeks}[sys.argv[1]]
    study(*map(str if study is weeks else int, sys.argv[2:]))
