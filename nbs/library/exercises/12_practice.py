# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Exercises on practice
#
# > The checks of the last three lessons of Part 7. Reading on will spoil their exercises.

# %% tags=["imports"]
#| default_exp exercises.practice

# %% tags=["imports"]
#| export
import math

from stpp_ref.exercises.checking import exercise

# %% [markdown]
# ## Your own data
#
# The tolerance admits any of the usual values for the Earth's radius.

# %%
#| export
_DEGREE = 2 * math.pi * 6371 / 360


@exercise(
    [
        {"west": 6.0, "south": 45.7, "east": 10.5, "north": 47.8},
        {"west": -150.0, "south": 60.0, "east": -147.0, "north": 62.0},
    ],
    {
        "A degree of longitude shrinks with the cosine of the latitude.": lambda west, south, east, north: (
            _DEGREE**2 * (east - west) * (north - south)
        ),
        "NumPy's sine and cosine take radians.": lambda west, south, east, north: (
            _DEGREE**2 * (east - west) * (north - south) * math.cos((north + south) / 2)
        ),
        "Only the width shrinks with latitude, and not the height.": lambda west, south, east, north: (
            _DEGREE**2 * (east - west) * (north - south) * math.cos(math.radians(north + south) / 2) ** 2
        ),
    },
    tolerance=5e-3,
)
def box_area(west: float, south: float, east: float, north: float) -> float:
    return (
        6371**2 * math.radians(east - west) * (math.sin(math.radians(north)) - math.sin(math.radians(south)))
    )


# %% [markdown]
# ## What the model cannot say


# %%
#| export
@exercise(
    [{"q": 0.3, "m": 0.8}, {"q": 0.6, "m": 0.5}],
    {
        "That is equation (3), which leaves out the siblings.": lambda q, m: q * m / (1 - (1 - q) * m),
        "That counts only the direct links.": lambda q, m: q * m,
        "Reporting is random too, and adds q (1 - q) times the mean to the variance.": lambda q, m: (
            1 - (1 - m) / math.sqrt(q)
        ),
        "The dispersion is 1 / (1 - m) squared, so take a square root.": lambda q, m: (
            1 - 1 / (1 - q + q / (1 - m) ** 2)
        ),
    },
)
def apparent_ratio(q: float, m: float) -> float:
    variance = q**2 / (1 - m) ** 2 + q * (1 - q)
    return 1 - math.sqrt(q / variance)


# %% [markdown]
# ## Backtests


# %%
#| export
@exercise(
    [{"rate": 3.0, "area": 50.0, "n": 40, "days": 10.0}, {"rate": 0.5, "area": 7.0, "n": 12, "days": 30.0}],
    {
        "The score in time also pays for the waits.": lambda rate, area, n, days: (
            math.log(rate),
            -math.log(area),
        ),
        "Divide the compensator by the number of events.": lambda rate, area, n, days: (
            math.log(rate) - rate * days,
            -math.log(area),
        ),
        "The score in space is the density of the place given the time, so the rate cancels.": lambda rate, area, n, days: (
            math.log(rate) - rate * days / n,
            math.log(rate / area),
        ),
    },
)
def poisson_scores(rate: float, area: float, n: int, days: float) -> tuple[float, float]:
    return math.log(rate) - rate * days / n, -math.log(area)
