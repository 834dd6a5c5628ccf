"""How well `fit_varying` recovers an alpha or a p that varies, and leaves alone one that does not.

Each truth changes steadily across the window, from its start to its end or from west to east.
"""

import argparse
import time
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

import stpp_ref as stpp

ENDS = {"alpha": (0.7, 1.7), "p": (1.05, 1.45), "productivity": (0.5, 1.5)}
# What truly varies, the parts that may vary in the fit, and the largest magnitude. The least is 3.
DESIGNS = {
    "alpha": ("alpha", ["alpha"], 7.0),
    "p": ("p", ["p"], 7.0),
    "constant": (None, ["alpha", "p"], 7.0),
    "alpha-or-productivity": ("alpha", ["productivity", "alpha"], 7.0),
    "productivity-or-alpha": ("productivity", ["productivity", "alpha"], 7.0),
    "productivity-as-alpha": ("productivity", ["alpha"], 7.0),
    "narrow-magnitudes": ("alpha", ["productivity", "alpha"], 4.0),
}


def ramp(window: stpp.Window, first: float, last: float) -> Any:
    if window.region is None:
        return stpp.Spline([window.start, window.end], [first, last])
    west, south, east, north = window.region.bounds
    corners = [west, east, east, west], [south, south, north, north]
    return stpp.Triangles(*corners, [[0, 1, 2], [0, 2, 3]], [first, last, last, first])


def truth(varies: str | None, over: str, size: int, largest: float = 7.0) -> tuple[stpp.Hawkes, stpp.Window]:
    """A model and a window with about `size` events, one a day, of which about half are triggered."""
    window = stpp.Window(0, size, (0, 0, 100, 100) if over == "space" else None)
    base = 0.018 if largest > 5 else 0.027
    model = stpp.Hawkes(
        background=0.52 * size / window.volume,
        productivity=stpp.ExponentialProductivity(base=base, alpha=1.2, reference=3),
        time=stpp.UnnormalisedOmori(0.01, 1.25),
        space=stpp.PowerLaw(d=1.0, q=1.8, gamma=0.5, reference=3) if over == "space" else None,
        marks=stpp.GutenbergRichter(2.3, 3, largest),
    )
    factor = ramp(window, *ENDS[varies]) if varies else None
    if varies == "alpha":
        model = replace(model, productivity=stpp.ModulatedAlpha(alpha_factor=factor, base=base, reference=3))
    if varies == "productivity":
        model = replace(model, productivity=stpp.ModulatedProductivity(factor, base, 1.2, 3))
    if varies == "p":
        model = replace(
            model, productivity=stpp.ExponentialProductivity(base=base / 0.25**0.25, alpha=1.2, reference=3)
        )
        model = replace(model, time=stpp.ModulatedOmori(factor, 0.01, 1.0, pivot=0.25))
    return model, window


def exponent(model: stpp.Hawkes, name: str, events: stpp.Events) -> Any:
    part = model.parts["productivity" if name == "alpha" else "time"]
    return getattr(part, f"{name}_at", lambda at: np.full(len(at), getattr(part, name)))(events)


def study(design: str, over: str, size: int, catalogues: int) -> None:
    varies, parts, largest = DESIGNS[design]
    model, window = truth(varies, over, size, largest)
    start, began = stpp.etas(3.0, space="power_law" if over == "space" else None), time.process_time()
    rows, warnings = [], Counter[str]()
    for rng in np.random.default_rng([size, list(DESIGNS).index(design)]).spawn(catalogues):
        events = stpp.simulate(model, window, rng=rng)
        fit = stpp.fit_varying(start, events, window, over=over, parts=parts, quiet=True)
        row = {"events": float(len(events))} | {
            f"{part} gain": fit.findings[f"{part} gain"] for part in parts
        }
        for name in sorted({"alpha", "p"} & set(parts)):
            found, true = (exponent(each, name, events) for each in (fit.model, model))
            row |= {f"{name} error": np.sqrt(np.mean((found - true) ** 2)), f"{name} spread": found.std()}
            row[f"{name} true spread"] = true.std()
        rows.append(row)
        warnings.update(
            {"stand-ins" if "other's work" in text else text.partition(":")[0] for text in fit.warnings}
        )
    print(f"{design}, over {over}, size {size}: {(time.process_time() - began) / catalogues:.1f} s a fit")
    for name in rows[0]:
        values = np.array([row[name] for row in rows])
        above = f", above 2 in {np.sum(values > 2)} of {catalogues}" * name.endswith("gain")
        print(
            f"  {name:20} median {np.median(values):.3g}, from {values.min():.3g} to {values.max():.3g}{above}"
        )
    print(f"  warnings: {dict(warnings)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="+", choices=list(DESIGNS))
    parser.add_argument("--over", choices=["time", "space"], default="time")
    parser.add_argument("--size", type=int, default=500)
    parser.add_argument("--catalogues", type=int, default=10)
    options = parser.parse_args()
    for design in options.designs:
        study(design, options.over, options.size, options.catalogues)


if __name__ == "__main__":
    main()
