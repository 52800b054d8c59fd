"""What the words at the top of a column mean."""

import re
from dataclasses import dataclass

from ctmc.errors import ModelError, quoted
from ctmc.formats.explicit import LABEL, REWARD
from ctmc.formats.tables.sheets import Row, Sheet

TITLE_ROWS = 50
_ROLES = {
    "from": ("from", "source", "fromstate", "sourcestate"),
    "to": ("to", "target", "tostate", "targetstate", "destination"),
    "rate": ("rate", "transitionrate"),
    "mean": ("meantime", "mean", "mttf", "mttr", "meanduration"),
    "name": ("name", "event", "action", "transition"),
    "state": ("state", "states"),
    "parameter": ("parameter", "parameters"),
    **{role: (role,) for role in ("value", "down", "up", "initial")},
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words}
_UNIT = re.compile(r"\s*(?:[(\[](.*)[)\]]|\b(?:per|in)\s+(.*)|(/.*))\s*$", re.IGNORECASE)
_SAME_UNIT = {
    "hour": "h",
    "hr": "h",
    "year": "y",
    "yr": "y",
    "day": "d",
    "second": "s",
    "minute": "min",
}


@dataclass(frozen=True)
class Header:
    """The columns of each role. Only a mean time may have several, such as MTTF and MTTR."""

    columns: dict[str, list[int]]
    row: Row

    def __getitem__(self, role: str) -> int | None:
        found = self.columns.get(role, [])
        if len(found) > 1:
            raise ModelError(
                f"{self.row.place}: two columns mean {quoted(role)}. Keep one of them."
            )
        return found[0] if found else None

    def has(self, *roles: str) -> bool:
        return all(role in self.columns for role in roles)

    @property
    def weights(self) -> list[int]:
        return self.columns.get("rate", []) + self.columns.get("mean", [])

    @property
    def state_roles(self) -> list[str]:
        roles = [
            r
            for r in self.columns
            if r in ("down", "up", "initial") or r.startswith((REWARD, LABEL))
        ]
        return roles if self.has("state") else []

    def time_unit(self) -> str:
        """The unit that the rate and mean-time columns name, if they agree on a plain one."""
        units = set()
        for column in self.weights:
            found = _UNIT.search(self.row[column])
            unit = "".join(filter(None, found.groups())).casefold() if found else ""
            unit = re.sub(r"^(1?\s*/|per\b)\s*|\s*(\^?-1|⁻¹)$", "", unit.strip())
            if re.search(r"\d|%|fit|million|thousand|billion|fpmh", unit):
                raise ModelError(
                    f"{self.row.place}: the column {quoted(self.row[column])} has a scaled unit. "
                    "Give rates per one unit of time."
                )
            units.add(_SAME_UNIT.get(unit.removesuffix("s"), unit))
        if len(units - {""}) > 1:
            raise ModelError(f"{self.row.place}: the columns have different time units. Use one.")
        return max(units, default="")


def header_of(row: Row) -> Header:
    columns: dict[str, list[int]] = {}
    for column, cell in enumerate(row.cells):
        role = _ROLE_OF.get(re.sub(r"[\W_]", "", _UNIT.sub("", cell[:200])).casefold())
        for prefix in (REWARD, LABEL):
            if cell.casefold().startswith(prefix):
                role = prefix + cell[len(prefix) :].strip()
        if role:
            columns.setdefault(role, []).append(column)
    return Header(columns, row)


def find_table(sheet: Sheet, *roles: str) -> tuple[Header, list[Row]] | None:
    """The first header with all of these roles, and the rows below it."""
    for position, row in enumerate(sheet.rows[:TITLE_ROWS]):
        if (header := header_of(row)).has(*roles):
            return header, [r for r in sheet.rows[position + 1 :] if r.cells != row.cells]
    return None
