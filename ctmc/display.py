"""What a notebook shows. The lower layers get their pictures through here, not from the views."""

import html
from collections.abc import Callable, Sequence
from typing import Any

# The package's root fills this in: each entry adds to a model's bundle of MIME types.
model_views: list[Callable[[Any], dict[str, str]]] = []


def table_html(cells: Sequence[Sequence[str]]) -> str:
    rows = (
        "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
        for row, tag in zip(cells, ["th", *["td"] * len(cells)], strict=False)
    )
    # The classes keep a notebook from reading text between dollar signs as mathematics.
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'
