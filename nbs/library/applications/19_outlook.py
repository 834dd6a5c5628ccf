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
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stpp_ref.applications.flag_values import as_time
from stpp_ref.applications.magnitudes import MagnitudeFit
from stpp_ref.applications.screening import completeness, law_of
from stpp_ref.checks import Array, InputError, number, whole_number
from stpp_ref.estimation.incomplete import B_VALUE
from stpp_ref.estimation.result import Fit, FitWarning
from stpp_ref.events import Events
from stpp_ref.inference.bootstrap import Bootstrap, bootstrap
from stpp_ref.lattices import magnitude_step, share_in_tenths
from stpp_ref.reading.catalogue import Catalogue
from stpp_ref.tables import Table

if TYPE_CHECKING:
    from stpp_ref.diagnostics.chances import Chance
    from stpp_ref.diagnostics.forecasts import Forecast
    from stpp_ref.diagnostics.page import Section

# %% [markdown]
# A catalogue cannot tell us the largest possible magnitude. The default is the largest ever recorded anywhere, so
# that it rules out little, and the forecast says so.

# %%
#| export
LARGEST, FUTURES = 9.5, 499


def add_forecast_flags(parser: argparse.ArgumentParser) -> None:
    """Give the command the flags of the forecast."""
    flag = parser.add_argument_group("the forecast").add_argument
    flag(
        "--forecast", metavar="WHEN", help="forecast the events from the window's end to this date or number"
    )
    flag(
        "--chance-of",
        type=float,
        action="append",
        metavar="M",
        help="give the chance of this magnitude or more; may be repeated; default: whole magnitudes",
    )
    flag(
        "--max-magnitude",
        type=float,
        metavar="M",
        help=f"the largest that could ever happen here; default: {LARGEST}",
    )
    flag(
        "--bootstrap",
        type=int,
        metavar="N",
        help="allow for the parameters' uncertainty by N more fits, such as 39; default: take them as known",
    )
    flag("--futures", type=int, metavar="N", help=f"the number of simulations; default: {FUTURES}")
    flag("--csep", metavar="CSV", help="write the simulated catalogues to this file, for pyCSEP")


def forecast_outputs(arguments: argparse.Namespace) -> list[str]:
    """The files that the forecast will write. Flags that are wrong for any catalogue are refused."""
    for name in ("chance_of", "max_magnitude", "bootstrap", "futures", "csep"):
        if getattr(arguments, name) is not None and arguments.forecast is None:
            raise InputError(f"--{name.replace('_', '-')} is for a forecast, so give --forecast too")
    for name, least in (("bootstrap", 2), ("futures", 39)):
        if getattr(arguments, name) is not None:
            whole_number(f"--{name}", getattr(arguments, name), low=least)
    if arguments.csep == "":
        raise InputError("--csep needs the name of a file")
    return [arguments.csep] if arguments.csep else []


def check_forecast(arguments: argparse.Namespace, catalogue: Catalogue) -> None:
    """Refuse flags that do not suit this catalogue."""
    if arguments.forecast is None:
        return
    _horizon(arguments.forecast, catalogue)
    if arguments.csep:
        from stpp_ref.diagnostics.csep import check_for_csep

        check_for_csep(catalogue)
        if arguments.space == "none":
            raise InputError("--csep needs places, so it cannot go with --space none")
    if arguments.chance_of is None and arguments.max_magnitude is None:
        return
    if "magnitude" not in catalogue.events:
        raise InputError("--chance-of and --max-magnitude need a catalogue with magnitudes")
    seen = catalogue.events["magnitude"][catalogue.window.contains(catalogue.events)]
    seen = seen[~np.isnan(seen)]
    for magnitude in arguments.chance_of or ():
        if number("--chance-of", magnitude) < seen.min(initial=math.inf) - 0.05 < math.inf:
            raise InputError(
                f"--chance-of {magnitude:g} is below the smallest magnitude that is fitted, {seen.min():g}"
            )
    if (top := arguments.max_magnitude) is not None and (number("--max-magnitude", top) < seen).any():
        raise InputError(
            f"--max-magnitude is the largest that could ever happen, so it cannot be below the {seen.max():g} that did"
        )


def _horizon(text: str, catalogue: Catalogue) -> float:
    end = as_time("--forecast", text, catalogue)
    if end <= catalogue.window.end:
        raise InputError(
            f"--forecast {text} is not after the window's end. To forecast from an earlier time, give that as --end"
        )
    return end


# %% [markdown]
# The $b$-value comes from the magnitudes that [are complete](12_screening.py). A download often mixes networks that round to
# tenths with others that do not. Taking them all as exact would make $b$ too large by up to 12%. So if
# far more than the usual share are whole tenths, we round them all. The lowest tenth is then only partly there, and is left out.


# %%
#| export
def b_value(magnitudes: Array) -> MagnitudeFit:
    """The Gutenberg–Richter law from which the command forecasts."""
    if share_in_tenths(magnitudes, magnitude_step(magnitudes)) > 0.2:
        # A half goes to the even tenth, so that rounding adds nothing on average.
        tenths = np.round(np.round(10 * magnitudes, 6)) / 10
        magnitudes = tenths[tenths > tenths.min()] if np.ptp(tenths) else magnitudes
    found = completeness(magnitudes)  # None if they are too few to look for a threshold
    return law_of(magnitudes, float(magnitudes.min())) if found is None else found.law


def _chances(ahead: "Forecast", asked: Sequence[float] | None, least: float) -> Iterator["Chance"]:
    """For the magnitudes that were asked for. Otherwise for whole ones, to 5 and on to the first below 1 in 1,000."""
    for magnitude in sorted(set(asked)) if asked else range(math.floor(least + 0.05) + 1, 10):
        chance = ahead.chance(magnitude)
        yield chance
        if not asked and (
            not chance.high or (magnitude >= 5 and (chance.probability < 0.001 or not chance.low))
        ):
            return


# %%
#| export
@dataclass(repr=False)
class Outlook(Table):
    """A `forecast` as the command tells it, with its `chances` and its `warnings`. `when` writes a time as the user would."""

    forecast: "Forecast"
    catalogue: Catalogue
    chances: Sequence["Chance"] = ()
    warnings: tuple[str, ...] = ()

    def sentences(self, when: Callable[[float], str]) -> list[str]:
        """The forecast in words."""
        ahead, (low, high) = self.forecast, self.forecast.interval()
        ends = f"from {low:.0f}, with no upper end" if math.isinf(high) else f"{low:.0f} to {high:.0f}"
        found = [
            f"From {when(ahead.window.start)} to {when(ahead.window.end)}, the model expects {'more than ' * bool(ahead.exploded)}"
            f"{ahead.expected.sum():.1f} events (95% interval {ends}, with its parameters {ahead.assumptions['parameters']})."
        ]
        if self.chances:
            (magnitude, first), *rest = (
                (f"{each.magnitude:g}", self._in_words(each)) for each in self.chances
            )
            listed = "".join(f"; of {magnitude} or more, {text}" for magnitude, text in rest)
            found.append(f"The chance of at least one of magnitude {magnitude} or more is {first}{listed}.")
            found.append(f"That takes the magnitudes to be {ahead.assumptions['magnitudes']}.")
        return found

    def _in_words(self, chance: "Chance") -> str:
        """The chance, or its range if that is wider than a factor of 2."""
        from stpp_ref.diagnostics.chances import percent

        if not chance.probability or chance.high <= 2 * chance.low:
            return str(chance)
        return (
            f"{percent(chance.low)} to {percent(chance.high)}"
            if chance.low
            else f"under {percent(chance.high)}"
        )

    def record(self, when: Callable[[float], str]) -> dict[str, Any]:
        """The forecast for `--json`."""
        ahead = self.forecast
        low, high = ahead.interval()
        return {
            "start": when(ahead.window.start),
            "end": when(ahead.window.end),
            "expected": ahead.expected.sum(),
            "low": int(low),
            "high": None if math.isinf(high) else int(high),
            "futures": len(ahead.counts) + ahead.exploded,
            "exploded": ahead.exploded,
            "assumptions": ahead.assumptions,
            "chances": [asdict(each) for each in self.chances],
        }

    def _title(self) -> str:
        return " ".join(f"The {name} are {text}." for name, text in self.forecast.assumptions.items())

    def _rows(self) -> list[Sequence[str]]:
        rows = [(f"{each.magnitude:g} or more", *(text for _, text in each._rows())) for each in self.chances]
        return [("magnitude", *(name for name, _ in self.chances[0]._rows())), *rows] if rows else []

    def _notes(self) -> Sequence[str]:
        return ()  # the command shows all its warnings together

    def section(self) -> "Section":
        """The forecast for `--report`: its chances, its totals and its map."""
        import stpp_ref.plot as plot
        from stpp_ref.diagnostics.axes import in_degrees
        from stpp_ref.diagnostics.page import figure_html

        ahead, unit = self.forecast, self.catalogue.distance_unit

        def totals(ax: Any) -> None:
            ahead.plot(ax, "totals").axvline(
                ahead.expected.sum(), ymax=0.7, color=plot.OBSERVED, linestyle="--", label="their mean"
            )
            ax.legend()

        panels: list[Callable[[Any], Any]] = [totals] + [
            lambda ax: in_degrees(ahead.plot(ax, unit=unit), self.catalogue.centre)
        ] * (ahead.cells is not None)
        guide = "Each of many simulated futures has a total. The direct forecast leaves out the children of events yet to come."
        return (
            "Forecast",
            guide,
            lambda: (
                self._repr_html_()
                + figure_html("The simulated totals, and where the events are expected.", *panels)
            ),
        )


# %%
#| export
def _fitted_law(fit: Fit, scored: Events) -> MagnitudeFit:
    """The law that a fit under a completeness has used. Magnitudes that are rounded in two ways are left unrounded."""
    law: Any = fit.model.marks
    step, b = magnitude_step(scored["magnitude"]), fit.findings[B_VALUE]
    step *= not share_in_tenths(scored["magnitude"], step)
    return MagnitudeFit(b, b / math.sqrt(len(scored)), round(law.minimum + step / 2, 6), step, len(scored))


def _law(scored: Events, fit: Fit, arguments: argparse.Namespace, notes: list[str]) -> dict[str, Any]:
    """The arguments that give `forecast` its magnitudes."""
    if "magnitude" not in scored:
        return {}
    try:
        estimate = _fitted_law(fit, scored) if B_VALUE in fit.findings else b_value(scored["magnitude"])
    except InputError as error:
        notes.append(f"There is no forecast by magnitude: {error}.")
        return {}
    if (maximum := arguments.max_magnitude) is None:
        maximum = max(LARGEST, float(scored["magnitude"].max()))
        notes.append(
            f"The forecast allows magnitudes up to {maximum:g}. If you know the region's limit, give --max-magnitude."
        )
    return {"magnitudes": estimate, "max_magnitude": maximum}


def _draws(fit: Fit, arguments: argparse.Namespace, notes: list[str]) -> Fit | Bootstrap:
    if arguments.bootstrap is None:
        return fit
    # The second seed keeps the imitations apart from the continuations.
    draws = bootstrap(fit, replicates=arguments.bootstrap, rng=np.random.default_rng([arguments.seed, 1]))
    if any(text.startswith("interrupted") for text in draws.warnings):
        raise KeyboardInterrupt  # it was meant for the whole command
    if len(draws.models) >= 2:
        return draws
    notes.append(
        f"The bootstrap failed ({'; '.join(draws.failures)}), so the forecast takes the parameters as known."
    )
    return fit


def run_forecast(
    arguments: argparse.Namespace, catalogue: Catalogue, fit: Fit, notes: list[str]
) -> Outlook | None:
    """Make the forecast that the flags ask for, if any, and write its files. If it cannot be made, a note says why."""
    if arguments.forecast is None:
        return None
    from stpp_ref.diagnostics.csep import write_csep
    from stpp_ref.diagnostics.forecasts import forecast

    end, scored = _horizon(arguments.forecast, catalogue), fit.events.take(fit.window.contains(fit.events))
    try:
        if not fit.converged:
            raise InputError("the fit failed")
        if end <= fit.window.end:
            raise InputError("its end is within the last recorded step of time")
        law, cells = _law(scored, fit, arguments, notes), (20, 20) if arguments.report else (1, 1)
        # The result keeps its warnings, and the bars stay on.
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            ahead = forecast(
                _draws(fit, arguments, notes), fit.window.end, end, cells=cells, replicates=arguments.futures or FUTURES,
                max_events=100_000, rng=arguments.seed, keep_exploded=True, **law,
            )  # fmt: skip
    except InputError as error:
        notes.append(f"There is no forecast{', and no CSEP file' * bool(arguments.csep)}: {error}.")
        return None
    outlook = Outlook(ahead, catalogue, warnings=ahead.warnings)
    try:
        outlook.chances = list(_chances(ahead, arguments.chance_of, scored["magnitude"].min())) if law else []
    except InputError as error:
        notes.append(f"There is no forecast by magnitude: {error}.")
    try:
        if arguments.csep:
            found = write_csep(ahead, catalogue, arguments.csep, overwrite=arguments.overwrite, quiet=True)
            outlook.warnings += tuple(f"CSEP file: {text.partition(': ')[2]}" for text in found)
    except InputError as error:
        notes.append(f"There is no CSEP file: {error}.")
    return outlook


# %%
exact = 2 + np.random.default_rng(19).exponential(1 / math.log(10), 200_000)
mixed = np.r_[exact[::2].round(1), exact[1::2].round(2)]
naive, found = law_of(mixed := mixed[mixed >= 2.5], 2.5), b_value(mixed)
print(f"the truth is 1: b = {naive.b:.3f} from the hundredths, and {found.b:.3f} from the tenths")
assert abs(found.b - 1) < 4 * found.standard_error < naive.b - 1
