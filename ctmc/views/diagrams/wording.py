"""A state in words, from the values of its variables."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ctmc.chain.blueprint import Graph, Variable
from ctmc.chain.space import StateNames
from ctmc.components.system import System
from ctmc.declaration.compiled import Compiled
from ctmc.expressions import Number
from ctmc.views.diagrams.unit_words import (
    Values,
    banks_of,
    in_order,
    of_bank,
    of_cluster,
    of_queues,
    of_stocks,
)

_FEW_VARIABLES = 4  # with more, a state names only those that have changed
_MOST_LINES, _LINE = 4, 24
_LETTER = 2  # a name of no more characters is a symbol, and not a word
_COUNTS = re.compile(
    r"(.*_)?([a-z]{3,}(?<!spe)(?<!fe)ed|[a-z]{3,}ing|[a-z]{3,}[^sui_]s|broken|up|down|good|bad|ok"
    r"|busy|idle|spare|active|faulty|worn|lost|out|alive|dead|free|in_repair)"
)


def values_of(names: StateNames, state: int) -> dict[str, int]:
    """Empty for a state of a graph."""
    if (program := names.program) is None:
        return {}
    words, shifts, masks = program.layout.T
    values = (names.keys[state][words] >> shifts & masks) + program.lows
    return dict(zip(program.names, values.tolist(), strict=True))


def counted(name: str, value: object) -> str:
    """As in 2 broken, where the name says what is counted; otherwise as in level = 2."""
    return f"{value} {name.replace('_', ' ')}" if _COUNTS.fullmatch(name) else f"{name} = {value}"


@dataclass
class Words:
    lines: list[str] = field(default_factory=list)
    damage: int = 0  # how many units are out


class Wording:
    def __init__(self, inside: Compiled) -> None:
        self._inside, self._system = inside, inside.system
        self._variables = list(inside.declared.variables.values())
        self._is_tuple = (
            not self._system
            and 1 < len(self._variables) <= _FEW_VARIABLES
            and all(len(each.name) <= _LETTER for each in self._variables)
        )

    @property
    def legend(self) -> str:
        """What a reader must be told to read the states."""
        if self._is_tuple:
            return f"Each state is ({', '.join(each.name for each in self._variables)})."
        if self._system or len(self._variables) <= _FEW_VARIABLES:
            return ""
        starts = {each.name: self._start(each) for each in self._variables}
        others = [f"{name} = {value}" for name, value in starts.items() if value]
        return "A variable that a state does not name is 0" + (
            f", or as at the start: {', '.join(others)}." if others else "."
        )

    def of_state(self, names: StateNames, state: int) -> Words:
        if names.program is None:
            return Words([names[state]])
        words = self.of(values_of(names, state))
        return Words([part for line in words.lines for part in _broken(line)], words.damage)

    def of(self, values: Values) -> Words:
        if self._system:
            return self._of_components(self._system, values)
        if self._is_tuple:
            return Words([", ".join(str(values[each.name]) for each in self._variables)])
        is_few = len(self._variables) <= _FEW_VARIABLES
        lines = [
            self._of_variable(each, values[each.name])
            for each in self._variables
            if is_few or values[each.name] != self._start(each)
        ]
        return Words(lines or [self._inside.declared.rest_name or "start"])

    def _start(self, variable: Variable) -> int:
        return self._inside.scope.whole(variable.initial)

    def _of_variable(self, variable: Variable, value: int) -> str:
        name, whole = variable.name, self._inside.scope.whole
        is_flag = (whole(variable.low), whole(variable.high)) == (0, 1)
        if is_flag and _COUNTS.fullmatch(name) and not name.endswith("s"):
            *subject, state = name.split("_") if not name.endswith("in_repair") else [name]
            return " ".join([*subject, *["not"] * (not value), state])
        return counted(name, value)

    def _of_components(self, system: System, values: Values) -> Words:
        words, is_alone = Words(), len(system.components) == 1 and not system.clusters
        for cluster in system.clusters:
            words.lines += (own := list(of_cluster(cluster, values)))
            words.damage += len(own)
        free = {crew: self._fixed_size(system, crew) for crew in system.short_crews}
        for name, component in system.components.items():
            if component.model:
                words.lines += self._of_copies(system, name, values)
                continue
            count = system.counts[name]
            for bank in banks_of(component, count):
                size = count if bank == name else 1
                phrases, out = of_bank(component, bank, size, values, free, system.scope)
                is_mended = component.switch_repair is not None  # as a unit of its own would be
                words.damage += out + is_mended * values.get(f"{bank}_unswitched", 0)
                if is_alone and bank == name:
                    words.lines += in_order(system, component, out, values, phrases) + phrases
                elif phrases:
                    words.lines.append(f"{bank}: {', '.join(phrases)}")
        words.lines = _gathered(words.lines) + list(of_stocks(system, values))
        words.lines += of_queues(system, values)
        words.lines = words.lines or ["all working"]
        words.lines += [
            self._of_variable(each, values[each.name])
            for each in self._variables
            if values[each.name] != self._start(each)
        ]
        return words

    def _fixed_size(self, system: System, crew: str) -> int | None:
        size = system.amount(system.crews[crew].size)
        return int(size.value) if isinstance(size, Number) else None

    def _of_copies(self, system: System, name: str, values: Values) -> Iterator[str]:
        """Those copies of a model that have left their first state."""
        inner, count = self._inside.inner[name], system.counts[name]
        wording, is_graph = Wording(inner), isinstance(inner.declared.outline(), Graph)
        is_counted = system.shared.nested[name].is_counted(count)
        alone = is_counted or count == 1
        for prefix in [name] if alone else [f"{name}{k + 1}" for k in range(count)]:
            if is_counted or is_graph:
                for state, variable in system.shared.nested[name].variables[prefix].items():
                    if copies := values[variable]:
                        text = wording._in_line(wording.of_state(inner.chain.names, state))
                        yield f"{prefix}: {f'{copies} × ' * (is_counted and count > 1)}{text}"
                continue
            starts = system.shared.nested[name].starts
            own = {variable: values[f"{prefix}_{variable}"] for variable in starts}
            if own != starts:
                yield f"{prefix}: {wording._in_line(wording.of(own))}"

    def _in_line(self, words: Words) -> str:
        text = ", ".join(line.removesuffix(",") for line in words.lines)
        if self._is_tuple:
            return f"({', '.join(each.name for each in self._variables)}) = ({text})"
        return f"({text})" if len(words.lines) > 1 or ":" in text or text[:1].isdigit() else text


def _broken(line: str) -> list[str]:
    """A long line, broken after commas, so that no number is parted from its word."""
    parts: list[str] = []
    for phrase in re.split("(?<=,) ", line):
        if parts and len(parts[-1]) + len(phrase) < _LINE:
            parts[-1] += f" {phrase}"
        else:
            parts.append(phrase)
    return parts


def _gathered(lines: list[str]) -> list[str]:
    """Among many components, those that stand alike share a line."""
    if len(lines) <= _MOST_LINES or any(": " not in line for line in lines):
        return lines
    alike: dict[str, list[str]] = {}
    for line in lines:
        name, _, text = line.partition(": ")
        alike.setdefault(text, []).append(name)
    return [f"{', '.join(names)}: {text}" for text, names in alike.items()]
