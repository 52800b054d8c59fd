"""From components, and what is asked about them, to their engine."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ctmc import validate
from ctmc.chain.blueprint import Blueprint, Reward, Rule, Rules, Variable
from ctmc.chain.checks import check_names
from ctmc.chain.exploration.bytecode import table
from ctmc.chain.exploration.program import Program, program_of
from ctmc.chain.exploration.rated_rules import RuleWriter, folded_rules
from ctmc.chain.timeline import Calendar
from ctmc.components.system import System
from ctmc.errors import LimitError, MeasureError, ModelError, listed, located, quoted
from ctmc.expressions import ONE, ZERO, Expr, apply, evaluate, to_float
from ctmc.simulation.distance import CELLS, distance_to, levels_for
from ctmc.simulation.machine import NONE, Engine, new_head
from ctmc.simulation.plant import nearness
from ctmc.simulation.plant import records as r
from ctmc.simulation.plant.forecast import Forecast, Outlook
from ctmc.simulation.plant.guidance import LARGEST_CHANCE, LEAST_CHANCE, Guidance
from ctmc.simulation.plant.layout import Layout, as_array, most_on_order, tallies_of
from ctmc.simulation.plant.surroundings import Surroundings

MAX_UNITS = 20_000
_LEVELS, _LEVELS_IF_MOVING = 64, 32  # the rest of the cells are depths


@dataclass(frozen=True)
class Asked:
    """`target` is the condition asked about, in place of the structure's being down. With
    `charges`, the modes' costs add to the `reward`.

    Where models have been laid flat, `subjects` has each component as it was declared: how many of
    its copies are up, and how many it has. `verdict` says in their names when the system is down.
    """

    target: Expr | None
    reward: Reward
    charges: bool
    horizon: float
    subjects: Mapping[str, tuple[Expr, int]] = field(default_factory=dict)
    verdict: Expr | None = None


def plant_engine(system: System, asked: Asked) -> Engine:
    clocked = (
        n for n, stock in system.stocks.items() if stock.lead_time.distribution != "exponential"
    )
    if sum(system.counts.values()) + sum(system.stock_sizes[n] for n in clocked) > MAX_UNITS:
        raise too_many_units()
    return _Tables(system, asked).engine()


def too_many_units() -> LimitError:
    return LimitError(f"a simulation that follows each unit is limited to {MAX_UNITS:,} units.")


class _Tables:
    def __init__(self, system: System, asked: Asked) -> None:
        self.system, self.asked, self.unpaid = system, asked, set(asked.reward.transitions)
        tallies = tallies_of(system)
        self.program = program = _program(system, tallies)
        self.writer = RuleWriter(program, [n for n in asked.subjects if n not in program.names])
        self.places = {name: place for place, name in enumerate(program.names)}
        self.setup: dict[str, int] = dict.fromkeys(("paces", "chances", "moved", "verdict"), NONE)
        self.rules = self._rules()
        surroundings = Surroundings(system, program, [rule for rule, _ in self.rules])
        self.forecast = Forecast(system, surroundings)
        self.guidance = Guidance(self.forecast, asked.horizon)
        free = sum(rule.event.schedule is None for rule, _ in self.rules)
        self.setup |= {"rules": len(self.rules), "free_rules": free}
        self.layout = Layout(self.forecast, self.places, len(program.names) - len(tallies), free)
        self.paces: list[str] = []  # what each is the pace of, for messages

    def engine(self) -> Engine:
        layout, forecast, asked = self.layout, self.forecast, self.asked
        self._write_rules()
        self._write_amounts()
        self._write_paces()
        head, distance = self._write_readings()
        self._write_subjects(head.get("target", NONE))
        head |= self._write_guidance(distance)
        rated, changing = self.writer.finished(), layout.arrays()
        outlooks = [outlook for _, outlook in layout.outlooks]
        slow = [o.repair.law for o in outlooks] + [s.lead.law for s in forecast.supplies.values()]
        widest = max(gate["inputs"] for gate in layout.rows["gates"]) + 2
        engine = Engine(
            r.Plant,
            changing={
                "head": new_head(stops_when_down=not self.system.fail_while_down, **head),
                "values": np.array(self.program.start, dtype=float),
                **changing,
            },
            fixed={
                "setup": as_array([self.setup], r.SETUP),
                "channels": table(layout.channels, 2),
                "links": np.array(layout.links, dtype=np.int64),
                "backups": np.array([self.places[n] for n in self.system.primaries], np.int64),
                "laws": np.array(forecast.laws.rows, dtype=float).reshape(-1, 3),
                **{name: array for name, array in rated._asdict().items() if name != "registers"},
            },
            scratch={
                "registers": rated.registers,
                "terms": np.zeros(max(widest, len(self.rules), len(self.places))),
            },
            channels=len(layout.channels),
            has_clocks=bool(layout.rows["clocks"]),
            settling=math.inf if forecast.one_way else max(forecast.settling, layout.last_date),
            one_way=forecast.one_way,
            outages=tuple(forecast.outages),
            hides_failures=asked.target is None and any(map(_is_behind_a_clock, outlooks)),
            tails=forecast.laws.heavy_tails(slow),
            explain=partial(_explain, self.writer, self.paces),
        )
        if distance is None:
            _scale_levels(engine)
        return engine

    def _rules(self) -> list[tuple[Rule, Expr]]:
        """The user's own, each with what it earns: first those with a rate, and then by clock."""
        system, shared = self.system, self.system.shared
        for rule in shared.environment.rules:
            with located(rule.place):
                for name, _ in rule.updates:
                    validate.choice("variable", name, system.variables)
            self.unpaid.discard(rule.event.name)
        if not (shared.environment.rules or shared.schedules):
            return []
        variables = tuple(Variable(name, ZERO, ZERO, ZERO) for name in self.places)
        blueprint = Blueprint(
            Rules(variables, shared.environment.rules), schedules=shared.schedules
        )
        check_names(blueprint, system.scope)
        Calendar(replace(blueprint, dynamics=Rules((), ())), system.scope)  # checks the dates
        clocks = [None, *shared.schedules, *blueprint.timers]
        rules = folded_rules(blueprint, system.scope, self.asked.reward)
        return sorted(rules, key=lambda pair: clocks.index(pair[0].event.schedule))

    def _write_rules(self) -> None:
        layout, exact = self.layout, self.system.scope.exact
        sections: dict[str, list[int]] = {}
        for number, (rule, amount) in enumerate(self.rules):
            self.writer.rule(rule, self._readable(amount))
            if rule.event.schedule:
                sections.setdefault(rule.event.schedule, []).append(number)
        timers = []
        for name, numbers in sections.items():
            rules = [self.rules[number][0] for number in numbers]
            enabled = self.writer.routine(apply("or", *(rule.guard for rule in rules)))
            section = layout.listed([numbers[0], numbers[-1] + 1, enabled])
            if after := rules[0].event.after:
                delay = to_float(exact(after))
                timers.append(layout.clock(r.TIMER, section, total=delay, left=delay))
                continue
            schedule = self.system.shared.schedules[name]
            every = exact(schedule.every) if schedule.every else None
            firsts: dict[Fraction, Fraction] = {}  # a date that another repeats counts once
            for date in sorted(map(exact, schedule.at)):
                firsts.setdefault(date % every if every else date, date)
            for date in firsts.values():
                layout.dates(r.JUMP, section, date, every)
        self.setup |= {"first_timer": min(timers, default=0), "timers": len(timers)}
        self.setup["reads_before"] = bool(self.system.variables or self.rules)

    def _write_amounts(self) -> None:
        written: dict[int, int] = {}  # staggered banks share theirs
        for row, (name, outlook) in zip(
            self.layout.rows["modes"], self.layout.outlooks, strict=True
        ):
            if id(outlook) not in written:
                written[id(outlook)] = self._listed_amounts(self._amounts(name, outlook))
            row["amounts"] = written[id(outlook)]
        for row, name in zip(self.layout.rows["stocks"], self.system.stocks, strict=True):
            row["amount"] = self._listed_amounts([self._earned(f"{name}.delivery")])
        if self.unpaid:
            raise _unreadable(self.unpaid)

    def _amounts(self, name: str, outlook: Outlook) -> list[Expr]:
        """In the order of `records.ON_FAIL` and those after it."""
        mode = outlook.mode
        event = name + ("" if mode.name == "failed" else f".{mode.name}")
        cost = mode.cost if self.asked.charges and mode.cost else ZERO
        happens = {
            "start" if mode.is_planned else "fail": True,
            "common_cause": mode.common_cause != ZERO,
            "repair": mode.repair,
            "test": mode.test,
            "full_test": mode.test and mode.test.full_interval,
        }
        amounts = [
            self._earned(f"{event}.{kind}") if can else ZERO for kind, can in happens.items()
        ]
        amounts[r.ON_REPAIR] = apply("+", amounts[r.ON_REPAIR], cost)
        return [*amounts, cost]

    def _earned(self, event: str) -> Expr:
        self.unpaid.discard(event)
        return self.asked.reward.transitions.get(event, ZERO)

    def _listed_amounts(self, amounts: list[Expr]) -> int:
        amounts = [self._readable(amount) for amount in amounts]
        if all(amount == ZERO for amount in amounts):
            return NONE
        self.setup["reads_before"] |= any(amount.names for amount in amounts)
        return self.layout.listed([self.writer.routine(amount) for amount in amounts])

    def _write_paces(self) -> None:
        modes, supplies = self.layout.outlooks, self.forecast.supplies
        times = [(f"component {quoted(n)}", "failure", o.life) for n, o in modes]
        times += [(f"component {quoted(n)}", "repair", o.repair) for n, o in modes]
        times += [(f"spares {quoted(n)}", "delivery", s.lead) for n, s in supplies.items()]
        paces = [timing.speed.pace for *_, timing in times]
        if any(pace != ONE for pace in paces):
            routines = [NONE if pace == ONE else self.writer.routine(pace) for pace in paces]
            self.setup["paces"] = self.layout.listed(routines)
            self.paces += (f"{place}: its {kind} rate" for place, kind, _ in times)

    def _write_readings(self) -> tuple[dict[str, Any], Expr | None]:
        """Returns fields of the head, and the distance to the target."""
        target, earning = self.asked.target, self.asked.reward.states
        if earning and isinstance(earning, Mapping):
            raise _unreadable({"a table by state"})
        readings = {"target": target, "reward": None if isinstance(earning, Mapping) else earning}
        folded = {key: self._readable(each) for key, each in readings.items() if each is not None}
        self.setup["reads_after"] = bool(folded or self.rules)
        if target is not None:
            folded["distance"] = distance_to(folded["target"])
        head = {key: self.writer.routine(each) for key, each in folded.items()}
        return head, folded.get("distance")

    def _write_subjects(self, target: int) -> None:
        asked, rows, extra = self.asked, [], len(self.places)
        for name, copies in self.system.copies.items() if not asked.subjects else ():
            rows += [self.places[name], NONE, copies]
        for name, (up, copies) in asked.subjects.items():
            if name in self.places:
                rows += [self.places[name], NONE, copies]
            else:
                rows += [extra, self.writer.routine(self._readable(up)), copies]
                extra += 1
        verdict = asked.verdict and self.system.scope.fold(asked.verdict)
        self.setup["verdict"] = target if verdict is None else self.writer.routine(verdict)
        self.setup |= {"first_subject": self.layout.listed(rows), "subjects": len(rows) // 3}

    def _write_guidance(self, distance: Expr | None) -> dict[str, Any]:
        """Returns the fields of the head that sort states into cells."""
        system, guidance, rows = self.system, self.guidance, self.layout.rows
        for row, (_, outlook) in zip(rows["modes"], self.layout.outlooks, strict=True):
            row["slowness"] = guidance.slowness(outlook.outage)
        for row, supply in zip(rows["stocks"], self.forecast.supplies.values(), strict=True):
            row["slowness"] = guidance.slowness(supply.wait)
        moving = list(system.variables)
        if distance is None:
            self._write_chances()
            levels = _LEVELS_IF_MOVING if moving else _LEVELS
            fields: dict[str, Any] = {"levels": levels, "depths": CELLS // levels}
        else:
            moving += [f"{name}_on_order" for name in system.stocks]
            start = float(evaluate(distance, self.forecast.surroundings.start))
            fields = levels_for(start)
            if moving and fields["levels"] > _LEVELS_IF_MOVING:
                levels, scale = _LEVELS_IF_MOVING, (_LEVELS_IF_MOVING / 2 - 2) / start
                fields = {"level_scale": scale, "levels": levels, "depths": CELLS // levels}
        if moving:
            most = fields["depths"] // nearness.FAILURES_TOLD_APART - 1
            self.setup["moved"] = self.writer.routine(
                guidance.moved(self.writer.ranges, moving, most)
            )
        return fields

    def _write_chances(self) -> None:
        layout, rows = self.layout, self.layout.rows
        chances = {name: self.guidance.chances(name) for name in self.system.components}
        reads = {name: alone.names | together.names for name, (alone, together) in chances.items()}
        routines = []
        for row, (name, pair) in zip(rows["components"], chances.items(), strict=True):
            routines += [self.writer.routine(each) if reads[name] else NONE for each in pair]
            if not reads[name]:
                row["chance"], row["common_chance"] = (float(evaluate(each, {})) for each in pair)
        if self.system.variables or self.system.stocks:
            self.setup["chances"] = layout.listed(routines)

        def affected(names: list[str], gates: set[int]) -> dict[str, int]:
            for gate in (gate for name in names for gate in layout.parents[name]):
                while gate != NONE and gate not in gates:
                    gates.add(gate)
                    gate = rows["gates"][gate]["parent"]
            links = [self.places[name] for name in names] + [~g for g in sorted(gates)[::-1]]
            return {"first_affected": layout.listed(links), "affected": len(links)}

        self.setup |= affected([n for n in reads if reads[n]], set(range(len(rows["gates"]))))
        for row, stock in zip(rows["stocks"], self.system.stocks, strict=True):
            row |= affected([name for name in reads if stock in reads[name]], set())

    def _readable(self, expression: Expr) -> Expr:
        folded = self.system.scope.fold(expression)
        if unknown := folded.names - self.places.keys():
            raise _unreadable(set(unknown))
        return folded


def _program(system: System, tallies: dict[str, int]) -> Program:
    """All the names that may be read, with their ranges and their starts."""
    rows = [(name, 0, copies, copies) for name, copies in system.copies.items()]
    if system.variables:
        own = program_of(Rules(system.shared.environment.variables, ()), [system.scope])
        rows += zip(own.names, own.lows, own.highs, own.start, strict=True)
    for name, size in system.stock_sizes.items():
        rows += [(name, 0, size, size), (f"{name}_on_order", 0, most_on_order(system, name), 0)]
    rows += [(name, 0, most, 0) for name, most in tallies.items()]
    names, lows, highs, start = zip(*rows, strict=True)
    for name in {name for name in names if names.count(name) > 1} if system.stocks else ():
        raise ModelError(f"two parts of the model would both be called {quoted(name)}. Rename one.")
    return Program(names, lows, highs, start, (), "all at 0")


def _is_behind_a_clock(outlook: Outlook) -> bool:
    return outlook.life.law != NONE and not (outlook.has_windows or outlook.mode.is_planned)


def _scale_levels(engine: Engine) -> None:
    """So that the last level is as far from failure as the start is."""
    head, plant = engine.changing["head"], engine.machine(engine.start())
    nearness.cell(plant)
    head["least_chance"] = chance = min(max(plant.gates["chance"][0], LEAST_CHANCE), LARGEST_CHANCE)
    head["level_scale"] = (head["levels"] - 1) / -math.log(chance)


def _unreadable(names: set[str]) -> MeasureError:
    return MeasureError(f"a simulation that follows each unit cannot read {listed(sorted(names))}.")


def _explain(writer: RuleWriter, paces: list[str], machine: Any) -> Exception:
    head, rules = machine.head[0], len(writer.written)
    if head["fault_rule"] < rules:
        return writer.fault(
            head["fault_rule"], head["fault_variable"], head["fault_value"], machine.values
        )
    state = writer.program.describe([int(value) for value in machine.values])
    return ModelError(
        f"{paces[head['fault_rule'] - rules]} is negative or not finite in state "
        f"{quoted(state, 300)}. Check the variables that it uses."
    )
