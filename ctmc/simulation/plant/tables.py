"""From components, and what is asked about them, to their engine."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ctmc.chain.blueprint import Reward, Rules
from ctmc.chain.exploration.bytecode import table
from ctmc.chain.exploration.program import Program, program_of
from ctmc.chain.exploration.rated_rules import RuleWriter
from ctmc.components.system import System
from ctmc.errors import LimitError, MeasureError, ModelError, listed, quoted
from ctmc.expressions import ONE, ZERO, Expr, apply
from ctmc.simulation.distance import distance_to
from ctmc.simulation.laws import PATTERN
from ctmc.simulation.machine import NONE, Engine, new_head
from ctmc.simulation.plant import records as r
from ctmc.simulation.plant.forecast import Forecast, Outlook
from ctmc.simulation.plant.guidance import Guidance
from ctmc.simulation.plant.layout import Layout, as_array, most_on_order, tallies_of
from ctmc.simulation.plant.levels import scale_levels, write_levels
from ctmc.simulation.plant.notices import MOST_NOTICES, give_notice_of_ages, notice_names
from ctmc.simulation.plant.overlaps import unsteered
from ctmc.simulation.plant.own_rules import own_rules, write_rules
from ctmc.simulation.plant.rarities import survey_of
from ctmc.simulation.plant.surroundings import Surroundings

MAX_UNITS = 20_000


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
        self.rules = own_rules(system, self.places, asked.reward)
        self.unpaid -= {rule.event.name for rule in system.shared.environment.rules}
        surroundings = Surroundings(system, program, [rule for rule, _ in self.rules])
        self.forecast = Forecast(system, surroundings)
        if asked.target is not None:
            give_notice_of_ages(self.forecast)
        free = sum(rule.event.schedule is None for rule, _ in self.rules)
        self.layout = Layout(self.forecast, self.places, len(program.names) - len(tallies), free)
        self.setup = self.layout.setup
        self.paces: list[str] = []  # what each is the pace of, for messages
        self.amounts: list[tuple[str, Outlook, Expr]] = []  # that each mode can earn

    def engine(self) -> Engine:
        layout, forecast, asked = self.layout, self.forecast, self.asked
        write_rules(layout, self.writer, [(rule, self._readable(pay)) for rule, pay in self.rules])
        self._write_amounts()
        self._write_paces()
        head, distance = self._write_readings()
        self._write_subjects(head.get("target", NONE))
        head |= write_levels(layout, self.writer, Guidance(forecast, asked.horizon), distance)
        rated, changing = self.writer.finished(), layout.arrays()
        outlooks = [outlook for _, outlook in layout.outlooks]
        slow = [o.repair.law for o in outlooks] + [s.lead.law for s in forecast.supplies.values()]
        events = 2 * forecast.period * sum(rate for rate, _ in forecast.outages)
        pattern = ((PATTERN, events),) if events else ()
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
                "terms": np.zeros(max(widest, len(rated.rules), len(self.places))),
            },
            channels=len(layout.channels),
            has_clocks=bool(layout.rows["clocks"]),
            weighs_chances=True,
            settling=max(forecast.settling, layout.last_date),
            survey=survey_of(
                forecast, self.program, self.rules, asked.target, asked.reward, self.amounts
            ),
            one_way=forecast.one_way,
            outages=tuple(forecast.outages),
            hides_failures=asked.target is None
            and any(each.is_behind_a_clock for each in outlooks),
            tails=forecast.laws.heavy_tails(slow) + pattern * math.isinf(asked.horizon),
            unsteered=unsteered(forecast, asked.target.names if asked.target else None),
            explain=partial(_explain, self.writer, self.paces),
        )
        if distance is None:
            scale_levels(engine)
        return engine

    def _write_amounts(self) -> None:
        written: dict[int, int] = {}  # staggered banks share theirs
        for row, (name, outlook) in zip(
            self.layout.rows["modes"], self.layout.outlooks, strict=True
        ):
            if id(outlook) not in written:
                amounts = [self._readable(amount) for amount in self._amounts(name, outlook)]
                written[id(outlook)] = self._listed_amounts(amounts)
                self.amounts += [(name, outlook, amount) for amount in amounts[: r.ON_REPAIR + 1]]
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
    rows += [(name, 0, MOST_NOTICES, 0) for name in notice_names(system).values()]
    for name, size in system.stock_sizes.items():
        rows += [(name, 0, size, size), (f"{name}_on_order", 0, most_on_order(system, name), 0)]
    rows += [(name, 0, most, 0) for name, most in tallies.items()]
    names, lows, highs, start = zip(*rows, strict=True)
    for name in {name for name in names if names.count(name) > 1} if system.stocks else ():
        raise ModelError(f"two parts of the model would both be called {quoted(name)}. Rename one.")
    return Program(names, lows, highs, start, (), "all at 0")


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
