# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Tables
#
# > One way for every result to show itself, as text and as HTML.

# %% tags=["imports"]
#| default_exp tables

# %% tags=["imports"]
#| export
from collections.abc import Sequence
from html import escape

# %% [markdown]
# A result says what its title and rows are. Everything is escaped, since names can come from a user's file.


# %%
#| export
class Table:
    """A result that shows as a title, some rows, and its `warnings` if it has any."""

    def _title(self) -> str:
        raise NotImplementedError

    def _rows(self) -> Sequence[Sequence[str]]:
        raise NotImplementedError

    def _notes(self) -> Sequence[str]:
        return getattr(self, "warnings", ())

    def __repr__(self) -> str:
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([self._title(), *lines, *(f"Warning, {w}" for w in self._notes())])

    def _repr_html_(self) -> str:
        cell = '<td style="text-align:left">{}</td>'.format
        body = "".join(f"<tr>{''.join(cell(escape(text)) for text in row)}</tr>" for row in self._rows())
        notes = "".join(f"<p><strong>Warning,</strong> {escape(w)}</p>" for w in self._notes())
        return f'<div class="stpp-fit"><p>{escape(self._title())}</p><table>{body}</table>{notes}</div>'


# %%
class Example(Table):
    def _title(self):
        return "An example"

    def _rows(self):
        return [("a < b", "1"), ("c", "2")]


assert "a &lt; b" in Example()._repr_html_() and repr(Example()).endswith("  c      2")
