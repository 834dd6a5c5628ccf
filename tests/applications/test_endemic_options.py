"""Types that infect each other, an intercept for each type, and coefficients by name."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_mean, assert_the_oracle_evaluates
from scipy import stats

import stpp_ref as stpp

PLACE = {
    "districts": [(0, 0, 4, 10), (4, 0, 10, 10)], "areas": [40, 60], "offset": [2.0, 0.5],
    "time_edges": [0, 5, 50, 100], "duration": 2.0, "types": 3,
}  # fmt: skip
WINDOW = stpp.Window(0, 100, (0, 0, 10, 10))
Q = np.array([[1, 1, 0], [0, 1, 0.5], [0, 0, 0]])  # not symmetric, and the last type infects no one
LATE = [[0], [0], [1]]
START = stpp.endemic_epidemic(
    **PLACE, covariates={"I(t > 50)": LATE}, columns={"size[0,1).x": "magnitude"}, qmatrix=Q, by_type="both"
)
START = replace(START, marks=stpp.GutenbergRichter(2.0, 0.0, 1.0))
TRUTH = START.with_parameters(
    dict(zip(START.parameters, [0.008, 0.004, 0.002, 0.4, 0.25, 0.3, 0.5, 0.6, 0.2], strict=True))
)
IDLE = ["productivity.base[2]"]


@pytest.fixture(scope="module")
def fit():
    model = START.with_parameters({IDLE[0]: 0.5})
    return stpp.fit(model, stpp.simulate(TRUTH, WINDOW, rng=1), WINDOW, start="auto", fixed=IDLE)


def test_the_values_are_the_definitions():
    events = stpp.Events(
        [-1, 0.5, 1, 1.5, 2.5, 51, 52], [3.8, 3.9, 4.1, 4, 4.2, 9.9, 9.8], [5, 5.1, 5, 5.2, 4.9, 0.1, 0.3],
        type=[0, 1, 2, 0, 1, 1, 2], magnitude=[0.1, 0.9, 0.4, 0.2, 0.7, 0.5, 0.3],
    )  # fmt: skip
    assert_the_oracle_evaluates(TRUTH, events, WINDOW)


def test_it_is_a_typed_model_when_there_are_no_covariates():
    """`TypedBackground` and `TypedProductivity` say the same by other code."""
    rate, base = [0.008, 0.004, 0.002], np.array([0.25, 0.3, 0.5])
    ours = stpp.endemic_epidemic(**PLACE | {"offset": 1}, qmatrix=Q, by_type="both")
    ours = ours.with_parameters(dict(zip(ours.parameters, [*rate, *base, 0.2], strict=True)))
    typed = replace(
        ours, background=stpp.TypedBackground(rate), productivity=stpp.TypedProductivity(base[:, None] * Q)
    )
    events = stpp.simulate(typed, WINDOW, rng=1)
    assert stpp.loglik(ours, events, WINDOW) == pytest.approx(stpp.loglik(typed, events, WINDOW), rel=1e-12)
    assert stpp.branching_ratio(ours) == pytest.approx(stpp.branching_ratio(typed))
    mixed = replace(typed, productivity=ours.productivity)
    assert stpp.simulate(mixed, WINDOW, method="stationary", rng=1).t == pytest.approx(
        stpp.simulate(typed, WINDOW, method="stationary", rng=1).t
    )


@pytest.mark.parametrize("method", ["cluster", "thinning"])
def test_the_simulators_draw_the_types_in_proportion(method):
    events = stpp.simulate(TRUTH, WINDOW, method=method, rng=1)
    founders, child = events.take(events["parent"] < 0), events.take(events["parent"] >= 0)
    expected = np.array([0.008, 0.004, 0.002]) * (40 * 2 + 60 * 0.5) * 50 * (1 + np.exp(0.4))
    assert (abs(np.bincount(founders["type"]) - expected) < 4.5 * np.sqrt(expected)).all()
    source = events["type"][child["parent"]]
    assert Q[source, child["type"]].all()
    assert_mean(child["type"][source == 0] == 1, 1 / 2)
    assert_mean(child["type"][source == 1] == 2, 1 / 3)


def test_both_fitters_find_the_truth(fit):
    gain = fit.loglik - stpp.loglik(TRUTH, fit.events, WINDOW)
    assert fit.converged and gain > 0 and stats.chi2.sf(2 * gain, 8) > 1e-5
    em = stpp.fit(TRUTH, fit.events, WINDOW, method="em", fixed=IDLE)
    assert em.loglik == pytest.approx(fit.loglik, abs=1e-5)
    assert stpp.time_rescaling(fit).p_value() > 1e-5


def test_the_reproduction_numbers_count_children_of_every_type(fit):
    numbers, counts = stpp.reproduction_numbers(fit), np.bincount(fit.events["type"])
    children = stpp.evaluate(fit.model, fit.events, WINDOW).compensator - fit.model.background.mass(WINDOW)
    assert counts @ [row[0] for row in numbers.values()] == pytest.approx(children)
    assert numbers[2] == (0, 0, 0) and all(
        low < value < high for value, low, high in (numbers[0], numbers[1])
    )


def test_the_names_go_wherever_a_parameter_does(fit, tmp_path):
    late, size = "background.coefficients[I(t > 50)]", "productivity.coefficients[size[0,1).x]"
    assert fit.estimate[late] == fit.model.background.coefficients[0]
    assert fit.estimate[size] == fit.model.productivity.coefficients[0]
    assert late in str(summary := fit.summary()) and summary.to_frame().loc[size, "std err"] > 0
    null = stpp.fit(fit.model.with_parameters({late: 0}), fit.events, WINDOW, fixed=[late, *IDLE])
    assert null.estimate[late] == 0 and null.loglik < fit.loglik
    stpp.save(null, tmp_path / "fit.json")
    assert (opened := stpp.load(tmp_path / "fit.json")) == null
    assert late in opened.fixed and list(opened.estimate) == list(fit.estimate)
    with pytest.raises(stpp.InputError, match=r"Did you mean 'background.coefficients\[I\(t > 50\)\]'"):
        fit.model.with_parameters({"background.coefficients[t > 50]": 0})


def test_lists_number_the_coefficients_and_a_dictionary_names_them():
    def coefficients(**options):
        return [name for name in stpp.endemic_epidemic(**PLACE, **options).parameters if "coeff" in name]

    assert coefficients(covariates=[LATE], columns=["age"]) == [
        "background.coefficients[0]", "productivity.coefficients[0]",
    ]  # fmt: skip
    assert coefficients(covariates={"late": LATE}, columns=["age"]) == [
        "background.coefficients[late]", "productivity.coefficients[age]",
    ]  # fmt: skip
    assert coefficients(covariates={}, columns=["age"]) == ["productivity.coefficients[age]"]
    swapped = stpp.endemic_epidemic(**PLACE, covariates={"1": LATE, "0": [1, 2]})
    moved = swapped.with_parameters({"background.coefficients[0]": 7})
    assert moved.background.coefficients.tolist() == [0, 7]


def test_the_options_make_the_parts():
    def made(**options):
        return stpp.endemic_epidemic(**PLACE | options)

    assert made(time="exponential").time.cutoff == 2
    assert made(time="exponential", duration=np.inf).time == stpp.Exponential()
    assert made(time="step", delay_breaks=[0.5]).time == stpp.StepTime([0, 0.5, 2], [1])
    assert made(qmatrix=Q > 0) == made(qmatrix=(Q > 0).tolist()) == made(qmatrix=np.ceil(Q))
    assert [np.ndim(made(by_type=half).background.rate) for half in ("endemic", "epidemic")] == [1, 0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time": "exponentail"}, "Did you mean 'exponential'"),
        ({"time": "exponential", "duration": -1}, "duration must be greater than 0"),
        ({"time": "step"}, "delay_breaks go together"),
        ({"distance_breaks": [1]}, 'space="step" and distance_breaks go together'),
        ({"space": "step", "distance_breaks": [1]}, "cutoff, where the last step ends"),
        ({"space": "step", "distance_breaks": [0, 1], "cutoff": 2}, "distance_breaks must be above 0"),
        ({"time": "step", "delay_breaks": [1, 2]}, "below the duration, which is 2"),
        ({"qmatrix": np.ones((2, 2))}, "each of the 3 types"),
        ({"qmatrix": -Q}, "nothing below 0"),
        ({"qmatrix": [[1, 1, 1], [1]]}, "rows of different lengths"),
        ({"by_type": True}, "unknown by_type True"),
        ({"by_type": "both", "columns": ["type"]}, 'leave "type" out of the columns'),
        ({"covariates": {3: LATE}}, "name must be one line of text"),
        ({"covariates": {"a@b": LATE}}, "without @"),
        ({"covariates": {}, "columns": ["age", "age"]}, "two coefficients have the name 'age'"),
    ],
)
def test_bad_options_are_refused_by_name(options, cause):
    with pytest.raises(stpp.InputError, match=cause):
        stpp.endemic_epidemic(**PLACE | options)


def test_bad_parts_are_refused_by_name():
    with pytest.raises(stpp.InputError, match="one for each of the 3 types, not 2"):
        replace(TRUTH.background, rate=[1, 2])
    with pytest.raises(stpp.InputError, match="one for each of the 1 coefficients"):
        replace(TRUTH.productivity, names=["a", "b"])
