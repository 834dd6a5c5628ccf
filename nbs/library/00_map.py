# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A map of the library
#
# > The layers of `stpp_ref`, where each module's notebook is, and the way of one fit through them.
#
# This volume is for a reader who wants to know why a digit can be trusted, or who means to change the code. You can
# read the lessons without it.
#
# Every module is exported from one notebook. In this volume a notebook sits at its module's path, with a number for
# the order of reading, so `stpp_ref/reading/dates.py` comes from `nbs/library/reading/04_dates.py`. Only
# `stpp_ref.textbook` comes from the lessons. It shares no code with any of this, and so is in no layer.
#
# ## The layers
#
# A module imports only from its own row and from the rows before it. So you can read down the table without meeting
# a name that is yet to come, and a change to a module cannot affect the rows above it. A test holds the package to
# this table. The one exception is `Fit.summary`, which loads `inference.summary` when it is called.
#
# | | Job | Modules |
# |---|---|---|
# | 1 | Refusing bad input, comparing by value, finding rounding, printing tables, and ending a command well | [`checks`](01_checks.py), [`equality`](02_equality.py), [`lattices`](20_lattices.py), [`tables`](06_tables.py), [`console`](13_console.py) |
# | 2 | A catalogue's columns; progress bars, threads and caches | [`events`](03_events.py), [`runtime`](05_runtime.py) |
# | 3 | Where and when we looked, once or several times | [`completeness`](19_completeness.py), [`window`](04_window.py), [`several`](17_several.py) |
# | 4 | Integrals over polygons | **geometry**: [`integral`](geometry/01_integral.py), [`table`](geometry/02_table.py), [`cells`](geometry/03_cells.py), [`districts`](geometry/04_districts.py), [`gaussians`](geometry/05_gaussians.py), [`closed_form`](geometry/06_closed_form.py) |
# | 5 | Users' files, and the data that come with the package | **reading**: [`files`](reading/01_files.py), [`phrases`](reading/17_phrases.py), [`names`](reading/02_names.py), [`numerals`](reading/03_numerals.py), [`dates`](reading/04_dates.py), [`rows`](reading/05_rows.py), [`text`](reading/06_text.py), [`workbooks`](reading/07_workbooks.py), [`packed`](reading/23_packed.py), [`bulletins`](reading/24_bulletins.py), [`through_obspy`](reading/25_through_obspy.py), [`sources`](reading/08_sources.py), [`selection`](reading/19_selection.py), [`fields`](reading/09_fields.py), [`rivals`](reading/18_rivals.py), [`times`](reading/10_times.py), [`places`](reading/11_places.py), [`gaps`](reading/20_gaps.py), [`stray_places`](reading/21_stray_places.py), [`stray_times`](reading/22_stray_times.py), [`projection`](reading/12_projection.py), [`regions`](reading/13_regions.py), [`ties`](reading/14_ties.py), [`kinds`](reading/26_kinds.py), [`catalogue`](reading/15_catalogue.py), [`reader`](reading/16_reader.py)<br>[`datasets`](07_datasets.py) |
# | 6 | The parts, and the model that holds them | **model**: [`time`](model/03_time.py), [`backgrounds`](model/05_backgrounds.py), [`space`](model/04_space.py), [`hawkes`](model/08_hawkes.py), [`marks`](model/06_marks.py), [`types`](model/07_types.py), [`indicators`](model/13_indicators.py), [`endemic`](model/12_endemic.py), [`network`](model/15_network.py), [`parts`](model/01_parts.py), [`abilities`](model/02_abilities.py), [`histograms`](model/09_histograms.py), [`steps`](model/16_steps.py), [`epidemic_kernels`](model/11_epidemic_kernels.py), [`modulated`](model/10_modulated.py), [`spectrum`](model/14_spectrum.py), [`cross_fitted`](model/17_cross_fitted.py), [`addresses`](model/18_addresses.py), [`hotspots`](model/19_hotspots.py), [`elliptical`](model/25_elliptical.py), [`exponential_sum`](model/20_exponential_sum.py), [`typed_delays`](model/21_typed_delays.py), [`tapered`](model/22_tapered.py), [`modulated_alpha`](model/23_modulated_alpha.py), [`modulated_omori`](model/24_modulated_omori.py), [`surroundings`](model/26_surroundings.py), [`flexible`](model/27_flexible.py), [`flexible_background`](model/28_flexible_background.py) |
# | 7 | The tuned passes | **likelihood**: [`power_laws`](likelihood/06_power_laws.py), [`exponentials`](likelihood/10_exponentials.py), [`short_memory`](likelihood/12_short_memory.py), [`near_repeats`](likelihood/09_near_repeats.py) |
# | 8 | The likelihood and its gradient | **likelihood**: [`compensator`](likelihood/03_compensator.py), [`skipping`](likelihood/05_skipping.py), [`working`](likelihood/04_working.py), [`recursive`](likelihood/07_recursive.py), [`joint`](likelihood/08_joint.py), [`sampled`](likelihood/11_sampled.py) |
# | 9 | A model and its data as JSON | [`cases`](08_cases.py) |
# | 10 | The same likelihood in 30 digits, which reads a case and borrows no numerical code | **likelihood**: [`definition`](likelihood/01_definition.py), [`further_definitions`](likelihood/02_further_definitions.py), [`flexible_definitions`](likelihood/13_flexible_definitions.py) |
# | 11 | Simulating a model, and fitting one | **simulation**: [`cluster`](simulation/01_cluster.py), [`thinning`](simulation/02_thinning.py), [`stationary`](simulation/03_stationary.py), [`methods`](simulation/06_methods.py), [`in_order`](simulation/04_in_order.py), [`patchwork`](simulation/05_patchwork.py)<br>**estimation**: [`mle`](estimation/01_mle.py), [`em`](estimation/02_em.py), [`few_passes`](estimation/13_few_passes.py), [`fitting`](estimation/05_fitting.py), [`exponents`](estimation/10_exponents.py), [`varying`](estimation/06_varying.py), [`starts`](estimation/03_starts.py), [`result`](estimation/04_result.py), [`cautions`](estimation/08_cautions.py), [`confounding`](estimation/09_confounding.py), [`incomplete`](estimation/12_incomplete.py), [`features`](estimation/14_features.py), [`flexible_fit`](estimation/15_flexible_fit.py) |
# | 12 | What is built on a fit | **declustering**: [`kernel`](declustering/01_kernel.py), [`trees`](declustering/02_trees.py), [`flp`](declustering/03_flp.py), [`misd`](declustering/04_misd.py), [`smoothed`](declustering/05_smoothed.py), [`rounding`](declustering/06_rounding.py), [`folds`](declustering/07_folds.py), [`mixture`](declustering/08_mixture.py), [`rounds`](declustering/09_rounds.py), [`drift`](declustering/10_drift.py), [`cross_fitting`](declustering/11_cross_fitting.py), [`level`](declustering/12_level.py)<br>**inference**: [`errors`](inference/01_errors.py), [`profile`](inference/02_profile.py), [`bootstrap`](inference/05_bootstrap.py), [`metropolis`](inference/07_metropolis.py), [`latent`](inference/08_latent.py), [`hamiltonian`](inference/09_hamiltonian.py), [`posterior`](inference/10_posterior.py), [`hierarchy`](inference/12_hierarchy.py), [`summary`](inference/03_summary.py), [`replicates`](inference/04_replicates.py), [`priors`](inference/06_priors.py), [`sampling`](inference/11_sampling.py), [`nuisance`](inference/13_nuisance.py), [`feedback`](inference/16_feedback.py), [`offspring`](inference/14_offspring.py), [`permutation`](inference/15_permutation.py)<br>[`saving`](09_saving.py) |
# | 13 | Figures | [`plot`](10_plot.py) |
# | 14 | Checking a fit, and forecasting | **diagnostics**: [`criteria`](diagnostics/01_criteria.py), [`rescaling`](diagnostics/02_rescaling.py), [`ripley`](diagnostics/03_ripley.py), [`thinned`](diagnostics/04_thinned.py), [`maps`](diagnostics/05_maps.py), [`voronoi`](diagnostics/06_voronoi.py), [`forecasts`](diagnostics/07_forecasts.py), [`chances`](diagnostics/11_chances.py), [`csep`](diagnostics/12_csep.py), [`scores`](diagnostics/08_scores.py), [`backtests`](diagnostics/15_backtests.py), [`figures`](diagnostics/09_figures.py), [`axes`](diagnostics/13_axes.py), [`page`](diagnostics/14_page.py), [`report`](diagnostics/10_report.py)<br>**applications**: [`magnitudes`](applications/02_magnitudes.py) |
# | 15 | The review's applications, the oracle, and the book's own needs | **applications**: [`earthquakes`](applications/01_earthquakes.py), [`conventions`](applications/03_conventions.py), [`reconstruction`](applications/04_reconstruction.py), [`patchwork`](applications/05_patchwork.py), [`replies`](applications/07_replies.py), [`edges`](applications/08_edges.py), [`epidemics`](applications/06_epidemics.py), [`screening`](applications/12_screening.py), [`magnitude_section`](applications/14_magnitude_section.py), [`flag_values`](applications/13_flag_values.py), [`thresholds`](applications/15_thresholds.py), [`first_fit`](applications/09_first_fit.py), [`scrutiny`](applications/10_scrutiny.py), [`outlook`](applications/19_outlook.py), [`findings`](applications/11_findings.py)<br>**oracle**: [`protocol`](oracle/01_protocol.py), [`compare`](oracle/02_compare.py), [`specimens`](oracle/03_specimens.py), [`families`](oracle/04_families.py), [`units`](oracle/05_units.py), [`catalogues`](oracle/06_catalogues.py), [`suite`](oracle/07_suite.py), [`variations`](oracle/08_variations.py), [`nudges`](oracle/09_nudges.py), [`mistakes`](oracle/10_mistakes.py), [`shrink`](oracle/11_shrink.py), [`residuals`](oracle/12_residuals.py), [`simulators`](oracle/13_simulators.py), [`trials`](oracle/14_trials.py), [`estimates`](oracle/15_estimates.py), [`posteriors`](oracle/16_posteriors.py), [`program`](oracle/17_program.py), [`functions`](oracle/18_functions.py), [`afresh`](oracle/19_afresh.py), [`stored`](oracle/20_stored.py), [`report`](oracle/21_report.py), [`ledger`](oracle/22_ledger.py), [`survey`](oracle/23_survey.py), [`explaining`](oracle/24_explaining.py), [`evaluations`](oracle/25_evaluations.py), [`simulations`](oracle/26_simulations.py), [`fits`](oracle/27_fits.py), [`examination`](oracle/28_examination.py), [`__init__`](oracle/29_init.py)<br>**exercises**: [`checking`](exercises/01_checking.py), [`foundations`](exercises/02_foundations.py), [`estimation`](exercises/03_estimation.py), [`computing`](exercises/04_computing.py), [`declustering`](exercises/05_declustering.py), [`simulation`](exercises/06_simulation.py), [`inference`](exercises/07_inference.py), [`diagnostics`](exercises/08_diagnostics.py), [`earthquakes`](exercises/09_earthquakes.py), [`contagion`](exercises/10_contagion.py), [`networks`](exercises/11_networks.py), [`practice`](exercises/12_practice.py), [`validation`](exercises/13_validation.py)<br>[`course`](12_course.py), [`slider`](11_slider.py) |
# | 16 | The command, and the public names | [`cli`](14_cli.py), [`fit_command`](18_fit_command.py), [`backtest_command`](21_backtest_command.py), [`__main__`](15_main.py), [`__init__`](16_init.py) |
#
# ## One fit, through the layers
#
# Here is a fit to a small simulated catalogue, with Python's profiler counting the calls into each module.

# %% tags=["imports"]
import sys
from collections import Counter

import stpp_ref as stpp

# %%
model = stpp.Hawkes(background=0.02, productivity=0.5, time=stpp.Exponential(1.5), space=stpp.Gaussian(0.5))
window = stpp.Window(0, 100, region=(0, 0, 10, 10))
events = stpp.simulate(model, window, rng=1)
stpp.fit(model, events, window)  # once beforehand, so that no import is counted

calls = Counter()


def count(frame, event, _):
    if event == "call" and (module := frame.f_globals.get("__name__", "")).startswith("stpp_ref."):
        calls[module.removeprefix("stpp_ref.")] += 1


sys.setprofile(count)
stpp.fit(model, events, window)
sys.setprofile(None)
for module, number in calls.items():
    if "." in module:
        print(f"{module:26}{number:6} calls")
assert {"estimation.mle", "geometry.table", "geometry.integral", "likelihood.working"} <= calls.keys()

# %% [markdown]
# This is what the main ones did.
#
# 1. `estimation.fitting` checks its arguments, and sets up two likelihoods of the same data: an exact one, and a
#    quicker one to search with. For a large catalogue that one [samples the pairs](estimation/13_few_passes.py).
# 2. `estimation.mle` changes to coordinates in which no parameter has a bound, and climbs. At each step it makes a
#    new model, through `model.hawkes` and `model.parts`, and asks for the log-likelihood and its gradient.
# 3. `likelihood.working` finds the first term, the sum of the log intensities, in one pass over pairs of events. It
#    knows the kernels of `model.time` and `model.space` only through their methods.
# 4. `likelihood.compensator` finds the second term, the integral. During the search the region's shape comes from
#    `geometry.table`, which does the geometry once.
# 5. At the maximum, `estimation.fitting` does the integral again with `geometry.integral`, which is exact, and
#    searches afresh if the two disagree. It then looks for boundaries and flat directions, and returns an
#    `estimation.result` with its warnings.
#
# ## Adding a kind of part
#
# No step above asks what kind of model it has. Where a part needs special treatment, it declares an
# [ability](model/02_abilities.py). So a new kernel, background or productivity takes three edits.
#
# 1. **Its notebook.** Write the class, with a `kind` for the format and a `role`.
# 2. **Its definition.** Add its literal formula to [the definitions](likelihood/02_further_definitions.py), which
#    the tests hold it to.
# 3. **The registry.** List it under "Parts" in [the package](16_init.py). That makes it public, puts it in the
#    reference, and lets it be saved and sent to the oracle.
#
# A part of your own, outside the package, needs none of this: see [Writing a part](../../docs/parts.md).
