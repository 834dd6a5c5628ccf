# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The package
#
# > The book and reference implementation of self-exciting spatio-temporal point processes.
#
# The names listed here are the public interface, with those of `stpp_ref.datasets`, `stpp_ref.plot` and
# `stpp_ref.oracle`. The lessons also use `stpp_ref.textbook`, `stpp_ref.exercises` and `stpp_ref.slider`.
# The other modules may change between releases.
#
# This is the only list. Type checkers read it as it stands, the export makes `__all__` from it, and the
# [API reference](../../docs/api.md) takes its headings and its order. The heading "Parts" is also the registry of
# kinds: whatever is under it can be written to [a case](08_cases.py).

# %% tags=["imports"]
#| default_exp __init__

# %% tags=["imports"]
#| export
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

# %%
#| export
if TYPE_CHECKING:
    "Events and windows"
    from stpp_ref.events import Events
    from stpp_ref.window import Window
    from stpp_ref.completeness import Completeness
    from stpp_ref.cases import Case
    from stpp_ref.checks import InputError

if TYPE_CHECKING:
    "Reading"
    from stpp_ref.reading.reader import read_catalogue
    from stpp_ref.reading.catalogue import Catalogue, CatalogueWarning
    from stpp_ref.reading.ties import break_ties

if TYPE_CHECKING:
    "Models"
    from stpp_ref.model.hawkes import Hawkes, branching_ratio

if TYPE_CHECKING:
    "Parts"
    from stpp_ref.model.backgrounds import ConstantBackground, KernelDensityBackground
    from stpp_ref.model.types import TypedBackground
    from stpp_ref.model.histograms import GridBackground
    from stpp_ref.model.modulated import ModulatedBackground
    from stpp_ref.model.indicators import IndicatorBackground
    from stpp_ref.model.hotspots import HotspotBackground
    from stpp_ref.model.endemic import EndemicBackground
    from stpp_ref.model.network import SeasonalBackground
    from stpp_ref.model.cross_fitted import CrossFittedBackground
    from stpp_ref.model.elliptical import EllipticalDensityBackground
    from stpp_ref.model.flexible_background import FlexibleBackground
    from stpp_ref.model.marks import ConstantProductivity, ExponentialProductivity
    from stpp_ref.model.types import TypedProductivity
    from stpp_ref.model.histograms import HistogramProductivity
    from stpp_ref.model.modulated import ModulatedProductivity
    from stpp_ref.model.modulated_alpha import ModulatedAlpha
    from stpp_ref.model.indicators import IndicatorProductivity
    from stpp_ref.model.endemic import LogLinearProductivity
    from stpp_ref.model.network import NetworkProductivity
    from stpp_ref.likelihood.recursive import RecursiveProductivity
    from stpp_ref.model.time import Exponential, Omori, UnnormalisedOmori, Uniform
    from stpp_ref.model.exponential_sum import ExponentialSum
    from stpp_ref.model.typed_delays import TypedExponential
    from stpp_ref.model.tapered import TaperedOmori
    from stpp_ref.model.modulated_omori import ModulatedOmori
    from stpp_ref.model.histograms import HistogramTime
    from stpp_ref.model.epidemic_kernels import LogNormal
    from stpp_ref.model.steps import StepTime
    from stpp_ref.model.flexible import FlexibleTime
    from stpp_ref.model.space import Gaussian, PowerLaw
    from stpp_ref.model.histograms import HistogramSpace
    from stpp_ref.model.epidemic_kernels import ShiftedPowerLaw
    from stpp_ref.model.steps import StepSpace
    from stpp_ref.model.addresses import AddressGaussian
    from stpp_ref.model.flexible import FlexibleSpace
    from stpp_ref.model.marks import GutenbergRichter
    from stpp_ref.model.modulated import Spline, Triangles
    from stpp_ref.model.network import Network

if TYPE_CHECKING:
    "The likelihood"
    from stpp_ref.likelihood.working import loglik, intensity, evaluate, Evaluation
    from stpp_ref.likelihood.definition import evaluate_by_definition
    from stpp_ref.runtime import threads

if TYPE_CHECKING:
    "Fitting"
    from stpp_ref.estimation.fitting import fit
    from stpp_ref.estimation.result import Fit, FitWarning

if TYPE_CHECKING:
    "Declustering"
    from stpp_ref.declustering.cross_fitting import cross_fit
    from stpp_ref.declustering.kernel import decluster
    from stpp_ref.declustering.flp import decluster_flp
    from stpp_ref.declustering.misd import misd
    from stpp_ref.declustering.trees import parent_probabilities, background_catalogue, family_tree

if TYPE_CHECKING:
    "Simulation"
    from stpp_ref.simulation.methods import simulate

if TYPE_CHECKING:
    "Inference"
    from stpp_ref.inference.errors import covariance, Covariance
    from stpp_ref.inference.profile import profile_interval
    from stpp_ref.inference.bootstrap import bootstrap, Bootstrap
    from stpp_ref.inference.permutation import permutation_test, PermutationTest
    from stpp_ref.inference.sampling import sample_posterior
    from stpp_ref.inference.posterior import Posterior
    from stpp_ref.inference.hierarchy import sample_hierarchy, Hierarchy

if TYPE_CHECKING:
    "Diagnostics"
    from stpp_ref.diagnostics.criteria import compare, Comparison
    from stpp_ref.diagnostics.rescaling import time_rescaling, Rescaling
    from stpp_ref.diagnostics.ripley import ripley_k, k_envelope, Envelope
    from stpp_ref.diagnostics.thinned import thin, super_thin, ThinnedResiduals
    from stpp_ref.diagnostics.maps import residual_map, ResidualMap
    from stpp_ref.diagnostics.voronoi import voronoi_residuals, VoronoiResiduals

if TYPE_CHECKING:
    "Forecasts"
    from stpp_ref.diagnostics.forecasts import forecast, Forecast
    from stpp_ref.diagnostics.chances import Chance
    from stpp_ref.diagnostics.csep import write_csep
    from stpp_ref.diagnostics.scores import score_forecasts, ForecastScore
    from stpp_ref.diagnostics.backtests import backtest, Backtest, Gain
    from stpp_ref.estimation.flexible_fit import fit_flexible

if TYPE_CHECKING:
    "Saving"
    from stpp_ref.saving import save, load

if TYPE_CHECKING:
    "Earthquakes"
    from stpp_ref.applications.earthquakes import etas
    from stpp_ref.applications.conventions import etas_from, etas_parameters
    from stpp_ref.applications.magnitudes import fit_magnitudes, MagnitudeFit
    from stpp_ref.applications.reconstruction import reconstruct, Reconstruction

if TYPE_CHECKING:
    "Parameters that vary"
    from stpp_ref.applications.patchwork import (
        change_point,
        ChangePoint,
        voronoi_partitions,
        Partitions,
        Patchwork,
    )
    from stpp_ref.estimation.varying import fit_varying

if TYPE_CHECKING:
    "Crime"
    from stpp_ref.declustering.smoothed import decluster_smoothly
    from stpp_ref.model.indicators import leading_indicators

if TYPE_CHECKING:
    "Epidemics"
    from stpp_ref.model.endemic import endemic_epidemic
    from stpp_ref.applications.epidemics import reproduction_numbers

if TYPE_CHECKING:
    "Networks"
    from stpp_ref.applications.replies import active_group, fit_replies, Replies
    from stpp_ref.applications.edges import edge_model, infer_endpoints, Endpoints
    from stpp_ref.model.network import contagion

if TYPE_CHECKING:
    "Modules"
    import stpp_ref.datasets as datasets

# %% [markdown]
# None of those imports is run by `import stpp_ref`. Each name is loaded when it is first used, so a program
# pays only for what it needs, and [a command](13_console.py) can answer Ctrl-C from its first moment. The library
# `lazy_loader` does the same from a stub file, which nbdev cannot export, so we read the list from the module itself.


# %%
#| export
@cache
def _listed() -> dict[str, dict[str, str]]:
    """For each heading, the module that holds each of its names."""
    import ast

    with open(__file__, encoding="utf-8") as source:
        blocks = [node.body for node in ast.parse(source.read()).body if isinstance(node, ast.If)]
    return {
        ast.literal_eval(ast.unparse(heading)): {
            alias.name: str(line.module)
            for line in lines
            if isinstance(line, ast.ImportFrom)
            for alias in line.names
        }
        for heading, *lines in blocks
    }


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("stpp-ref")
    for homes in _listed().values():
        if name in homes:
            return globals().setdefault(name, getattr(import_module(homes[name]), name))
    if name.isidentifier() and find_spec(f"stpp_ref.{name}"):
        return import_module(f"stpp_ref.{name}")
    raise AttributeError(f"module 'stpp_ref' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *globals().get("__all__", ())})
