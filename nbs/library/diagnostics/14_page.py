# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The pieces of a page
#
# > Figures, tables and sections for the report, as HTML that needs no other file.
#
# Figures are embedded as images. Each panel is an image of its own, so that panels which stand side by side on a wide screen
# come one under another on a phone, and can still be read. A wide table scrolls, so that no number is broken across lines.
# Every piece of text is escaped, and the page forbids scripts as well.

# %% tags=["imports"]
#| default_exp diagnostics.page

# %% tags=["imports"]
#| export
import base64
import io
from collections.abc import Callable, Sequence
from html import escape
from typing import Any, TypeAlias

from matplotlib.figure import Figure

# %% [markdown]
# A section is a heading, a guide to reading it, and a function that makes its body.

# %%
#| export
Section: TypeAlias = tuple[str, str, Callable[[], str]]

HEAD = """<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>body{font:16px/1.5 system-ui,sans-serif;max-width:60rem;margin:2rem auto;padding:0 1rem;overflow-wrap:break-word}
img{width:30rem;max-width:100%;vertical-align:top}table{border-collapse:collapse;display:block;overflow-x:auto}
td{padding:.2rem .8rem .2rem 0;border-top:1px solid #ddd;vertical-align:top}
@media(max-width:30rem){table{font-size:.8rem}td{padding-right:.5rem}}</style>"""


def figure_html(alt: str, *panels: Callable[[Any], Any]) -> str:
    """An image for each of the `panels`, which are functions that draw on Matplotlib axes."""
    images = []
    for count, draw in enumerate(panels, 1):
        figure = Figure(figsize=(4.8, 3.8), layout="constrained")
        draw(figure.subplots())
        figure.savefig(image := io.BytesIO(), format="png", dpi=130)
        words = alt if len(panels) == 1 else f"Panel {count} of {len(panels)}. {alt}"
        data = base64.b64encode(image.getvalue()).decode()
        images.append(f'<img alt="{escape(words)}" src="data:image/png;base64,{data}">')
    return f"<div>{''.join(images)}</div>"


def table_html(rows: Sequence[Sequence[str]]) -> str:
    lines = ("".join(f"<td>{escape(text)}</td>" for text in row) for row in rows)
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


# %%
assert figure_html("a < b", lambda ax: ax.plot([1, 2]), lambda ax: ax.plot([2, 1])).count("a &lt; b") == 2
assert table_html([("<b>", "1")]) == "<table><tr><td>&lt;b&gt;</td><td>1</td></tr></table>"
