# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Running the fit command
#
# > The flags of `stpp-ref fit`, and the order of its work.

# %% tags=["imports"]
#| default_exp fit_command

# %% tags=["imports"]
#| export
import argparse
import json
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from stpp_ref.applications.first_fit import BACKGROUNDS, SPACE_KERNELS, TIME_KERNELS, first_fit
from stpp_ref.applications.flag_values import as_number
from stpp_ref.applications.outlook import (
    add_forecast_flags,
    check_forecast,
    forecast_outputs,
    run_forecast,
)
from stpp_ref.applications.thresholds import completeness_warnings, with_thresholds
from stpp_ref.checks import InputError, whole_number
from stpp_ref.events import Events
from stpp_ref.reading.catalogue import Catalogue
from stpp_ref.saving import check_writable, save, write_whole

if TYPE_CHECKING:
    from stpp_ref.applications.findings import Findings
    from stpp_ref.applications.scrutiny import Scrutiny


# %%
#| export
def add_fit_flags(parser: argparse.ArgumentParser) -> None:
    """Give the command its own flags."""
    flag = parser.add_argument_group("the model").add_argument
    flag("--time", choices=TIME_KERNELS, help="default: omori with magnitudes, and otherwise exponential")
    flag(
        "--space",
        choices=SPACE_KERNELS,
        help="default: growing_power_law with magnitudes, and otherwise gaussian",
    )
    flag(
        "--background",
        choices=BACKGROUNDS,
        help="cross-fitted (the default, given 30 events) is a map times a changing level; steady (the default "
        "with magnitudes) holds the level; "
        "moving lets the map change too; map is stochastic declustering",
    )
    flag(
        "--bandwidth",
        type=float,
        metavar="DISTANCE",
        help="the map's bandwidth; default: chosen from the data",
    )
    flag(
        "--fix",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="hold a parameter, as in time.scale=7; may be repeated",
    )
    flag("--min-magnitude", type=float, metavar="M", help="leave out the events below this magnitude")
    flag(
        "--completeness",
        action="append",
        default=[],
        metavar="[WHEN=]M",
        help="the magnitude from which every event was recorded: from the start, or from a date on. The word "
        "'aftershocks' raises it after each large shock. May be repeated",
    )
    flag = parser.add_argument_group("the results").add_argument
    flag(
        "--controls",
        type=int,
        metavar="N",
        help="shuffles of the times to test against, or 0 for none; default: 39, or 24 above 500 events",
    )
    flag(
        "--seed",
        type=int,
        default=0,
        help="for the spreading of rounded values, the shuffles and the forecast; default: 0",
    )
    flag("--json", action="store_true", help="print the findings as one JSON object")
    flag(
        "--report",
        metavar="HTML",
        help="write the findings, other choices, a map and diagnostics to this file",
    )
    flag("--save", metavar="JSON", help="write the fit to this file, for stpp_ref.load")
    flag("--overwrite", action="store_true", help="replace those files if they exist")
    add_forecast_flags(parser)


# %% [markdown]
# Whatever can be refused is refused before the long work starts.


# %%
#| export
def check_fit_flags(arguments: argparse.Namespace) -> None:
    """Refuse bad flags, and outputs that cannot be written."""
    outputs = [
        check_writable(path, arguments.overwrite)
        for path in (arguments.report, arguments.save, *forecast_outputs(arguments))
        if path
    ]
    if len({Path(path).resolve() for path in [arguments.file, *outputs]}) <= len(outputs):
        raise InputError("the catalogue and each output must be different files")
    whole_number("--controls", arguments.controls or 0)
    whole_number("--seed", arguments.seed)
    _fixed_values(arguments.fix)


def _fixed_values(pairs: list[str]) -> dict[str, float]:
    values: dict[str, float] = {}
    for pair in pairs:
        name, _, text = pair.partition("=")
        if (value := as_number(text)) is None or name in values:
            raise InputError(
                f"--fix takes NAME=VALUE, such as time.scale=7, once for each name, not {pair!r}"
            )
        values[name] = value
    return values


# %%
#| export
def _print(findings: "Findings") -> None:
    from stpp_ref.diagnostics.report import described

    print(textwrap.fill(" ".join(findings.sentences()), 100, break_on_hyphens=False), "", sep="\n")
    print(described(findings.estimates.fit), findings.estimates, sep="\n")
    for text in findings.further_warnings:
        print(f"Warning, {text}")


def _page(
    findings: "Findings", scrutiny: "Scrutiny", title: str, notes: list[str], left_out: dict[str, Events]
) -> str:
    from stpp_ref.applications.magnitude_section import magnitude_section
    from stpp_ref.diagnostics.report import choices_section, control_section, report

    catalogue, sections = findings.catalogue, []
    if "magnitude" in catalogue.events:
        sections.append(magnitude_section(catalogue, left_out=left_out))
    if findings.estimates.fit.converged:
        sections.append(
            control_section(findings.gain, findings.estimates.offspring.estimate, findings.control)
        )
    sections.append(choices_section(scrutiny.alternatives()))
    if findings.forecast is not None:
        sections.append(findings.forecast.section())
    return report(
        findings.estimates, title, notes + scrutiny.notes, catalogue.distance_unit, catalogue.time_unit,
        opening=findings.sentences(), warnings=findings.further_warnings, sections=sections, dates=None if catalogue.origin is None else catalogue.to_dates,
        centre=catalogue.centre,
    )  # fmt: skip


def run_fit(arguments: argparse.Namespace, catalogue: Catalogue, left_out: dict[str, Events]) -> None:
    """Fit the catalogue as the flags say, and print and write the results.

    Its own notes have been printed. `left_out` holds the rows that were screened from it, by reason.
    """
    from stpp_ref.applications.findings import Findings
    from stpp_ref.applications.scrutiny import Scrutiny
    from stpp_ref.diagnostics.report import Estimates

    said = set(catalogue.notes)
    if arguments.completeness:
        catalogue, left_out["too small for their time"] = with_thresholds(
            catalogue, arguments.completeness, arguments.min_magnitude
        )
    notes, window = list(catalogue.notes), catalogue.window

    def say(texts: list[str]) -> None:
        for text in texts:
            if text not in said:
                print(f"Note: {text}", file=sys.stderr)
                said.add(text)

    check_forecast(arguments, catalogue)
    events = catalogue.events
    if len(events) > 5000:
        notes.append(f"{len(events)} events may take several minutes.")
    say(notes)
    choices = {
        name: getattr(arguments, name) for name in ("time", "space", "background", "bandwidth", "seed")
    }
    choices["fixed"] = _fixed_values(arguments.fix)
    fit = first_fit(events, window, **choices)
    if arguments.save:
        save(fit, arguments.save, overwrite=arguments.overwrite)
    if not fit.converged or any(text.startswith("boundary: the likelihood") for text in fit.warnings):
        notes.append("Another kernel may suit these events better. See --time and --space.")
    scrutiny = Scrutiny(fit, events, window, choices)
    findings = Findings(
        Estimates(fit, unit=catalogue.distance_unit, time_unit=catalogue.time_unit),
        catalogue,
        scrutiny.control(arguments.controls),
    )
    findings.cautions = [
        *completeness_warnings(events, window, findings.when),
        *scrutiny.kernel_warnings(),
    ]
    findings.forecast = run_forecast(arguments, catalogue, fit, notes)
    say(notes + scrutiny.notes)
    if arguments.json:
        print(json.dumps(findings.record(notes + scrutiny.notes), allow_nan=False))
    else:
        _print(findings)
    sys.stdout.flush()
    if arguments.report:
        write_whole(
            arguments.report,
            _page(findings, scrutiny, Path(arguments.file).name, notes, left_out),
            arguments.overwrite,
        )


# %%
assert _fixed_values(["time.scale=7", "space.sigma=0.25"]) == {"time.scale": 7.0, "space.sigma": 0.25}
