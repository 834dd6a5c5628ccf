# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The values of flags
#
# > Numbers and times, as a user types them after a flag.

# %% tags=["imports"]
#| default_exp applications.flag_values

# %% tags=["imports"]
#| export
import math

from stpp_ref.checks import InputError
from stpp_ref.reading.catalogue import Catalogue


# %%
#| export
def as_number(text: str) -> float | None:
    """The finite number that a flag's text spells, if it does."""
    try:
        return value if math.isfinite(value := float(text)) else None
    except ValueError:
        return None


def as_time(flag: str, text: str, catalogue: Catalogue) -> float:
    """A date or a number, on the events' scale of time. With dated events, 1990 could be either, and is refused."""
    value = as_number(text)
    if catalogue.origin is not None and value is not None and value >= 1000 and not value % 1:
        raise InputError(
            f"{flag} {text} could be a date, or days after the first event. Write a date as 2024-01-31, or days as {text}.5"
        )
    if value is None and catalogue.origin is None:
        raise InputError(
            f"{flag} must be a number, and not {text!r}: the catalogue's times were numbers, so they have no dates"
        )
    try:
        return float(catalogue.to_times(text)) if value is None else value
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


# %%
import stpp_ref as stpp

dated = stpp.read_catalogue({"date": ["2024-01-31", "2024-02-02"]}, quiet=True)
assert (
    as_time("--end", "2024-02-10", dated) == as_time("--end", "10", dated) == 10 and as_number("inf") is None
)
