"""Tables of what a model declares, as it was written."""

from collections.abc import Iterator, Mapping
from typing import Any

from ctmc.chain.blueprint import Event
from ctmc.components.reading import MODE_KEYS
from ctmc.components.specification import PREVENTIVE
from ctmc.declaration.compiled import Compiled
from ctmc.declaration.declaration import Declaration
from ctmc.declaration.places import KINDS, WORD_KEYS
from ctmc.expressions import ONE, Expr, Number, parse, to_float, to_text
from ctmc.expressions.units import unit_text
from ctmc.model.table import cell_text
from ctmc.views.report.parts import Part, Rows, table_of
from ctmc.views.report.trees import gate_table

_FAILURE = {
    "rate": "",
    "mttf": "MTTF ",
    "life": "",
    "weibull": "weibull: ",
    "probability": "probability ",
}
_REPAIR = {"repair": "", "mttr": "MTTR ", "repair_time": ""}
_UNMENDED = {"model", "probability"}  # with these, there is no repair to ask for
_MODE_COLUMNS = {"crew": "Crew", "common_cause": "Common cause", "effect": "Effect", "cost": "Cost"}
_TESTS = {
    "test_interval": "Interval",
    "first_test": "First test",
    "test_coverage": "Coverage",
    "full_test_interval": "Full test",
    "staggered": "Staggered",
}
_STANDBY = {
    "active": "Running",
    "backs_up": "Backs up",
    "standby": "Standby",
    "dormancy": "Dormancy",
    "switch_failure": "Takeover fails",
    "switch_repair": "Takeover mended",
    "load_sharing": "Load sharing",
    "spare": "Spare unit",
    "hazard_factor": "Hazard factor",
    "scale_factor": "Scale factor",
}
_WORK = {"age": "At age", "every": "Every", "first": "First", "staggered": "Staggered"}
_WORK |= {"phases": "Phases", "crew": "Crew", "cost": "Cost"}


def input_tables(inside: Compiled) -> list[Part]:
    return _Inputs(inside, inside.written, inside.declared.time_unit, "").tables()


class _Inputs:
    """Each value comes as a pair: as written, and as a plain number in the model's unit."""

    def __init__(self, inside: Compiled, written: Declaration, unit: str, place: str) -> None:
        self.inside, self.written, self.plain = inside, written, inside.declared
        self.unit, self.place = inside.declared.time_unit or unit, place

    def tables(self) -> list[Part]:
        tables = [*self._components(), *gate_table(self.inside, self.written), *self._upkeep()]
        tables += [*self._dynamics(), *self._calendar()]
        tables += table_of("Parameters", ["Parameter", "Value", "As written"], self._parameters())
        for table in tables:
            table.caption += self.place
        for name, inner in self.inside.inner.items():
            written = self.written.components[name].keys["model"]
            tables += _Inputs(inner, written, self.unit, f" of {name}{self.place}").tables()
        return tables

    def _amount(self, written: Expr, plain: Expr, power: int | None = None) -> str:
        """With its unit, and with its value where that is not what is written."""
        value, text = self.inside.scope.fold(plain), to_text(written)
        unit = unit_text(power, self.unit)
        if isinstance(written, Number):
            return f"{text} {unit}".strip()
        if not isinstance(value, Number) or plain.names & self.inside.dependence.phased:
            return text
        shown = f"{to_float(value.value):.6g} {unit}".strip()
        return text if shown == text else f"{text} = {shown}"

    def _cell(self, key: str, written: Mapping[str, Any], plain: Mapping[str, Any]) -> str:
        value = written.get(key)
        if value is None:
            return ""
        if isinstance(value, Mapping):
            keys = (k for k in value if k != "distribution")
            details = ", ".join(f"{k} {self._cell(k, value, plain[key])}" for k in keys)
            return ": ".join(filter(None, (value.get("distribution"), details)))
        if isinstance(value, bool):
            return "yes" if value else "no"
        if key in WORD_KEYS or value in ("hot", "cold"):
            return to_text(value) if isinstance(value, Expr) else str(value)
        power = KINDS[key].value if key in KINDS else None
        return self._amount(parse(value), parse(plain[key]), power)

    def _either(self, keys: Mapping[str, str], *pair: Mapping[str, Any]) -> str:
        return "".join(words + self._cell(k, *pair) for k, words in keys.items() if k in pair[0])

    def _pairs(self) -> Iterator[tuple[str, Mapping[str, Any], Mapping[str, Any]]]:
        for name, component in self.written.components.items():
            yield name, component.keys, self.plain.components[name].keys

    def _components(self) -> list[Part]:
        rows: Rows = []
        tests: Rows = []
        for name, *pair in self._pairs():
            first = [name, self._cell("count", *pair) or "1"]
            last = [self._cell(key, *pair) for key in ("capacity", "description")]
            for mode in pair[0].get("modes", [""]):
                own = [_with_defaults(keys, mode) for keys in pair]
                failure = self._either(_FAILURE, *own) or "by a model of its own"
                repair = self._either(_REPAIR, *own) or (
                    "" if pair[0].keys() & _UNMENDED else "none"
                )
                others = (self._cell(key, *own) for key in _MODE_COLUMNS)
                spares = own[0].get("spares", "")
                stock = spares if isinstance(spares, str) else "its own"
                rows.append([*first, mode, failure, repair, *others, stock, *last])
                first = last = ["", ""]
                if "test_interval" in own[0]:
                    tests.append([name, mode, *(self._cell(key, *own) for key in _TESTS)])
        standby = [
            [name, *(self._cell(key, *pair) for key in _STANDBY)]
            for name, *pair in self._pairs()
            if pair[0].keys() & _STANDBY.keys()
        ]
        header = ["Component", "Units", "Mode", "Failure", "Repair", *_MODE_COLUMNS.values()]
        structure = self.written.structure
        return [
            *table_of(
                "Components",
                [*header, "Spares", "Capacity", "Description"],
                rows,
                f"Structure: {to_text(structure)}" if structure else "",
            ),
            *table_of("Standby and load", ["Component", *_STANDBY.values()], standby),
            *table_of("Proof tests", ["Component", "Mode", *_TESTS.values()], tests),
        ]

    def _upkeep(self) -> list[Part]:
        work = [
            [name, self._either(_REPAIR, *own) or "no time", *(self._cell(k, *own) for k in _WORK)]
            for name, *pair in self._pairs()
            if PREVENTIVE in pair[0]
            for own in [[keys[PREVENTIVE] for keys in pair]]
        ]
        crews = [
            [name, self._amount(crew.size, self.plain.crews[name].size), crew.policy]
            for name, crew in self.written.crews.items()
        ]
        stocks = [
            [name, *(self._cell(key, stock.keys, plain.keys) for key in ("stock", "lead_time"))]
            for name, stock in self.written.all_stocks.items()
            for plain in [self.plain.all_stocks[name]]
        ]
        return [
            *table_of("Preventive work", ["Component", "Takes", *_WORK.values()], work),
            *table_of("Crews", ["Crew", "Size", "Policy"], crews),
            *table_of("Spare parts", ["Stock", "Size", "Lead time"], stocks),
        ]

    def _dynamics(self) -> list[Part]:
        written, plain = self.written, self.plain
        edges = [
            [edge.source, edge.target, edge.event.name, *self._when(edge.event, own.event)]
            for edge, own in zip(written.edges, plain.edges, strict=True)
        ]
        variables = [
            [
                name,
                *(
                    self._amount(getattr(v, end), getattr(plain.variables[name], end))
                    for end in ("low", "high", "initial")
                ),
            ]
            for name, v in written.variables.items()
        ]
        rules = [
            [
                rule.event.name or str(place),
                "always" if rule.guard == ONE else to_text(rule.guard),
                ", ".join(f"{name} ← {to_text(value)}" for name, value in rule.updates),
                *self._when(rule.event, own.event),
            ]
            for place, (rule, own) in enumerate(zip(written.rules, plain.rules, strict=True), 1)
        ]
        timing = ["Rate", "Or when", "Probability"]
        return [
            *table_of("Transitions", ["From", "To", "Name", *timing], edges),
            *table_of("Variables", ["Variable", "Least", "Most", "At the start"], variables),
            *table_of("Rules", ["Rule", "Where", "Sets", *timing], rules),
        ]

    def _when(self, written: Event, plain: Event) -> list[str]:
        if not written.schedule:
            return [self._amount(written.weight, plain.weight, -1), "", ""]
        when = f"at {written.schedule}"
        if written.after and plain.after:
            when = f"after {self._amount(written.after, plain.after, 1)}"
        return ["", when, self._amount(written.weight, plain.weight)]

    def _calendar(self) -> list[Part]:
        def time(written: Expr | None, plain: Expr | None) -> str:
            return self._amount(written, plain, 1) if written and plain else ""

        schedules = [
            [name, ", ".join(map(time, each.at, own.at)), time(each.every, own.every)]
            for name, each in self.written.schedules.items()
            for own in [self.plain.schedules[name]]
        ]
        phases = [
            [
                phase.name,
                time(phase.duration, own.duration) or "for ever",
                ", ".join(f"{name} = {to_text(v)}" for name, v in phase.parameters.items()),
                "" if down is None else states_text(down) or "never",
            ]
            for (phase, down), (own, _) in zip(self.written.phases, self.plain.phases, strict=True)
        ]
        return [
            *table_of("Schedules", ["Schedule", "At", "Every"], schedules),
            *table_of("Phases", ["Phase", "Lasts", "Sets", "Down"], phases),
        ]

    def _parameters(self) -> Rows:
        rows = []
        for name, written in self.written.parameters.items():
            value = self.inside.scope.values[name]
            text = cell_text(to_float(value.value), 12) if isinstance(value, Number) else ""
            unit = unit_text(self.inside.units.power_of(name), self.unit)
            source = "" if isinstance(written, Number) else to_text(written)
            if self.inside.declared.parameters[name].names - written.names and self.place:
                source = "set by the outer model"
            rows.append([name, f"{text or to_text(value)} {unit}".strip(), source])
        return rows


def states_text(states: Any) -> str:
    return "; ".join(to_text(each) if isinstance(each, Expr) else str(each) for each in states)


def _with_defaults(keys: Mapping[str, Any], mode: str) -> Mapping[str, Any]:
    if not mode:
        return keys
    own = {key: value for key, value in keys["modes"][mode].items() if value is not None}
    replaced = _REPAIR.keys() if own.keys() & _REPAIR.keys() else set()
    return {key: keys[key] for key in MODE_KEYS if key in keys and key not in replaced} | own
