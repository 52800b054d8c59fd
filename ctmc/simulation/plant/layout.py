"""From components to the rows of their engine's arrays."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from ctmc.components.failures import test_schedules
from ctmc.components.specification import POLICIES, Component, Mode
from ctmc.components.structure import UP, Gate
from ctmc.components.system import System
from ctmc.expressions import ZERO
from ctmc.simulation.machine import NONE, tree_for
from ctmc.simulation.plant import records as r
from ctmc.simulation.plant.forecast import Forecast, Outlook
from ctmc.simulation.plant.notices import MOST_NOTICES

Row = dict[str, Any]
_WHOLE = 2**32  # dates in parts this small are exact for a million turns
_RECORDS = {
    "components": r.COMPONENT,
    "banks": r.BANK,
    "modes": r.MODE,
    "units": r.UNIT,
    "clocks": r.CLOCK,
    "gates": r.GATE,
    "crews": r.CREW,
    "stocks": r.STOCK,
}
# Of clocks that are due at one instant, those that bring a unit back ring first.
_RINGING_ORDER = {r.REPAIR: 0, r.DELIVERY: 0, r.JUMP: 2, r.TIMER: 3, r.LIFE: 3}
_DATE = 1
_TALLIES, _SOON = ("", "_hidden", "_missed"), ".soon"


def tallies_of(system: System) -> dict[str, int]:
    """The most that each count can be, by the name that the chain has for it. Those of a mode or
    of a stock are in the order that the kernels expect."""
    tallies: dict[str, int] = {}
    for name, component in system.components.items():
        banks = system.counts[name] if component.is_staggered else 1
        modes = [(mode.name, _tallies(mode)) for mode in component.modes] or [("failed", _TALLIES)]
        for place in range(banks):
            label = f"{name}{place + 1}" if component.is_staggered else name
            for mode, kinds in modes:
                for kind in kinds:
                    tally = f"{label}_{mode}{kind}"
                    is_taken = tally in tallies or tally in system.components
                    is_taken = is_taken or tally in system.stocks or tally in system.variables
                    most = MOST_NOTICES if kind == _SOON else system.counts[name] // banks
                    tallies[tally + "'" * len(tallies) * is_taken] = most
    return tallies


def _tallies(mode: Mode) -> tuple[str, ...]:
    return _TALLIES + ("_awaiting_part",) * bool(mode.stock) + (_SOON,) * mode.is_planned


def most_on_order(system: System, stock: str) -> int:
    return system.stock_sizes[stock] + sum(system.counts[name] for name in system.users_of(stock))


class Layout:
    """`places` gives each name's place in the values, and the modes' tallies start at `tally`.
    The first channels are kept for so many `rules`."""

    def __init__(self, forecast: Forecast, places: dict[str, int], tally: int, rules: int) -> None:
        system = self.system = forecast.system
        self.forecast, self.places, self._tally = forecast, places, tally
        self._value: Callable[..., float] = forecast.value
        self.rows: dict[str, list[Row]] = {name: [] for name in _RECORDS}
        self.outlooks: list[tuple[str, Outlook]] = []  # of each row of the modes
        self.channels = [(r.RULE, rule) for rule in range(rules)]
        self.links: list[int] = []
        self.setup: Row = {"free_rules": rules, "paces": NONE, "chances": NONE, "moved": NONE}
        self.last_date = 0.0  # by which every calendar has come round
        queued = 0
        for name, served in system.short_crews.items():
            policy = POLICIES.index(system.crews[name].policy)
            self.add("crews", first=queued, size=system.crew_sizes[name], policy=policy)
            queued += sum(system.counts[each] for each in served) + 1
        self._queued = queued
        self.parents: dict[str, list[int]] = {name: [] for name in system.components}
        self._gate(UP if system.structure is None else system.gate, NONE)
        primaries = {name: self._gate(gate, NONE) for name, gate in system.primaries.items()}
        for component in system.components.values():
            self._component(component, primaries.get(component.name, NONE))
        for name in system.stocks:
            self._stock(name)

    def add(self, kind: str, /, **fields: Any) -> int:
        self.rows[kind].append(fields)
        return len(self.rows[kind]) - 1

    def listed(self, numbers: list[int]) -> int:
        """Where they start in the links."""
        self.links += numbers
        return len(self.links) - len(numbers)

    def clock(self, kind: int, owner: int, **fields: Any) -> int:
        return self.add("clocks", kind=kind, owner=owner, law=NONE, due=np.inf, **fields)

    def dates(self, kind: int, owner: int, first: Fraction, every: Fraction | None) -> None:
        """In whole parts where that can be, so that dates which coincide are equal doubles."""
        parts = math.lcm(first.denominator, (every or first).denominator)
        parts = parts if max(first, every or 0) * parts < _WHOLE else 1
        times = float(first * parts), float(every * parts) if every else np.inf
        self.clock(kind, owner, first=times[0], every=times[1], parts=float(parts))
        self.last_date = max(self.last_date, float(first + (every or 0)))

    def arrays(self) -> dict[str, np.ndarray]:
        """Those that change along a path, but for the head and the values."""
        clocks = [*self.rows["clocks"], {"kind": r.LIFE, "law": NONE, "due": np.inf}]
        soonest = tree_for(len(clocks), np.int64) + len(clocks) - 1  # the last is never due
        ranks = [_RINGING_ORDER.get(clock["kind"], _DATE) for clock in clocks]
        for leaf, number in enumerate(np.argsort(ranks, kind="stable"), len(soonest) // 2):
            soonest[leaf], clocks[number]["leaf"] = number, leaf
        rows = self.rows | {"clocks": clocks}
        return {
            **{name: as_array(rows[name], record) for name, record in _RECORDS.items()},
            "queues": np.zeros(self._queued, dtype=np.int64),
            "rates": tree_for(len(self.channels)),
            "soonest": soonest,
        }

    def _channel(self, kind: int, owner: int, is_used: Any) -> int:
        if not is_used:
            return NONE
        self.channels.append((kind, owner))
        return len(self.channels) - 1

    def _gate(self, gate: Gate, parent: int) -> int:
        number = self.add(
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
                children.append(self.places[child.name])
                self.parents[child.name].append(number)
        self.rows["gates"][number].update(first_child=self.listed(children), children=len(children))
        return number

    def _component(self, component: Component, primary: int) -> None:
        name, system = component.name, self.system
        count, copies = system.counts[name], system.copies[name]
        banks, outlooks = count if component.is_staggered else 1, self.forecast.outlooks[name]
        number = self.add(
            "components",
            first_bank=len(self.rows["banks"]),
            banks=banks,
            copies=copies,
            seen=copies,
            intact=count,
            primary=primary,
            switch_channel=self._channel(r.SWITCHES, self.places[name], component.switch_repair),
            first_parent=self.listed(self.parents[name]),
            parents=len(self.parents[name]),
            standby=self._value(component.standby),
            load_sharing=self._value(component.load_sharing),
            switch_failure=self._value(component.switch_failure),
            switch_repair=self._value(component.switch_repair),
        )
        for place in range(banks):
            bank = self.add(
                "banks",
                component=number,
                first_unit=len(self.rows["units"]),
                units=count // banks,
                working=count // banks,
                places=copies // banks,
                first_mode=len(self.rows["modes"]),
                modes=len(outlooks),
                has_clocks=any(max(o.life.law, o.repair.law) != NONE for o in outlooks),
            )
            for outlook in outlooks:
                self.outlooks.append((name, outlook))
                self._mode(outlook, bank, place)
            self._units(bank)

    def _mode(self, outlook: Outlook, bank: int, place: int) -> None:
        mode, life, repair = outlook.mode, outlook.life, outlook.repair
        number, whole = len(self.rows["modes"]), self.rows["components"][-1]
        beta, crews = self._value(mode.common_cause), list(self.system.short_crews)
        fails = not mode.is_planned
        self.add(
            "modes",
            bank=bank,
            life=life.law,
            repair=repair.law,
            crew=crews.index(mode.crew) if mode.crew in crews else NONE,
            stock=list(self.system.stocks).index(mode.stock) if mode.stock else NONE,
            is_repaired=bool(mode.repair),
            is_tested=bool(mode.test),
            is_safe=mode.is_safe,
            is_planned=mode.is_planned,
            tally=self._tally,
            fail_channel=self._channel(
                r.FAILS, number, fails and (life.law == NONE or outlook.has_windows)
            ),
            idle_channel=self._channel(r.FAILS_IDLE, number, fails and whole["standby"]),
            common_channel=self._channel(r.FAIL_TOGETHER, number, beta and not place),
            repair_channel=self._channel(r.IS_REPAIRED, number, mode.repair and repair.law == NONE),
            rate=life.rate,
            repair_rate=repair.rate,
            beta=beta,
            coverage=self._value(mode.test.coverage if mode.test else None, 1.0),
            pace=1.0,
            repair_pace=1.0,
        )
        self._tally += len(_tallies(mode))
        schedules = test_schedules(mode.dates, place, whole["banks"]) if mode.dates else {}
        for label, schedule in schedules.items():
            kind = r.OVERHAUL if mode.is_planned else r.TEST if label == "test" else r.FULL_TEST
            exact = self.system.scope.exact
            self.dates(kind, number, exact(schedule.at[0]), exact(schedule.every or ZERO))

    def _units(self, number: int) -> None:
        bank = self.rows["banks"][number]
        for _ in range(bank["units"]):
            first = len(self.rows["clocks"])
            unit = self.add("units", bank=number, status=r.WAITING, mode=NONE, first_clock=first)
            for place in range((bank["modes"] + 1) * bank["has_clocks"]):
                kind = r.LIFE if place < bank["modes"] else r.REPAIR
                self.clock(kind, bank["first_mode"] + place, unit=unit)

    def _stock(self, name: str) -> None:
        number, lead = len(self.rows["stocks"]), self.forecast.supplies[name].lead
        users = [place for place, mode in enumerate(self.rows["modes"]) if mode["stock"] == number]
        self.add(
            "stocks",
            size=self.system.stock_sizes[name],
            law=lead.law,
            channel=self._channel(r.ARRIVES, number, lead.law == NONE),
            first_clock=len(self.rows["clocks"]),
            tally=self.places[name],
            first_user=self.listed(users),
            users=len(users),
            rate=lead.rate,
            pace=1.0,
        )
        for _ in range(most_on_order(self.system, name) * (lead.law != NONE)):
            self.clock(r.DELIVERY, number)


def as_array(rows: list[Row], record: Any) -> np.ndarray:
    return np.array(
        [tuple(row.get(name, 0) for name in record.names) for row in rows], dtype=record
    )
