# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Lattices
#
# > The step to which some values were rounded.
#
# A file does not say how its times or its magnitudes were rounded. We take the step to be the least gap between distinct values, or a whole
# fraction of that, if every other gap is a multiple of it. The lattice need not pass through 0: some catalogues list the middles of bins, such as 2.05 and 2.15.

# %% tags=["imports"]
#| default_exp lattices

# %% tags=["imports"]
#| export
import numpy as np

from stpp_ref.checks import Array


# %%
#| export
def lattice_step(distinct: Array) -> float:
    """The step of a lattice that holds all these sorted values, or 0."""
    gaps = np.diff(distinct)
    for step in gaps.min() / np.arange(1, 8):
        counts = np.round(gaps / step)
        if step > 1e-11 * abs(distinct).max() and np.allclose(gaps / step, counts, rtol=1e-5, atol=0.02):
            return float(gaps.sum() / counts.sum())
    return 0.0


def magnitude_step(magnitudes: Array) -> float:
    """The step to which the magnitudes seem to be rounded. It is 0 if that is finer than a thousandth."""
    distinct = np.unique(magnitudes.round(6))
    step = round(lattice_step(distinct), 9) if len(distinct) > 1 else 0.0
    return step if step > 9e-4 else 0.0


def share_in_tenths(magnitudes: Array, step: float) -> float:
    """The share of these that were rounded to tenths, when the rest have a finer `step`. It is 0 unless that is plain."""
    if step > 0.099 or not len(magnitudes):
        return 0.0
    seen, chance = np.mean(abs(10 * magnitudes - np.round(10 * magnitudes)) < 1e-6), 10 * step
    is_plain = seen > chance + 4 * np.sqrt((chance * (1 - chance) + 0.01) / len(magnitudes))
    return float((seen - chance) / (1 - chance)) if is_plain else 0.0


# %%
assert magnitude_step(np.array([2.05, 2.25, 2.55, 2.25])) == 0.1
assert magnitude_step(np.random.default_rng(20).exponential(size=200)) == 0
hundredths = np.arange(200, 500) / 100
assert share_in_tenths(hundredths, 0.01) == 0
assert np.isclose(share_in_tenths(np.r_[hundredths, hundredths.round(1)], 0.01), 0.5)
