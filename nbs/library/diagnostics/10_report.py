# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The report of a fit
#
# > One HTML file with a fit's estimates, warnings, map and diagnostics.

# %% tags=["imports"]
#| default_exp diagnostics.report

# %% tags=["imports"]
#| export
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np

import stpp_ref.plot as plot
from stpp_ref.checks import InputError
from stpp_ref.diagnostics.axes import Centre, Dates, in_degrees, time_axis
from stpp_ref.diagnostics.criteria import compare
from stpp_ref.diagnostics.maps import residual_map
from stpp_ref.diagnostics.page import HEAD, Section, figure_html, table_html
from stpp_ref.diagnostics.rescaling import time_rescaling
from stpp_ref.diagnostics.thinned import super_thin, thin
from stpp_ref.diagnostics.voronoi import voronoi_residuals
from stpp_ref.estimation.fitting import METHODS
from stpp_ref.estimation.result import WITHIN, Fit
from stpp_ref.inference.offspring import Offspring
from stpp_ref.inference.permutation import PermutationTest
from stpp_ref.inference.summary import Summary

# %% [markdown]
# The command shows [the summary](../inference/03_summary.py) in fewer columns.


# %%
#| export
class Estimates(Summary):
    """A fit's estimates with their units and 95% intervals, or the reasons that they have none."""

    def __init__(self, fit: Fit, level: float = 0.95, *, unit: str = "", time_unit: str = "") -> None:
        super().__init__(fit, level)
        self._units = {
            "space.sigma": unit,
            "space.d": unit,
            "time.scale": time_unit,
            "time.c": time_unit,
            "time.tau": time_unit,
        }

    def _last_row(self) -> str:
        return WITHIN

    def _title(self) -> str:
        return self.fit._title()

    def _row(self, name: str) -> Sequence[str]:
        (value, se, _, _, *ends), why = self._numbers(name), self._spreads[name]
        label = f"{name} ({unit})" if (unit := self._units.get(name)) else name
        if name in self._withheld or name in self._doubts:
            return label, "no estimate", "", str(why)
        if isinstance(why, str):
            return label, f"{value:.6g}", "none", why
        return label, f"{value:.6g}", f"{se:.3g}", "{:.4g} to {:.4g}".format(*ends)

    def _rows(self) -> list[Sequence[str]]:
        rows = [("", "estimate", "standard error", "95% interval"), *map(self._row, self._shown)]
        last = [(name, text) for name, text in self.fit._rows()[-2:] if name not in self._shown]
        return rows + [(name, text.partition(" (")[0], "", "") for name, text in last]


def described(fit: Fit) -> str:
    """The model's parts, in words."""
    reference = getattr(fit.model.productivity, "reference", None)
    words = [f"{role}: {type(part).__name__}" for role, part in fit.model.parts.items()]
    widths, angle = (
        np.ravel(getattr(fit.model.background, "bandwidth", ())),
        getattr(fit.model.background, "angle", None),
    )
    if angle is not None and len(widths) == 2:
        words[0] += (
            f", with the bandwidth {widths[0]:.3g} at {np.degrees(angle):.0f}° from x, and {widths[1]:.3g} across"
        )
    elif len(widths):
        least, most = f"{widths.min():.3g}", f"{widths.max():.3g}"
        words[0] += (
            f", with the bandwidth {least}" if least == most else f", with bandwidths of {least} to {most}"
        )
    return "; ".join(words) + ("" if reference is None else f"; reference magnitude: {reference:g}")


# %% [markdown]
# The page is made of [sections](14_page.py). Its times are [dates, and its maps in degrees](13_axes.py), if the file's were.


# %%
#| export
def _events(fit: Fit, unit: str, time_unit: str, dates: Dates, centre: Centre) -> str:
    rows = np.flatnonzero(fit.window.contains(fit.events))
    events = fit.events.take(rows := rows[np.argsort(fit.events.t[rows])])

    def running(ax: Any) -> None:
        t = events.t + time_axis(ax, fit.window.start, fit.window.end, time_unit, dates)
        ax.step(t, np.arange(1, len(t) + 1), where="post", color=plot.OBSERVED, label="all")
        if fit.converged:
            background = fit.background_probability[rows].cumsum()
            ax.step(t, background, where="post", color=plot.BACKGROUND, label="background")
            ax.legend()
        ax.set(ylabel="events so far")

    def places(ax: Any) -> None:
        if fit.converged:
            plot.draw_probabilities(events, fit.window, fit.background_probability[rows], ax=ax, unit=unit)
        else:
            plot.draw_events(events, fit.window, ax=ax, unit=unit)
        in_degrees(ax, centre)

    if fit.window.region is None:
        return figure_html("The running count of events against time.", running)
    colours = " coloured by their probability of being background" * fit.converged
    return figure_html(f"The running count of events, and a map of them{colours}.", running, places)


# %% [markdown]
# The command supplies sections of its own: these, and one on [magnitudes](../applications/14_magnitude_section.py).


# %%
#| export
def control_section(gain: float, children: float | None, test: PermutationTest | None) -> Section:
    """The comparison with no triggering, and with the shuffles."""

    def gains(ax: Any, test: PermutationTest) -> None:
        ax.scatter(test.shuffled, test.offspring, color=plot.FAINT, label="shuffled times")
        ax.scatter(test.observed, children, color=plot.TRIGGERED, marker="D", label="real times")
        ax.set_xscale("symlog", linthresh=10)
        ax.xaxis.set_major_formatter("{x:g}")
        ax.set(xlabel="gain in log-likelihood", ylabel="children per event")
        ax.legend()

    def body() -> str:
        if test is None:
            return ""
        alt = "Each shuffle's gain and its estimate of the children, and the same for the real events."
        return figure_html(alt, lambda ax: gains(ax, test)) + replace(test, warnings=())._repr_html_()

    guide = f"Triggering adds {gain:.1f} to the log-likelihood of the background alone."
    if test is not None:
        guide += " Shuffling the times among the places keeps the map and the changes of level, and destroys any triggering."
    return "Against no triggering", guide, body


def choices_section(rows: Sequence[tuple[str, Offspring, Sequence[str]]]) -> Section:
    """The mean children under other choices."""
    cells = [(name, str(children), ", ".join(kinds)) for name, children, kinds in rows]
    return (
        "How the answer moves with the choices",
        "Each row changes one choice. An interval is for its own row's model, and does not allow for the others.",
        lambda: table_html([("", "children per event (95% interval)", "warnings"), *cells]),
    )


# %%
#| export
def _when(fit: Fit) -> str:
    clock = time_rescaling(fit, quiet=True)
    alt = "The departures of the rescaled gaps and of the rescaled times from what the model expects, each with a band."
    return figure_html(alt, clock.plot, lambda ax: clock.plot(ax, "times")) + clock._repr_html_()


def _thinned(fit: Fit, unit: str, centre: Centre, method: Callable[..., Any]) -> str:
    if (n := int(fit.window.contains(fit.events).sum())) > 5000:
        raise InputError(f"the envelope for {n} events would take minutes. Call {method.__name__} in Python")
    residuals = method(fit, rng=0)
    test = residuals.envelope(replicates=99, rng=1)
    alt = "A map of the residual points, and their L function in its envelope."
    figure = figure_html(
        alt, lambda ax: in_degrees(residuals.plot(ax, unit), centre), lambda ax: test.plot(ax, unit)
    )
    return figure + residuals._repr_html_() + test._repr_html_()


def _map(fit: Fit, unit: str, centre: Centre, method: Callable[[Fit], Any]) -> str:
    if method is voronoi_residuals and (n := int(fit.window.contains(fit.events).sum())) > 3000:
        raise InputError(f"{n} cells would take minutes. Call voronoi_residuals in Python")
    result = method(fit)
    return (
        figure_html(
            "A map of the residuals, red where there are more events than expected.",
            lambda ax: in_degrees(result.plot(ax, unit=unit), centre),
        )
        + result._repr_html_()
    )


def _diagnostics(fit: Fit, unit: str, centre: Centre) -> Iterator[Section]:
    if fit.method in METHODS:  # a learnt map has no count of parameters
        yield (
            "Information criteria",
            "Compare these only with fits of the same events, window and units.",
            lambda: compare({"this model": fit})._repr_html_(),
        )
    yield (
        "Time rescaling",
        "A curve that leaves its band means that the model has the timing wrong. The test is lenient to a fitted model.",
        lambda: _when(fit),
    )
    if fit.window.region is not None:
        uniform = "If the model is right, these points are uniform and the curve stays in its envelope."
        yield "Thinned residuals", uniform, lambda: _thinned(fit, unit, centre, thin)
        yield "Super-thinned residuals", uniform, lambda: _thinned(fit, unit, centre, super_thin)
        yield (
            "Residuals on a grid",
            "Red cells hold more events than expected. Cells that expect very few are unreliable.",
            lambda: _map(fit, unit, centre, residual_map),
        )
        yield (
            "Voronoi residuals",
            "With tight families even a right model gives a mostly blue map. Look for contrasts between districts.",
            lambda: _map(fit, unit, centre, voronoi_residuals),
        )


# %%
#| export
def report(
    estimates: Estimates, title: str, notes: Sequence[str], unit: str = "", time_unit: str = "", *,
    opening: Sequence[str] = (), warnings: Sequence[str] = (), sections: Sequence[Section] = (), dates: Dates = None,
    centre: Centre = None,
) -> str:  # fmt: skip
    """The page. A diagnostic that cannot be made is replaced by the reason, and a failed fit has none."""
    fit = estimates.fit
    page = [HEAD, f"<title>{escape(title)}</title><h1>{escape(title)}</h1>"]
    page += [f"<p>{escape(' '.join(opening))}</p>"] * bool(opening)
    page += [f"<h2>Estimates</h2><p>{escape(described(fit))}</p>", estimates._repr_html_()]
    page += [f"<p><strong>Warning,</strong> {escape(text)}</p>" for text in warnings]
    page += ["<p>The intervals assume that the model is right.</p>"] * fit.converged
    if notes:
        page += ["<h2>Notes</h2><ul>", *(f"<li>{escape(note)}</li>" for note in notes), "</ul>"]
    events: Section = "The events", "", lambda: _events(fit, unit, time_unit, dates, centre)
    for heading, guide, make in [
        events,
        *sections,
        *(_diagnostics(fit, unit, centre) if fit.converged else ()),
    ]:
        try:
            body = f"<p>{guide}</p>{make()}"
        except InputError as error:
            body = f"<p>Not shown: {escape(str(error))}.</p>"
        page.append(f"<h2>{heading}</h2>{body}")
    return "\n".join([*page, "</html>\n"])


# %%
import stpp_ref as stpp

fit = stpp.fit(stpp.Hawkes(time=stpp.Omori()), *stpp.datasets.ridgecrest(4), quiet=True)
page = report(Estimates(fit), "<b>", ["<script>"])
assert page.count("<img") == 3 and "<script>" not in page and "<b>" not in page
