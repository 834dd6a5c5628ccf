"""The bias and coverage of ETAS on censored simulations, with the completeness allowed for and with it ignored.

python -m benchmarks.completeness [--catalogues 100] [--only TEXT]
"""

import argparse
from dataclasses import dataclass, replace

import numpy as np

import stpp_ref as stpp
from stpp_ref.applications.first_fit import first_fit
from stpp_ref.estimation.result import children_within
from stpp_ref.inference.offspring import offspring

REGION = (-500, -500, 500, 500)
HILLS = stpp.KernelDensityBackground([-200, 0, 250], [-200, 100, 0], [40, 120, 60])
LAW = stpp.GutenbergRichter(np.log(10), 2.95, 7.5)
SHOWN = ("background.rate", "productivity.alpha", "time.c", "time.p", "space.d", "space.q", "space.gamma")


@dataclass
class Design:
    """`eras` of completeness, or else the gap after a main shock. With `hills` the fit is the command's own."""

    eras: bool
    placed: bool
    hills: bool = False
    alpha: float = 1.2
    base: float = 0.027

    def truth(self) -> stpp.Hawkes:
        rate = 0.35 if self.eras else 1.0
        return stpp.Hawkes(
            background=replace(HILLS, scale=rate / 3) if self.hills else rate / 1e6**self.placed,
            productivity=stpp.ExponentialProductivity(base=self.base, alpha=self.alpha, reference=3.0),
            time=stpp.UnnormalisedOmori(0.01, 1.15),
            space=stpp.PowerLaw(1.0, 1.7, gamma=1.0, reference=3.0) if self.placed else None,
            marks=LAW,
        )

    def simulate(self, rng: np.random.Generator) -> tuple[stpp.Events, stpp.Window]:
        """The recorded events, with magnitudes to a tenth, and the window with its completeness."""
        window = stpp.Window(0, 3000 if self.eras else 200, REGION if self.placed else None)
        shock = stpp.Events([-1e-9], *[[0.0]] * 2 * self.placed, magnitude=[7.5]).take(slice(1 - self.eras))
        events = shock.followed_by(stpp.simulate(self.truth(), window, history=shock, rng=rng))
        events = events.with_columns(magnitude=events["magnitude"].round(1))
        eras, gaps = stpp.Completeness([4, 3.5, 3], [1500, 2250]), stpp.Completeness(3).after_shocks(events)
        window = replace(window, completeness=eras if self.eras else gaps)
        return events.take(window.contains(events) | (events.t < 0)), window


DESIGNS = {
    "Eras, in time": Design(eras=True, placed=False),
    "Eras, in space and time": Design(eras=True, placed=True),
    "Eras, on a map, by the command": Design(eras=True, placed=True, hills=True),
    "The same, with no triggering": Design(eras=True, placed=True, hills=True, base=0.0),
    "A main shock, in time": Design(eras=False, placed=False, alpha=2.0, base=0.01),
    "A main shock, in space and time": Design(eras=False, placed=True, alpha=2.0, base=0.01),
}


def outcome(
    design: Design, events: stpp.Events, window: stpp.Window, truth: dict[str, float]
) -> list[list[float]]:
    """For each quantity, its estimate and whether its 95% interval holds the truth."""
    if design.hills:
        fit = first_fit(events, window)
    else:
        model = stpp.etas(3.0, space="power_law" if design.placed else None)
        fit = stpp.fit(model, events, window, quiet=True)
    table = fit.summary().to_frame()
    rows = {name: table.loc[name, ["estimate", "low", "high"]] for name in truth if name in table.index}
    rows["children"] = offspring(fit, stpp.covariance(fit, quiet=True))
    ends = np.array([list(rows.get(name, [None] * 3)) for name in truth], dtype=float)
    return [
        [at, low <= true <= high or at == true]
        for (at, low, high), true in zip(ends, truth.values(), strict=True)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--catalogues", type=int, default=100)
    parser.add_argument("--only", default="", help="just the designs whose names contain this")
    arguments = parser.parse_args()
    for number, (name, design) in enumerate(DESIGNS.items()):
        if arguments.only not in name:
            continue
        model, found, sizes, children = design.truth(), [], [], []
        truth = {each: value for each, value in model.parameters.items() if each in SHOWN and design.base}
        for seed in range(arguments.catalogues):
            events, window = design.simulate(np.random.default_rng([number, seed]))
            whole = replace(window, completeness=None)
            truth["children"] = children_within(model, events, window)
            found.append([outcome(design, events, each, truth) for each in (window, whole)])
            sizes.append(len(events))
            children.append(truth["children"])
        truth["children"] = np.median(children)
        print(
            f"{name}: a median of {np.median(sizes):.0f} events. Truth; median estimate and coverage, allowed for and ignored"
        )
        for (quantity, true), both in zip(truth.items(), np.transpose(found, (2, 1, 3, 0)), strict=True):
            cells = (f"{np.nanmedian(estimates):10.3g} {covered.mean():4.0%}" for estimates, covered in both)
            print(f"  {quantity:20}{true:10.3g}", *cells, flush=True)


if __name__ == "__main__":
    main()
