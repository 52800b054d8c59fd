"""Which key of a component each column of a list of parts holds."""

import re
from dataclasses import dataclass

from ctmc.components.durations import DISTRIBUTION_KEYS, WEIBULL_KEYS
from ctmc.components.reading import COMPONENT_KEYS, MODE_KEYS, PREVENTIVE_KEYS
from ctmc.declaration.places import KINDS
from ctmc.expressions.quantities import Kind
from ctmc.formats.tables.column_units import LONGEST_HEADING, RATE, TIME, find_unit, split_heading
from ctmc.formats.tables.sheets import letters

Key = tuple[str, ...]  # ("life", "shape") is life.shape

COMPONENT, MODE = ("component",), ("mode",)
SETTINGS = (("structure",), ("time_unit",), ("fail_while_down",))  # of the model as a whole
_OF_A_DISTRIBUTION = {"distribution", *(key for keys in DISTRIBUTION_KEYS.values() for key in keys)}
_WITHIN = {
    **dict.fromkeys(("life", "repair_time", "lead_time"), _OF_A_DISTRIBUTION),
    "weibull": set(WEIBULL_KEYS),
    "preventive": set(PREVENTIVE_KEYS),
    "spares": {"stock", "lead_time"},
    "crew": {"size", "policy"},
}
_NARROW = str.maketrans("（）［］％／", "()[]%/")
_RATES_WITH_UNITS = {"fitrate": "FIT", "annualfailurerate": "per year"}
_OTHER_NAMES = {
    "component": "components componentname",
    "mode": "failuremode",
    "count": "quantity qty numberofunits",
    "rate": "failurerate failurefrequency failures λ lambda failurerateλ",
    "mttf": "meantimetofailure meanlife mtbf meantimebetweenfailures",
    "repair": "repairrate repairs μ mu repairrateμ",
    "mttr": "meantimetorepair meanrepairtime",
    "cost": "repaircost costperrepair",
    "common_cause": "ccf betafactor βfactor",
    "test_interval": "prooftestinterval",
    "test_coverage": "prooftestcoverage",
    "spares.stock": "stock",
    "spares.lead_time": "leadtime",
}


def _paths(keys: tuple[str, ...] | set[str]) -> list[Key]:
    inner = [(key, *rest) for key in keys if key in _WITHIN for rest in _paths(_WITHIN[key])]
    return [(key,) for key in keys] + inner


_KEYS = {
    letters("".join(path)): path
    for path in [*_paths(COMPONENT_KEYS), COMPONENT, MODE, *SETTINGS]
    if path[0] not in ("modes", "parameters", "dormancy", "description")
}
_KEYS |= {word: tuple(key.split(".")) for key, own in _OTHER_NAMES.items() for word in own.split()}
_OF_A_MODE = {letters("".join(path)): path for path in _paths(MODE_KEYS)}
KNOWN_HEADINGS = [".".join(path) for path in dict.fromkeys(_KEYS.values())]


@dataclass(frozen=True)
class Column:
    place: int
    heading: str
    key: Key
    unit: str

    @property
    def power(self) -> int | None:
        """Of time in its values; None if any will do."""
        is_time = self.key[-1] in ("life", "repair_time")
        kind = Kind.TIME if is_time else KINDS.get(self.key[-1], Kind.NUMBER)
        return kind.value if isinstance(kind.value, int) else None


def column_of(place: int, heading: str) -> Column | None:
    if len(heading) > LONGEST_HEADING:
        return None
    has_no_unit = not re.search(r"[(\[%/]", heading.translate(_NARROW))
    if has_no_unit and (key := key_of(heading)):  # such as "life.min", which ends in no minutes
        return Column(place, heading, key, "")
    name, unit = split_heading(heading.translate(_NARROW))
    if implied := _RATES_WITH_UNITS.get(letters(heading)):
        return Column(place, heading, ("rate",), implied)
    found, key = find_unit(unit), key_of(name)
    if key == ("repair",) and letters(name) == "repair" and found and found.power == TIME:
        key = ("mttr",)
    if key and key[-1] in ("capacity", "cost") and found is None and "/" not in unit:
        unit = ""  # such as MW: results are then in that too
    if not name and found and found.power == RATE:
        key = ("rate",)
    return Column(place, heading, key, unit) if key else None


def key_of(name: str) -> Key | None:
    if found := re.fullmatch(r"modes\.(\w+)\.(.+)", name):
        path = _OF_A_MODE.get(letters(found[2]))
        return path and ("modes", found[1], *path)
    if found := re.fullmatch(r"parameters\.(\w+)", name):
        return "parameters", found[1]
    return _KEYS.get(letters(name))
