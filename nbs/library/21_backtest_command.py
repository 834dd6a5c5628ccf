# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Running the backtest command
#
# > The flags of `stpp-ref backtest`, and the models that it compares.

# %% tags=["imports"]
#| default_exp backtest_command

# %% tags=["imports"]
#| export
import argparse
import json
import math
import sys
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stpp_ref.applications.flag_values import as_time
from stpp_ref.cases import Case
from stpp_ref.checks import InputError, whole_number
from stpp_ref.estimation.fitting import fit
from stpp_ref.estimation.flexible_fit import fit_flexible
from stpp_ref.estimation.result import Fit, FitWarning
from stpp_ref.events import Events
from stpp_ref.model.hawkes import Hawkes
from stpp_ref.model.marks import ExponentialProductivity
from stpp_ref.model.space import Gaussian, PowerLaw
from stpp_ref.model.tapered import TaperedOmori
from stpp_ref.model.time import Exponential
from stpp_ref.reading.catalogue import Catalogue
from stpp_ref.reading.files import counted
from stpp_ref.saving import check_writable, load, save
from stpp_ref.tables import Table
from stpp_ref.window import Window

if TYPE_CHECKING:
    from stpp_ref.diagnostics.backtests import Backtest, Gain

# %%
#| export
MODELS = ("etas", "flexible", "poisson")


def add_backtest_flags(parser: argparse.ArgumentParser) -> None:
    """Give the command its own flags."""
    flag = parser.add_argument_group("the backtest").add_argument
    flag(
        "--split", required=True, metavar="WHEN", help="fit up to this number or date, and score what follows"
    )
    flag(
        "--model",
        default="etas",
        help="etas (the default), flexible, poisson, or the file of a saved model or fit",
    )
    flag(
        "--against",
        metavar="MODEL",
        help="the model to compare it with, or none; default: etas for flexible, and poisson for etas",
    )
    flag(
        "--integral",
        choices=("exact", "plane"),
        default="exact",
        help="of each kernel: over the region (the default), or the whole plane",
    )
    flag(
        "--blocks",
        type=int,
        default=20,
        metavar="N",
        help="blocks of time for the gain's interval; default: 20",
    )
    flag("--min-magnitude", type=float, metavar="M", help="leave out the events below this magnitude")
    flag("--json", action="store_true", help="print one JSON object, with each event's scores")
    flag("--save", metavar="JSON", help="write the fit to this file, for stpp_ref.load")
    flag("--overwrite", action="store_true", help="replace that file if it exists")


def check_backtest_flags(arguments: argparse.Namespace) -> None:
    """Refuse bad flags, and an output that cannot be written."""
    whole_number("--blocks", arguments.blocks, low=2)
    for name in (arguments.model, *{arguments.against} - {None, "none"}):
        if name not in MODELS and not Path(name).is_file():
            raise InputError(
                f"a model is {', '.join(MODELS)} or the file of a saved model or fit, and {name!r} is none of these"
            )
    if arguments.save and arguments.model not in MODELS:
        raise InputError("--save writes a fit, and a saved model is not fitted")
    if arguments.against == arguments.model:
        raise InputError(f"--against {arguments.against} would compare the model with itself")
    if (
        arguments.save
        and check_writable(arguments.save, arguments.overwrite).resolve() == Path(arguments.file).resolve()
    ):
        raise InputError("the catalogue and the output must be different files")


# %% [markdown]
# ETAS here is the model that forecasts are usually measured against: a constant background, the tapered Omori law, and a power law in space that
# grows with magnitude. A fit is given no event from after the split, so none can reach it.


# %%
#| export
def fitted(name: str, events: Events, window: Window, integral: str) -> Fit:
    """One of the `MODELS`, fitted to the events up to the window's end."""
    events, spatial = events.take(events.t <= window.end), window.region is not None
    if name == "flexible":
        return fit_flexible(events, window, integral=integral)
    if name == "poisson":
        flat = Hawkes(
            background=np.sum(window.contains(events)) / window.volume, productivity=0.0,
            time=Exponential(1e-6 * window.duration), space=Gaussian(math.sqrt(window.area) / 100) if spatial else None,
        )  # fmt: skip
        return fit(flat, events, window, fixed=list(flat.parts)[1:], integral="plane")
    least = (
        float(events["magnitude"].min()) if "magnitude" in events and np.ptp(events["magnitude"]) else None
    )
    model = Hawkes(
        productivity=0.5 if least is None else ExponentialProductivity(reference=least),
        time=TaperedOmori(),
        space=PowerLaw(gamma=None if least is None else 1.0, reference=least) if spatial else None,
    )
    return fit(model, events, window, start="auto", integral=integral)


def _saved(path: str, events: Events, past: Window, integral: str) -> Fit | Case:
    """A saved model with these events, or a saved fit that ended by the split."""
    if isinstance(saved := load(path), Hawkes):
        return Case(saved, events, past, integral)
    if not isinstance(saved, Fit) or not isinstance(saved.window, Window):
        raise InputError(f"{path} holds a {type(saved).__name__}, and not a model or a fit to one catalogue")
    if saved.window.end > past.end:
        raise InputError(
            f"{path} was fitted up to {saved.window.end:g}, which is after the split, {past.end:g}"
        )
    if not saved.window.during(past.start, past.end).equals(past):
        raise InputError(
            f"{path} was fitted in another region, or under a completeness. Read the file with the same flags"
        )
    return replace(saved, integral=integral)


# %%
#| export
def _split(arguments: argparse.Namespace, catalogue: Catalogue) -> float:
    split, events, window = as_time("--split", arguments.split, catalogue), catalogue.events, catalogue.window
    t = events.t[window.contains(events)]
    if not window.start < split < window.end or not np.any(t > split) or np.sum(t <= split) < 10:
        raise InputError(
            f"--split {arguments.split} leaves {np.sum(t <= split)} event(s) to fit and {np.sum(t > split)} to score. "
            "It must be inside the window, with at least 10 before it and 1 after"
        )
    if "magnitude" in events and (
        missing := int(np.isnan(events["magnitude"][events.t <= window.end]).sum())
    ):
        raise InputError(
            f"{missing} event(s) have no magnitude. Leave them out with --min-magnitude, "
            "or ignore magnitudes with --column magnitude="
        )
    return split


def _finite(value: Any) -> Any:
    if np.ndim(value):
        return [_finite(each) for each in value]
    return float(value) if math.isfinite(value) else None


def _record(scores: "Backtest", gain: "Gain | None", against: str) -> dict[str, Any]:
    numbers = {
        "total": scores.total,
        "time": scores.time.mean(),
        "space": scores.space.mean(),
        "expected": scores.expected,
    }
    lists = {
        "t": scores.events.t,
        "log_intensity": scores.log_intensity,
        "time_scores": scores.time,
        "space_scores": scores.space,
    }
    compared = gain and {"against": against} | {
        name: dict(zip(("estimate", "low", "high"), _finite([getattr(gain, name), *ends]), strict=True))
        for name, ends in gain.intervals.items()
    }
    values = {name: _finite(value) for name, value in (numbers | lists).items()}
    return {"events": len(scores.events), **values, "gain": compared}


def run_backtest(arguments: argparse.Namespace, catalogue: Catalogue) -> None:
    """Fit, score and compare as the flags say, and print the results. The catalogue's own notes have been printed."""
    from stpp_ref.diagnostics.backtests import backtest

    split, events, window = _split(arguments, catalogue), catalogue.events, catalogue.window
    against = arguments.against or {"flexible": "etas", "etas": "poisson"}.get(arguments.model, "none")
    notes = list(catalogue.notes)
    if window.region is not None and arguments.region is None:
        notes.append(
            "The region was drawn around all the events, the later ones too. For a strict test, give --region."
        )
        print(f"Note: {notes[-1]}", file=sys.stderr)
    names, past = (
        [name for name in (arguments.model, against) if name != "none"],
        window.during(window.start, split),
    )
    given = {name: _saved(name, events, past, arguments.integral) for name in names if name not in MODELS}
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        fits = {name: fitted(name, events, past, arguments.integral) for name in names if name in MODELS}
        if arguments.save:
            save(fits[arguments.model], arguments.save, overwrite=arguments.overwrite)
        scores = [backtest(given.get(name) or fits[name], split, window.end, events=events) for name in names]
    fits |= {name: each for name, each in given.items() if isinstance(each, Fit)}
    failed = [name for name, each in fits.items() if not each.converged]
    comparable = len(names) == 2 and not failed and all(math.isfinite(each.total) for each in scores)
    gain = scores[0].gain_over(scores[1], blocks=arguments.blocks) if comparable else None
    cautions = [f"{text} (The fit of {name}.)" for name, each in fits.items() for text in each.warnings]
    cautions += [
        f"not fitted: {name} is scored as it stands. That is fair only if it was made without the later events."
        for name in given
        if name not in fits
    ]
    cautions += dict.fromkeys(text for each in (*scores, gain) if each is not None for text in each.warnings)
    if len(names) == 2 and not comparable:
        cautions.insert(
            0, "no gain: a fit did not converge, or a score is not finite, so the two are not compared."
        )
    if arguments.json:
        rest = {"converged": arguments.model not in failed, "warnings": cautions, "notes": notes}
        print(json.dumps(_record(scores[0], gain, against) | rest, allow_nan=False))
    else:
        labels = [name + " (not converged)" * (name in failed) for name in names]
        print(_Report(labels, scores, gain, cautions, catalogue))


# %%
#| export
@dataclass(repr=False)
class _Report(Table):
    names: list[str]
    scores: "list[Backtest]"
    gain: "Gain | None"
    warnings: list[str]
    catalogue: Catalogue

    def _title(self) -> str:
        time, distance = self.catalogue.time_unit, self.catalogue.distance_unit
        units = [time, distance][: 1 + (self.catalogue.window.region is not None)]
        stated = f", in {' and '.join(map(str, units))}" * all(units)
        return f"Mean log-likelihood of the {counted(len(self.scores[0].events), 'event')} after the split{stated}. Higher is better."

    def _rows(self) -> list[list[str]]:
        rows = [["", "total", "time", "space", "expected events"]]
        for name, each in zip(self.names, self.scores, strict=True):
            rows.append(
                [
                    name,
                    *(f"{v:.4f}" for v in (each.total, each.time.mean(), each.space.mean())),
                    f"{each.expected:.1f}",
                ]
            )
        if gain := self.gain:
            ahead = f"ahead in {np.sum(gain.blocks > 0)} of {np.sum(~np.isnan(gain.blocks))} blocks"
            rows.append(["gain", *(f"{getattr(gain, name):.4f}" for name in gain.intervals), ahead])
            rows.append(
                ["95% interval", *(f"{low:.3f} to {high:.3f}" for low, high in gain.intervals.values()), ""]
            )
        return rows


# %%
import stpp_ref as stpp

quakes, alps = stpp.datasets.switzerland()
assert math.isclose(
    fitted("poisson", quakes, alps, "exact").model.background.mass(alps),
    alps.contains(quakes).sum(),
    rel_tol=1e-6,
)
