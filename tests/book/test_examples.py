"""The examples in the README and the look-up pages."""

import re

import pytest
from helpers import ROOT

import stpp_ref as stpp


@pytest.mark.filterwarnings("ignore::stpp_ref.FitWarning")
@pytest.mark.parametrize(
    "page",
    [
        "docs/index.md",
        "docs/backtest.md",
        "docs/forecasts.md",
        "docs/kernels.md",
        "docs/parts.md",
        "docs/oracle.md",
        "docs/reading.md",
        "docs/twinstim.md",
        "docs/several.md",
        "docs/varying.md",
    ],
)
def test_examples_in_the_docs_run(page):
    (example, *_) = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    exec(example.replace("plt.show()", "plt.close()"), names := {"__name__": __name__})
    assert {"stpp", "check"} & names.keys()


def test_the_readme_shows_what_its_example_prints_and_the_fit_is_sound(capsys):
    example, shown = re.findall(
        r"(?s)```(?:python|text)\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8")
    )
    exec(example, names := {})
    printed = capsys.readouterr().out
    assert re.sub(r"\d+ steps", "", printed) == re.sub(r"\d+ steps", "", shown)
    fit = stpp.fit(names["model"], names["cases"], names["germany"], start="auto")
    clock = stpp.time_rescaling(fit)
    assert not fit.warnings and min(clock.p_value(), clock.p_value("times")) > 0.05
