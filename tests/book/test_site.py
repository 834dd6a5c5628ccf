"""The built site, in a real browser that can reach nothing but the site itself."""

import os
import re
import shutil
import threading

import nbformat
import pytest
from helpers import FIELDS_TERMS
from playwright.sync_api import expect, sync_playwright

from tools.site.assemble import SITE
from tools.site.contents import lessons, pages
from tools.site.names import homes
from tools.site.serve import server

pytestmark = pytest.mark.slow
NOTEBOOKS = [f"{page.name}.html" for page in pages().values() if page.is_notebook]
HAWKES = "1_foundations/02_temporal_hawkes.html"


@pytest.fixture(scope="module")
def browser():
    assert (SITE / "index.html").exists(), "build the site first, with `python3 run.py book`"
    names = ("chromium", "chromium-browser", "google-chrome")
    program = os.environ.get("STPP_REF_BROWSER") or next(filter(None, map(shutil.which, names)), None)
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium was not found")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture(scope="module")
def address():
    running, address = server(SITE)
    with running:
        threading.Thread(target=running.serve_forever, daemon=True).start()
        yield address
        running.shutdown()


@pytest.fixture
def tab(browser, address):
    page, faults = browser.new_page(viewport={"width": 1400, "height": 900}), []

    def refuse(route):
        faults.append(f"asked for {route.request.url}")
        route.abort()

    page.route(lambda url: not url.startswith((address, "file:")), refuse)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on(
        "response",
        lambda reply: reply.status >= 400 and "favicon" not in reply.url and faults.append(reply.url),
    )
    yield page
    page.close()
    assert not faults


def assert_maths_is_rendered(tab):
    tab.wait_for_function(
        "[...document.querySelectorAll('.math')].every(m => m.querySelector('mjx-container'))"
    )
    assert tab.locator("mjx-merror, mjx-mtext[style*=red]").all_text_contents() == []


UPRIGHT_BARS = """[...document.querySelectorAll('main .math, main mjx-container')].filter(
    m => m.scrollHeight > m.clientHeight && ['auto', 'scroll'].includes(getComputedStyle(m).overflowY)).length"""


@pytest.mark.parametrize("page", pages().values(), ids=lambda page: page.name)
def test_page_renders(page, tab, address):
    tab.goto(f"{address}{page.name}.html")
    assert_maths_is_rendered(tab)
    prose = tab.locator("main p, main li, main td").all_text_contents()
    assert prose and not [text for text in prose if re.search(r"\$|:::|```|\]\(", text)]
    assert tab.locator("h1.title").all_text_contents() == [page.title.replace("'", "’")]
    assert tab.locator("#quarto-sidebar a.active").inner_text().strip() == page.title
    images = tab.evaluate("[...document.querySelectorAll('main img')].map(i => [i.naturalWidth, i.alt])")
    assert all(width > 0 and len(alt.split()) > 5 for width, alt in images)
    assert not tab.evaluate(UPRIGHT_BARS)
    if page.number:
        numbers = re.findall(r"Figure ([\d.]+\d)", " ".join(tab.locator("figcaption").all_text_contents()))
        count = tab.locator("main .cell img:not(.stpp-slider img), .stpp-slider").count()
        assert numbers == [f"{page.number}.{n + 1}" for n in range(count)]
    tab.set_viewport_size({"width": 390, "height": 800})
    assert tab.evaluate("document.documentElement.scrollWidth") <= 390


# Each piece of text whose brightness, from 0 to 255, is too near that of what lies behind it.
FAINT = """() => {
    const channels = colour => colour.match(/[\\d.]+/g).map(Number);
    const brightness = ([r, g, b]) => 0.299 * r + 0.587 * g + 0.114 * b;
    const behind = e => {
        const colour = channels(getComputedStyle(e).backgroundColor);
        return (colour[3] ?? 1) > 0.5 ? colour : behind(e.parentElement);
    };
    return [...document.querySelectorAll('main *')]
        .filter(e => [...e.childNodes].some(n => n.nodeType == Node.TEXT_NODE && n.data.trim()))
        .filter(e => Math.abs(brightness(channels(getComputedStyle(e).color)) - brightness(behind(e))) < 80)
        .map(e => e.textContent.slice(0, 40));
}"""


@pytest.mark.parametrize("theme", ["light", "dark"])
@pytest.mark.parametrize("name", [HAWKES, "2_estimation/06_a_fit_to_trust.html", "oracle.html"])
def test_text_stands_out_in_both_themes(name, theme, tab, address):
    tab.emulate_media(color_scheme=theme)
    tab.goto(address + name)
    expect(tab.locator(f"body.quarto-{theme}")).to_be_attached()
    assert tab.evaluate(FAINT) == []


def test_maths_renders_from_a_plain_file(tab):
    tab.goto((SITE / "1_foundations" / "03_likelihood.html").as_uri())
    assert_maths_is_rendered(tab)
    assert tab.locator("mjx-container").count() > 50


def test_punctuation_stays_with_its_formula(tab, address):
    tab.goto(address + "6_diagnostics/02_residual_maps.html")
    assert_maths_is_rendered(tab)
    after = tab.evaluate(
        "[...document.querySelectorAll('span.math.inline')].map(m => m.nextSibling)"
        ".map(next => next?.textContent.match(/^[.,]/) && getComputedStyle(next.parentNode).whiteSpace)"
    )
    assert set(filter(None, after)) == {"nowrap"}


def test_search_finds_the_fields_terms_in_a_lesson(tab, address):
    tab.goto(address + HAWKES)
    tab.locator("#quarto-search button").click()
    for term in FIELDS_TERMS:
        tab.locator("input.aa-Input").fill(term)
        found = tab.locator(".search-result-doc", has=tab.locator("mark", has_text=term[:5]))
        expect(found.locator(".search-result-title", has_text=re.compile(r"^\d\.\d")).first).to_be_attached(
            timeout=20_000
        )


def test_the_sidebar_and_the_arrows_follow_the_order_of_the_book(tab, address):
    tab.goto(address + HAWKES)
    listed = tab.locator("#quarto-sidebar a.sidebar-link[href] .menu-text").all_text_contents()
    assert listed == [page.title for page in pages().values()]
    tab.locator(".nav-page-next a").click()
    expect(tab.locator("h1.title")).to_have_text(lessons()[2].title)


def test_solutions_and_imports_are_folded_until_opened(tab, address):
    tab.goto(address + HAWKES)
    for summary, parts in [("Solution", ["p:has(.math)", "pre"]), ("Imports", ["pre"])]:
        details = tab.locator(f"details:has(> summary:text-is('{summary}'))").first
        for part in parts:
            expect(details.locator(part).first).to_be_attached()
            expect(details.locator(part).first).to_be_hidden()
        details.locator("summary").click()
        for part in parts:
            expect(details.locator(part).first).to_be_visible()


@pytest.mark.parametrize("name", [NOTEBOOKS[1], NOTEBOOKS[-1]])
def test_a_page_offers_its_notebook(name, tab, address):
    tab.goto(address + name)
    with tab.expect_download() as download:
        tab.get_by_text("Download this notebook").click()
    notebook = nbformat.read(download.value.path(), as_version=4)
    title = tab.locator("h1.title").text_content().lstrip("0123456789. ").replace("’", "'")
    assert notebook.cells[0].source.startswith(f"# {title}")
    assert all((SITE / "notebooks" / page).with_suffix(".ipynb").exists() for page in NOTEBOOKS)


@pytest.mark.parametrize("lesson", ["temporal_hawkes", "space_and_time", "02_em"])
def test_a_slider_changes_its_figure(lesson, tab, address):
    tab.goto(address + next(name for name in NOTEBOOKS if lesson in name))
    slider, shown = tab.locator(".stpp-slider input"), tab.locator(".stpp-slider img:visible")
    before = shown.get_attribute("src")
    slider.press("Home")
    assert shown.get_attribute("src") != before
    expect(tab.locator(".stpp-slider output")).to_have_text(shown.get_attribute("title"))


def test_the_reference_leads_to_the_cell_that_defines_each_name(tab, address):
    tab.goto(address + "api.html")
    assert tab.locator("section.entry > h3 > a[href*='#source-']").count() == len(homes())
    expect(entry := tab.locator("[id='stpp_ref.fit']")).to_contain_text("Maximise the ground log-likelihood")
    entry.locator("h3 a").first.click()
    cell = tab.locator("#source-fit ~ .cell").first
    expect(cell).to_contain_text("def fit(")
    expect(cell).to_be_in_viewport()
