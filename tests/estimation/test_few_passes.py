"""A fit on sampled pairs reaches the maximum that the plain search does, in a few exact passes."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import kinds_of_warning
from scipy import sparse

import stpp_ref as stpp
from stpp_ref.estimation import few_passes
from stpp_ref.estimation.fitting import Fitter
from stpp_ref.likelihood import sampled
from stpp_ref.likelihood.working import general_pass

WINDOW = stpp.Window(0, 450, (0, 0, 100, 100))
ETAS = stpp.Hawkes(
    background=1e-4,
    productivity=stpp.ExponentialProductivity(base=0.02, alpha=1.5, reference=2.0),
    time=stpp.TaperedOmori(0.003, 1.05, 50),
    space=stpp.PowerLaw(0.3, 1.6, gamma=1.0, reference=2.0),
    marks=stpp.GutenbergRichter(2.3, 2.0, 6.0),
)
LIGHT = stpp.Hawkes(background=1.2e-4, productivity=0.5, time=stpp.Exponential(2.0), space=stpp.Gaussian(0.5))


@dataclass(frozen=True)
class Lomax:
    c: float
    notes: object = None  # something that cannot be compared with ==

    def density(self, t, parent):
        return 0.5 / self.c * (1 + t / self.c) ** -1.5

    def mass(self, a, b, parent):
        return (1 + a / self.c) ** -0.5 - (1 + b / self.c) ** -0.5


@pytest.fixture
def passes(monkeypatch):
    """The number of children in each exact pass that the sampler makes."""
    made, exact = [], sampled._exact_sums
    monkeypatch.setattr(sampled, "_exact_sums", lambda *given: made.append(len(given[1])) or exact(*given))
    return made


def both_ways(monkeypatch, passes, work):
    quick, count = work(), len(passes)
    monkeypatch.setattr(sampled, "FEWEST_PAIRS", np.inf)
    plain = work()
    assert 0 < count == len(passes)
    assert kinds_of_warning(quick) == kinds_of_warning(plain)
    return quick, plain


@pytest.mark.parametrize(
    ("truth", "start"),
    [
        (ETAS, replace(stpp.etas(2.0, space="power_law"), time=stpp.TaperedOmori())),
        (LIGHT, stpp.Hawkes(time=stpp.Exponential(0.05), space=stpp.Gaussian(8.0))),
        (replace(LIGHT, time=Lomax(0.1)), replace(LIGHT, time=Lomax(3.0, sparse.eye(2)))),
    ],
    ids=["ETAS", "light tails", "a kernel of one's own"],
)
def test_the_same_maximum(truth, start, monkeypatch, passes):
    events = stpp.simulate(truth, WINDOW, rng=1)
    quick, plain = both_ways(monkeypatch, passes, lambda: stpp.fit(start, events, WINDOW, quiet=True))
    assert quick.converged and len(passes) <= 12 and np.all(np.diff(quick.path) > 0)
    assert quick.loglik == pytest.approx(plain.loglik, abs=1e-7) == stpp.loglik(quick.model, events, WINDOW)
    assert quick.estimate == pytest.approx(plain.estimate, rel=1e-4)


def test_a_walk_on_a_part_of_the_events_saves_passes_and_changes_nothing(monkeypatch, passes):
    monkeypatch.setattr(few_passes, "THINNED_TO", 400)
    events = stpp.simulate(LIGHT, window := WINDOW.during(0, 1300), rng=2)
    quick, plain = both_ways(
        monkeypatch, passes, lambda: stpp.fit(LIGHT, events, window, start="auto", integral="plane")
    )
    assert quick.loglik == pytest.approx(plain.loglik, abs=1e-7)


def test_no_triggering_ends_on_the_boundary(monkeypatch, passes):
    events = stpp.simulate(replace(LIGHT, productivity=0.0, background=2.5e-4), WINDOW, rng=3)
    events = events.with_columns(
        t=np.arange(len(events)) * 450 / len(events), x=np.arange(len(events)) * 37 % 100
    )
    quick, plain = both_ways(
        monkeypatch, passes, lambda: stpp.fit(LIGHT, events, WINDOW, fixed=["time", "space"], quiet=True)
    )
    assert quick.estimate["productivity.mean"] == 0 and quick.loglik == pytest.approx(plain.loglik, abs=1e-7)


def test_a_sample_that_misleads_is_given_up(monkeypatch, passes):
    monkeypatch.setattr(sampled, "PARENTS", 0.02)
    events = stpp.simulate(LIGHT, WINDOW, rng=4)
    start = replace(LIGHT, time=stpp.Exponential(0.1))
    quick, plain = both_ways(monkeypatch, passes, lambda: stpp.fit(start, events, WINDOW, quiet=True))
    assert quick.converged and quick.loglik == pytest.approx(plain.loglik, abs=1e-6)


def test_declustering_reaches_the_same_fixed_point(monkeypatch, passes):
    events, window = stpp.simulate(ETAS, WINDOW, rng=5), stpp.Window(20, 450, (5, 0, 100, 100))
    quick, plain = both_ways(
        monkeypatch, passes, lambda: stpp.decluster(ETAS, events, window, bandwidth=8.0, quiet=True)
    )
    assert quick.converged and quick.loglik == pytest.approx(plain.loglik, abs=1e-3)
    np.testing.assert_allclose(quick.background_probability, plain.background_probability, atol=3e-5)


def test_a_follower_that_is_given_no_error_reaches_the_maximum():
    """The released chapter on declustering calls it so."""
    fitter = Fitter(stpp.simulate(LIGHT, WINDOW, rng=1), WINDOW)
    assert isinstance(fitter.cheapest(LIGHT), few_passes.Sampled)
    follow = fitter.follower(())
    _, value = follow(follow(LIGHT)[0])
    assert value == pytest.approx(fitter(LIGHT).loglik, abs=1e-4)


def test_a_sample_is_kept_only_for_the_same_triggering():
    model = replace(LIGHT, time=Lomax(3.0, sparse.eye(2)))
    events = stpp.simulate(LIGHT, WINDOW.during(0, 50), rng=1)
    (sample := sampled.SampledPairs(events, events)).centre(model)
    assert sample.serves(replace(model.with_parameters({"time.c": 1.0}), background=2.0))
    assert not sample.serves(replace(model, space=stpp.Gaussian(0.5, cutoff=1.0))) and not sample.serves(
        LIGHT
    )


def test_cross_fitting_finds_the_same_triggering(monkeypatch, passes):
    events = stpp.simulate(LIGHT, WINDOW, rng=6)
    quick, plain = both_ways(monkeypatch, passes, lambda: stpp.cross_fit(LIGHT, events, WINDOW, quiet=True))
    assert quick.branching_ratio == pytest.approx(plain.branching_ratio, abs=1e-3)
    assert quick.findings == pytest.approx(plain.findings, abs=0.1)


@pytest.mark.parametrize("truth", [ETAS, LIGHT], ids=["tuned", "general"])
def test_the_same_digits_every_time_and_on_two_threads(truth):
    events = stpp.simulate(truth, WINDOW, rng=7)
    alone = stpp.fit(truth, events, WINDOW, integral="plane", quiet=True)
    with stpp.threads(2):
        assert stpp.fit(truth, events, WINDOW, integral="plane", quiet=True) == alone


@pytest.mark.parametrize("truth", [ETAS, LIGHT], ids=["tuned", "general"])
def test_the_sample_is_unbiased_and_exact_at_its_centre(truth):
    events = stpp.simulate(truth, WINDOW, rng=8)
    (sample := sampled.SampledPairs(events, events)).centre(truth)
    exact, ours, rough = (
        general_pass(truth, events, events, True),
        sample(truth, True),
        sample._estimate(truth, False)[""],
    )
    total = np.exp(exact.log_intensity)
    np.testing.assert_allclose(ours[""] + truth.background.rate, total, rtol=1e-12)
    for name in ours.keys() - {""}:
        np.testing.assert_allclose(
            ours[name] / total, exact.scores[name], atol=1e-10 * abs(exact.scores[name]).max()
        )
    ratio = rough[ours[""] > 0] / ours[""][ours[""] > 0]
    assert ratio.std() < sampled.PARENTS**-0.5 and abs(ratio.mean() - 1) < 4 * ratio.std() / np.sqrt(
        len(ratio) / 64
    )
