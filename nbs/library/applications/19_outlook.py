# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The command's forecast
#
# > The flags of `stpp-ref fit` that ask for a forecast, and what it then says.
#
# The command calls `add_forecast_flags`, `forecast_outputs`, `check_forecast` and `run_forecast`, in that order.

# %% tags=["imports"]
#| default_exp applications.outlook

# %% tags=["imports"]
#| export
import argparse
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from stpp_ref.checks import InputError
from stpp_ref.estimation.result import Fit
from stpp_ref.reading.catalogue import Catalogue

if TYPE_CHECKING:
    from stpp_ref.diagnostics.forecasts import Forecast
    from stpp_ref.diagnostics.page import Section


# %%
#| export
def add_forecast_flags(parser: argparse.ArgumentParser) -> None:
    """Give the command the flags of the forecast."""
    flag = parser.add_argument_group("the forecast").add_argument
    flag(
        "--forecast", metavar="WHEN", help="forecast the events from the window's end to this date or number"
    )


def forecast_outputs(arguments: argparse.Namespace) -> list[str]:
    """The files that the forecast will write. Flags that are wrong for any catalogue are refused."""
    return []


def check_forecast(arguments: argparse.Namespace, catalogue: Catalogue) -> None:
    """Refuse flags that do not suit this catalogue."""
    if arguments.forecast is not None:
        _horizon(arguments.forecast, catalogue)


def as_number(text: str) -> float | None:
    """The finite number that a flag's text spells, if it does."""
    try:
        return value if math.isfinite(value := float(text)) else None
    except ValueError:
        return None


def _horizon(text: str, catalogue: Catalogue) -> float:
    end = as_number(text)
    if catalogue.origin is not None and end is not None and end >= 1000 and not end % 1:
        raise InputError(
            f"--forecast {text} could be a date, or days after the first event. Write a date as 2024-01-31, or days as {text}.5"
        )
    try:
        end = float(catalogue.to_times(text)) if end is None else end
    except InputError as error:
        raise InputError(f"--forecast: {error}") from None
    if end <= catalogue.window.end:
        raise InputError(
            f"--forecast {text} is not after the window's end. To forecast from an earlier time, give that as --end"
        )
    return end


# %%
#| export
@dataclass
class Outlook:
    """A `forecast` as the command tells it. `when` writes a time as the user would."""

    forecast: "Forecast"
    catalogue: Catalogue

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.forecast.warnings

    def sentences(self, when: Callable[[float], str]) -> list[str]:
        """The forecast in words."""
        ahead = self.forecast
        return [
            f"From {when(ahead.window.start)} to {when(ahead.window.end)}, the model expects "
            "{:.1f} events (95% interval {} to {}, with its parameters taken as known).".format(
                ahead.expected.sum(), *ahead.interval()
            )
        ]

    def record(self, when: Callable[[float], str]) -> dict[str, Any]:
        """The forecast for `--json`."""
        ahead = self.forecast
        low, high = ahead.interval()
        ends = {"start": when(ahead.window.start), "end": when(ahead.window.end)}
        return ends | {"expected": ahead.expected.sum(), "low": low, "high": high}

    def section(self) -> "Section":
        """The forecast for `--report`: its totals, and its map."""
        import stpp_ref.plot as plot
        from stpp_ref.diagnostics.report import _figure

        ahead, unit = self.forecast, self.catalogue.distance_unit

        def totals(ax: Any) -> None:
            ahead.plot(ax, "totals").axvline(
                ahead.expected.sum(), ymax=0.7, color=plot.OBSERVED, linestyle="--", label="their mean"
            )
            ax.legend()

        panels: list[Callable[[Any], Any]] = [totals] + [lambda ax: ahead.plot(ax, unit=unit)] * (
            ahead.cells is not None
        )
        guide = "Each of many simulated futures has a total. The direct forecast leaves out the children of events yet to come."
        return (
            "Forecast",
            guide,
            lambda: _figure("The simulated totals, and where the events are expected.", *panels),
        )


# %%
#| export
def run_forecast(
    arguments: argparse.Namespace, catalogue: Catalogue, fit: Fit, notes: list[str]
) -> Outlook | None:
    """Make the forecast that the flags ask for, if any, and write its files. If it cannot be made, a note says why."""
    from stpp_ref.diagnostics.forecasts import forecast

    if arguments.forecast is None:
        return None
    end = _horizon(arguments.forecast, catalogue)
    try:
        if not fit.converged:
            raise InputError("the fit failed")
        if end <= fit.window.end:
            raise InputError("its end is within the last recorded step of time")
        cells = (20, 20) if arguments.report else (1, 1)
        ahead = forecast(
            fit,
            fit.window.end,
            end,
            cells=cells,
            replicates=499,
            max_events=100_000,
            rng=arguments.seed,
            quiet=True,
        )
    except InputError as error:
        notes.append(f"There is no forecast: {error}.")
        return None
    return Outlook(ahead, catalogue)


# %%
assert [as_number(text) for text in ("2.5", "inf", "soon")] == [2.5, None, None]
