"""How often the reader takes a true row for a stray one, and how often it finds one that is planted.

python -m benchmarks.strays [REPLICATES]
"""

import sys

import numpy as np

from stpp_ref.reading.fields import Fields
from stpp_ref.reading.rows import Table
from stpp_ref.reading.stray_places import far_places, with_a_place
from stpp_ref.reading.stray_times import far_times, with_a_time

SIZES = (5, 12, 30, 100, 1000)
CITY = np.array([[490_000.0], [5_456_000.0]])


def power_law(rng, n, q):
    """Aftershocks about a main shock at the origin, with a density of (1 + r²)^-q."""
    r, angle = np.sqrt(rng.random(n) ** (1 / (1 - q)) - 1), rng.uniform(0, 2 * np.pi, n)
    return r * np.array([np.cos(angle), np.sin(angle)]) * (np.arange(n) > 0)


def hot_spots(rng, n, spots, background):
    tight = rng.uniform(0, 100, (2, spots))[:, rng.integers(spots, size=n)] + rng.normal(0, 0.5, (2, n))
    return np.where(rng.random(n) < background, rng.uniform(0, 100, (2, n)), tight)


def towns(rng, n, share):
    return CITY + rng.normal(0, 1000, (2, n)) + 80_000 * (np.arange(n) < np.ceil(share * n))


def addresses(rng, n):
    weights = 1 / np.arange(1, n + 1)
    return CITY + rng.normal(0, 3000, (2, n))[:, rng.choice(n, n, p=weights / weights.sum())]


def worldwide(rng, n):
    belts = rng.uniform([[-170], [-55]], [[170], [55]], (2, 12))[:, rng.integers(12, size=n)]
    return (belts + rng.uniform(-8, 8, (2, n))).round(2)


def omori(rng, n, p, days):
    top = (1 + days / 0.01) ** (1 - p)
    return 18_000 + 0.01 * (rng.uniform(top, 1, n) ** (1 / (1 - p)) - 1)


def historical(rng, n):
    """Fifty years of instruments, after six centuries in which one event in a hundred is known."""
    return np.where(rng.random(n) < 0.01, rng.uniform(-220_000, 0, n), rng.uniform(0, 18_000, n))


PLACES = {
    "a square": lambda rng, n: rng.uniform(0, 10, (2, n)),
    "a true origin": lambda rng, n: rng.normal(0, 5, (2, n)) * (np.arange(n) > 0),
    "an origin at a corner": lambda rng, n: rng.uniform(0, 5000, (2, n)) * (np.arange(n) > 0),
    "a lattice": lambda rng, n: rng.integers(-1, 9, (2, n)).astype(float),
    "a wide lattice": lambda rng, n: rng.integers(0, 1000, (2, n)).astype(float),
    "addresses by Zipf's law": addresses,
    "five hot spots, 5% background": lambda rng, n: hot_spots(rng, n, 5, 0.05),
    "one hot spot, 10% background": lambda rng, n: hot_spots(rng, n, 1, 0.1),
    "one hot spot, 2% background": lambda rng, n: hot_spots(rng, n, 1, 0.02),
    "two towns, 70 to 30": lambda rng, n: towns(rng, n, 0.3),
    "two towns, 88 to 12": lambda rng, n: towns(rng, n, 0.12),
    "aftershocks, q = 1.5": lambda rng, n: power_law(rng, n, 1.5),
    "aftershocks, q = 1.2": lambda rng, n: power_law(rng, n, 1.2),
    "q = 1.5, on a map": lambda rng, n: CITY + 100 * power_law(rng, n, 1.5),
    "aftershocks, rounded": lambda rng, n: (3 * power_law(rng, n, 1.5)).round(),
    "worldwide": worldwide,
}
DAYS = {  # since 1970
    "a steady year": lambda rng, n: rng.uniform(18_000, 18_365, n),
    "steady, from 1970-01-01": lambda rng, n: rng.uniform(0, 9000, n) * (np.arange(n) > 0),
    "steady, from 1900-01-01": lambda rng, n: rng.uniform(0, 40_000, n) * (np.arange(n) > 0) - 25_567,
    "an epidemic wave": lambda rng, n: rng.logistic(18_000, 30, n).round(),
    "Omori, p = 1.1": lambda rng, n: omori(rng, n, 1.1, 3650),
    "Omori, p = 1.5": lambda rng, n: omori(rng, n, 1.5, 3650),
    "Omori, p = 1.3, whole days": lambda rng, n: np.floor(omori(rng, n, 1.3, 3650)),
    "a record that improves": lambda rng, n: 18_000 - 3650 * rng.pareto(1.5, n).clip(0, 190),
    "history, with no magnitudes": historical,
}


def _fields(n):
    return Fields(Table(["t"], [[0] * n], range(n)), {}, None, [])


def stray_places(places, geographic=False):
    """The numbers of rows that are left out and that are far off, and whether there is any note."""
    fields = _fields(n := places.shape[1])
    kept = with_a_place(fields, places, geographic, np.ones(n, dtype=bool))
    return (~kept).sum(), far_places(fields, places, geographic, kept).sum(), bool(fields.notes)


def stray_times(days):
    fields, t = _fields(len(days)), (days * 86_400e6).astype(np.int64).view("datetime64[us]")
    kept = with_a_time(fields, t, np.ones(len(days), dtype=bool))
    return (~kept).sum(), far_times(fields, t, kept).sum(), bool(fields.notes)


def planted(place):
    return lambda rng, n: stray_places(np.hstack([place, CITY + rng.normal(0, 3000, (2, n - 1))]))


def mistyped(years):
    return lambda rng, n: stray_times(rng.uniform(18_000, 18_365, n) + 365 * years * (np.arange(n) == 0))


CLEAN = {
    **{name: lambda *a, f=draw: stray_places(f(*a), f is worldwide) for name, draw in PLACES.items()},
    **{name: lambda *a, f=draw: stray_times(f(*a)) for name, draw in DAYS.items()},
}
PLANTED = {
    "(0, 0)": planted(0 * CITY),
    "swapped": planted(CITY[::-1]),
    "100 km away": planted(CITY + np.array([[100_000], [0]])),
    "1,000 km away": planted(CITY + np.array([[1_000_000], [0]])),
    "out by a year": mistyped(1),
    "out by 18 years": mistyped(-18),
}


def main(replicates):
    rng = np.random.default_rng(0)
    print(f"Of {replicates} catalogues, those with a note (and with a row left out), by their size")
    print(f"{'':32}" + "".join(f"{n:>11}" for n in SIZES))
    for name, trial in (CLEAN | PLANTED).items():
        counts = [np.count_nonzero([trial(rng, n) for _ in range(replicates)], axis=0) for n in SIZES]
        print(f"{name:32}" + "".join(f"{f'{noted} ({out})':>11}" for out, _, noted in counts))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
