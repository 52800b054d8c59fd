"""Parsers, whose tables take longer to build than a small model does to solve."""

import io
from typing import Any

from ctmc import cache


def parser_of(grammar: str, **options: Any) -> Any:
    import lark

    def tables() -> bytes:
        saved = io.BytesIO()
        lark.Lark(grammar, parser="lalr", **options).save(saved)
        return saved.getvalue()

    name = f"parser-{cache.digest(f'{grammar} {options}')}"
    return lark.Lark.load(io.BytesIO(cache.recalled(name, lark.__version__, tables)))
