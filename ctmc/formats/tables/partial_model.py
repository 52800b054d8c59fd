"""A model that is being read from cells."""

import warnings

from ctmc.errors import CtmcWarning, ModelError, quoted
from ctmc.expressions import (
    Expr,
)
from ctmc.formats.tables.numbers import Numbers
from ctmc.formats.tables.sheets import spelling
from ctmc.model.model import Model

BLANK = ("", "-", "–", "—", ".")


class PartialModel:
    def __init__(self, name: str) -> None:
        self.model = Model(name)
        self.declared = self.model._declared
        self.spellings: dict[str, str] = {}
        self.used: set[str] = set()

    def value(self, numbers: Numbers, cell: str) -> Expr:
        value = numbers.read(cell)
        self.used |= value.names
        return value

    def state(self, cell: str) -> str:
        """Names that are spelt nearly alike are more often a slip than two states."""
        if not cell or "\n" in cell:
            raise ModelError(
                "a state's name is missing, or a quote is not closed. Complete the row."
            )
        known = self.spellings.setdefault(spelling(cell), cell)
        if known != cell:
            raise ModelError(
                f"the states {quoted(known)} and {quoted(cell)} differ only in case or form. "
                "Spell one state one way, or give two states distinct names."
            )
        return str(cell)


def warn(message: str) -> None:
    warnings.warn(message, CtmcWarning, stacklevel=2)
