"""Tables as a notebook shows them."""

import html
from collections.abc import Sequence


def table_html(cells: Sequence[Sequence[str]]) -> str:
    rows = (
        "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
        for row, tag in zip(cells, ["th", *["td"] * len(cells)], strict=False)
    )
    # The classes keep a notebook from reading text between dollar signs as mathematics.
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'
