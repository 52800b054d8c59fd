"""From components to the arrays of their engine."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ctmc.chain.blueprint import Reward
from ctmc.chain.exploration.bytecode import Assembler, table
from ctmc.chain.exploration.exact_forms import exact_form
from ctmc.components.durations import Duration
from ctmc.components.failures import test_schedules
from ctmc.components.specification import POLICIES, Component, Mode
from ctmc.components.structure import UP, Gate
from ctmc.components.system import System
from ctmc.errors import LimitError, MeasureError, listed, quoted
from ctmc.expressions import ZERO, Expr, Number, evaluate, to_float
from ctmc.simulation.distance import CELLS, distance_to, levels_for
from ctmc.simulation.laws import Laws
from ctmc.simulation.machine import NONE, Engine, new_head, tree_for
from ctmc.simulation.plant import nearness
from ctmc.simulation.plant import records as r

MAX_UNITS = 20_000
_LARGEST_CHANCE = 0.3  # of a unit being down, for steering
_LEVELS = 64
_CYCLES_OF_DRIFT = 10  # a phase is forgotten at 2π² times its variance per cycle; this is half
_LEAST_CHANCE = 1e-300
_EVENTS = ("fail", "common_cause", "repair", "test", "full_test")
Row = dict[str, Any]


def plant_engine(system: System, target: Expr | None, reward: Reward, horizon: float) -> Engine:
    """`target` is the condition asked about, in place of the structure's being down."""
    if sum(system.counts.values()) > MAX_UNITS:
        raise LimitError(f"a simulation that follows each unit is limited to {MAX_UNITS:,} units.")
    return _Tables(system, reward, horizon).engine(target)


class _Tables:
    def __init__(self, system: System, reward: Reward, horizon: float) -> None:
        self.system, self.reward, self.horizon = system, reward, horizon
        self.laws, self.numbers = (
            Laws(system.scope),
            {n: k for k, n in enumerate(system.components)},
        )
        self.rows: dict[str, list[Row]] = {name: [] for name in _RECORDS}
        self.channels: list[tuple[int, int]] = []
        self.links: list[int] = []
        self.ranges = {name: (0, system.copies[name]) for name in system.components}
        self.unpaid, self.settling, self.one_way = set(reward.transitions), 0.0, ""
        self.outages: list[tuple[float, float]] = []
        places = 0
        for name, served in system.short_crews.items():
            policy = POLICIES.index(system.crews[name].policy)
            self._add("crews", first=places, size=system.crew_sizes[name], policy=policy)
            places += sum(system.counts[each] for each in served) + 1
        self.queues = np.zeros(places, dtype=np.int64)
        self.parents: dict[str, list[int]] = {name: [] for name in system.components}
        self._gate(UP if system.structure is None else system.gate, NONE)
        primaries = {name: self._gate(gate, NONE) for name, gate in system.primaries.items()}
        for component in system.components.values():
            self._component(component, primaries.get(component.name, NONE))
        self._add("clocks", due=np.inf)  # fills the tree, and is never due

    def _add(self, kind: str, /, **fields: Any) -> int:
        self.rows[kind].append(fields)
        return len(self.rows[kind]) - 1

    def _value(self, expression: Expr | None, default: float = 0.0) -> float:
        return default if expression is None else to_float(self.system.scope.exact(expression))

    def _channel(self, kind: int, owner: int, is_used: Any) -> int:
        if not is_used:
            return NONE
        self.channels.append((kind, owner))
        return len(self.channels) - 1

    def _gate(self, gate: Gate, parent: int) -> int:
        number = self._add(
            "gates",
            needed=gate.needed,
            inputs=gate.inputs,
            up_inputs=gate.inputs,
            parent=parent,
            was_up=1,
        )
        children = []
        for child in gate.children:
            if isinstance(child, Gate):
                children.append(~self._gate(child, number))
            else:
                children.append(self.numbers[child.name])
                self.parents[child.name].append(number)
        self.rows["gates"][number] |= {"first_child": len(self.links), "children": len(children)}
        self.links += children
        return number

    def _component(self, component: Component, primary: int) -> None:
        name, system = component.name, self.system
        count, copies = system.counts[name], system.copies[name]
        is_staggered = any(mode.test and mode.test.staggered for mode in component.modes)
        number = self._add(
            "components",
            first_bank=len(self.rows["banks"]),
            banks=count if is_staggered else 1,
            copies=copies,
            seen=copies,
            primary=primary,
            switch_channel=self._channel(r.SWITCHES, self.numbers[name], component.switch_repair),
            first_parent=len(self.links),
            parents=len(self.parents[name]),
            standby=self._value(component.standby),
            load_sharing=self._value(component.load_sharing),
            switch_failure=self._value(component.switch_failure),
            switch_repair=self._value(component.switch_repair),
            chance=0.0,
            common_chance=0.0,
        )
        self.links += self.parents[name]
        for place in range(count if is_staggered else 1):
            bank = self._add(
                "banks",
                component=number,
                first_unit=len(self.rows["units"]),
                units=1 if is_staggered else count,
                working=1 if is_staggered else count,
                places=1 if is_staggered else copies,
                first_mode=len(self.rows["modes"]),
                modes=len(component.modes) or 1,
            )
            label = f"{name}{place + 1}" if is_staggered else name
            for mode in component.modes or [Mode("failed", Duration(ZERO), None, None, ZERO, None)]:
                self._mode(component, mode, bank, label, place)
            self._units(bank)

    def _mode(self, component: Component, mode: Mode, bank: int, label: str, place: int) -> None:
        number, whole = len(self.rows["modes"]), self.rows["components"][-1]
        life, rate = self.laws.of_duration(mode.life), self._value(mode.life.rate)
        if component.lifetime:
            life, rate = self.laws.of_lifetime(component.lifetime)
        repair = self.laws.of_duration(mode.repair) if mode.repair else NONE
        repair_rate, beta = (
            self._value(mode.repair.rate if mode.repair else None),
            self._value(mode.common_cause),
        )
        crews = list(self.system.short_crews)
        event = component.name + ("" if mode.name == "failed" else f".{mode.name}")
        fail, common, repaired, test, full_test = (
            self._amount(f"{event}.{kind}") for kind in _EVENTS
        )
        self._add(
            "modes",
            bank=bank,
            life=life,
            repair=repair,
            crew=crews.index(mode.crew) if mode.crew in crews else NONE,
            is_repaired=bool(mode.repair),
            is_tested=bool(mode.test),
            tally=len(self.ranges),
            fail_channel=self._channel(r.FAILS, number, life == NONE),
            idle_channel=self._channel(r.FAILS_IDLE, number, whole["standby"]),
            common_channel=self._channel(r.FAIL_TOGETHER, number, beta and not place),
            repair_channel=self._channel(r.IS_REPAIRED, number, mode.repair and repair == NONE),
            rate=rate,
            repair_rate=repair_rate,
            beta=beta,
            coverage=self._value(mode.test.coverage if mode.test else None, 1.0),
            on_fail=fail,
            on_common=common,
            on_repair=repaired,
            on_test=test,
            on_full_test=full_test,
        )
        for kind in ("", "_hidden", "_missed"):
            tally = f"{label}_{mode.name}{kind}"
            self.ranges[tally + "'" * len(self.ranges) * (tally in self.ranges)] = (
                0,
                self.rows["banks"][bank]["units"],
            )
        outage = self._outage(mode, number, place, whole["banks"])
        if rate and math.isinf(outage):
            self.one_way = f"component {quoted(component.name)} can fail for good"
        slowest = outage if rate else 0.0
        if rate and (life != NONE or math.isinf(outage)):
            slowest = 1 / rate + (0 if math.isinf(outage) else outage)
        if rate and life != NONE and math.isfinite(outage) and sum(self.system.counts.values()) > 1:
            # Units that start together drift apart only as fast as their cycles vary.
            spread = self.laws.variation(life) / rate + self.laws.variation(repair) * outage
            slowest *= max((slowest / spread) ** 2 / _CYCLES_OF_DRIFT, 1) if spread else math.inf
        self.settling = max(self.settling, slowest)
        self.outages.append((rate * self.rows["banks"][bank]["units"], outage))
        if rate and not place:
            chance = min(rate * min(outage, self.horizon), _LARGEST_CHANCE)
            whole["chance"] += chance * (1 - beta)
            whole["common_chance"] += chance * beta

    def _outage(self, mode: Mode, number: int, place: int, banks: int) -> float:
        """Write the mode's tests. Returns about how long a failure in it lasts."""
        rate = self._value(mode.repair.rate if mode.repair else None)
        outage = 1 / rate if rate else 0.0 if mode.test and not mode.repair else math.inf
        if mode.test is None:
            return outage
        for label, schedule in test_schedules(mode.test, place, banks).items():
            times = {"first": self._value(schedule.at[0]), "every": self._value(schedule.every)}
            self._add(
                "clocks",
                kind=r.TEST if label == "test" else r.FULL_TEST,
                mode=number,
                due=np.inf,
                **times,
            )
            self.settling = max(self.settling, sum(times.values()))
        missed = 1 - self._value(mode.test.coverage, 1.0)
        wait = missed and missed * self._value(mode.test.full_interval, math.inf)
        return outage + (self._value(mode.test.interval) + wait) / 2

    def _amount(self, event: str) -> float:
        amount = self.system.scope.fold(self.reward.transitions.get(event, ZERO))
        if isinstance(amount, Number):
            self.unpaid.discard(event)
            return to_float(amount.value)
        return 0.0

    def _units(self, number: int) -> None:
        bank = self.rows["banks"][number]
        modes = self.rows["modes"][bank["first_mode"] :]
        bank["has_clocks"] = any(max(mode["life"], mode["repair"]) != NONE for mode in modes)
        for _ in range(bank["units"]):
            unit = self._add(
                "units",
                bank=number,
                status=r.WAITING,
                mode=NONE,
                first_clock=len(self.rows["clocks"]),
            )
            for place in range((len(modes) + 1) * bank["has_clocks"]):
                kind = r.LIFE if place < len(modes) else r.REPAIR
                self._add(
                    "clocks", kind=kind, unit=unit, mode=bank["first_mode"] + place, due=np.inf
                )

    def _rank_outages(self) -> None:
        """By their order of magnitude over that of the commonest."""
        rates, lengths = np.array(self.outages).T
        lengths = np.clip(np.minimum(lengths, self.horizon), _LEAST_CHANCE, 1 / _LEAST_CHANCE)
        usual = np.quantile(lengths, 0.5, weights=rates + _LEAST_CHANCE, method="inverted_cdf")
        for mode, length in zip(self.rows["modes"], lengths, strict=True):
            orders = math.log10(length) - math.log10(usual) + 0.3
            mode["slowness"] = min(max(math.floor(orders), 0), nearness.SLOWNESSES - 1)

    def engine(self, target: Expr | None) -> Engine:
        self._rank_outages()
        assembler, routines, head = Assembler(list(self.ranges)), list[tuple[int, ...]](), {}
        earning = self.reward.states
        readings = {"target": target, "reward": None if isinstance(earning, Mapping) else earning}
        unknown = self.unpaid | (
            {"a table by state"} if earning and isinstance(earning, Mapping) else set()
        )
        for name, expression in readings.items():
            if expression is not None:
                readings[name] = folded = self.system.scope.fold(expression)
                unknown |= folded.names - self.ranges.keys()
        if unknown:
            raise MeasureError(
                f"a simulation that follows each unit cannot read {listed(sorted(unknown))}."
            )
        readings["distance"] = (
            None if readings["target"] is None else distance_to(readings["target"])
        )
        for name, expression in readings.items():
            if expression is not None:
                head[name] = len(routines)
                routines.append(assembler.routine(exact_form(expression, self.ranges)))
        clocks = len(self.rows["clocks"])
        soonest = tree_for(clocks, np.int64) + clocks - 1
        soonest[len(soonest) // 2 :][:clocks] = np.arange(clocks)
        engine = Engine(
            r.Plant,
            changing={
                "head": new_head(stops_when_down=not self.system.fail_while_down, **head),
                **{name: _array(self.rows[name], record) for name, record in _RECORDS.items()},
                "queues": self.queues,
                "values": np.zeros(len(self.ranges)),
                "rates": tree_for(len(self.channels)),
                "soonest": soonest,
            },
            fixed={
                "channels": table(self.channels, 2),
                "links": np.array(self.links, dtype=np.int64),
                "backups": np.array(
                    [self.numbers[name] for name in self.system.primaries], dtype=np.int64
                ),
                "laws": np.array(self.laws.rows, dtype=float).reshape(-1, 3),
                "routines": table(routines, 3),
                "code": table(assembler.code, 5),
            },
            scratch={
                "registers": np.array(assembler.registers),
                "terms": np.zeros(max(gate["inputs"] for gate in self.rows["gates"]) + 2),
            },
            channels=len(self.channels),
            has_clocks=clocks > 1,
            settling=self.settling,
            one_way=self.one_way,
            outages=tuple(self.outages),
            hides_failures=target is None and any(m["life"] != NONE for m in self.rows["modes"]),
            tails=self.laws.heavy_tails(mode["repair"] for mode in self.rows["modes"]),
        )
        self._set_levels(engine, readings["distance"])
        return engine

    def _set_levels(self, engine: Engine, distance: Expr | None) -> None:
        if distance is None:
            engine.changing["components"]["intact"] = list(self.system.counts.values())
            plant = engine.machine(engine.start())
            nearness.cell(plant)
            chance = min(max(plant.gates["chance"][0], _LEAST_CHANCE), _LARGEST_CHANCE)
            scale = (_LEVELS - 1) / -math.log(chance)
            fields = {
                "level_scale": scale,
                "levels": _LEVELS,
                "depths": CELLS // _LEVELS,
                "least_chance": chance,
            }
        else:
            start = dict.fromkeys(self.ranges, 0) | self.system.copies
            fields = levels_for(float(evaluate(distance, start)))
        for name, value in fields.items():
            engine.changing["head"][name] = value


_RECORDS = {
    "components": r.COMPONENT,
    "banks": r.BANK,
    "modes": r.MODE,
    "units": r.UNIT,
    "clocks": r.CLOCK,
    "gates": r.GATE,
    "crews": r.CREW,
}


def _array(rows: list[Row], record: Any) -> np.ndarray:
    return np.array(
        [tuple(row.get(name, 0) for name in record.names) for row in rows], dtype=record
    )
