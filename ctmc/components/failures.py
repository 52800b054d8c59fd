"""How a component's like units age, fail, stand by and are tested: its variables and rules."""

from collections.abc import Iterator
from functools import partial
from itertools import product

from ctmc.chain.blueprint import Schedule
from ctmc.components.durations import TIMER
from ctmc.components.phase_type import MAX_PHASES, coxian
from ctmc.components.repairs import Job, Workshop
from ctmc.components.rule_set import Change, RuleSet
from ctmc.components.spares import Store
from ctmc.components.specification import Component, Mode, ProofTest
from ctmc.components.system import System
from ctmc.errors import LimitError, MeasureError, quoted
from ctmc.expressions import ONE, ZERO, Expr, Name, Number, apply, template

_AWAITING = "_awaiting_part"


class Bank:
    """Units that are counted and not told apart: a component, or one of its staggered copies."""

    def __init__(
        self, rule_set: RuleSet, system: System, component: Component, name: str, count: int
    ) -> None:
        self.rule_set, self.component, self.name, self.count = rule_set, component, name, count
        self.lives = [coxian(mode.life, system.scope) for mode in component.modes]
        self.jobs: dict[str, Job] = {}
        self.workshops: dict[str, Workshop] = {}
        self.stores: dict[str, Store] = {}
        self.failed: dict[tuple[str, str], str] = {}  # by mode, and by how it stands
        returned = partial(Bank._returned, self)
        for mode in component.modes:
            for kind in _standings(mode):
                self.failed[mode.name, kind] = rule_set.variable(f"{name}_{mode.name}{kind}", count)
            if mode.repair:
                phases, known = coxian(mode.repair, system.scope), self.failed[mode.name, ""]
                event, is_fixed = self.event(mode), mode.repair.distribution == TIMER
                self.jobs[mode.name] = Job(
                    event, known, count, mode.repair.rate, phases, returned, is_fixed
                )
                self._charge(mode, "repair", ONE)
        ages = list(product(*(range(len(life.finish)) for life in self.lives)))
        if len(ages) > MAX_PHASES:
            raise LimitError(f"its lives have over {MAX_PHASES} phases together. Use fewer.")
        self.ages = {
            a: rule_set.variable(f"{name}_age{k}", count) for k, a in enumerate(ages[1:], 2)
        }
        failed = apply("+", *map(Name, self.failed.values()))
        self.working = template("count - failed", count=count, failed=failed)
        self.running, self.unswitched = self.working, ""
        if "active" in component.keys:
            places = system.amount(component.active)
            if not isinstance(places, Number) and (self.ages or component.switch_failure != ZERO):
                raise MeasureError(
                    f"component {quoted(name)}: a phase can change `active` only for units that "
                    "do not age and have no switch_failure. Keep it the same in every phase."
                )
            if component.switch_failure != ZERO:
                self.unswitched = rule_set.variable(f"{name}_unswitched", system.copies[name])
                places = apply("-", places, Name(self.unswitched))
            self.running = apply("min", self.working, places)

    @property
    def seen(self) -> Expr:
        """How many units the structure counts as working."""
        safe = {mode.name for mode in self.component.modes if mode.is_safe}
        tripped = (Name(variable) for (mode, _), variable in self.failed.items() if mode in safe)
        return apply("+", self.running, *tripped)

    def draw_on(self, mode: Mode, store: Store) -> None:
        self.stores[mode.name] = store
        store.enlist(self.failed[mode.name, _AWAITING], partial(self._admit, mode))

    def event(self, mode: Mode) -> str:
        return self.component.name + ("" if mode.name == "failed" else f".{mode.name}")

    def write_failures(self, allowed: Expr, awake: Expr, load: Expr) -> None:
        """Units fail only where `allowed`; those in place run under `load` only where `awake`."""
        waiting = apply("-", self.working, self.running)
        for position, mode in enumerate(self.component.modes):
            if mode.calendar:
                continue
            # An age is counted in running hours, whatever the load.
            stress, standby = (ONE, ZERO) if mode.is_planned else (load, self.component.standby)
            life, alone = self.lives[position], template("1 - beta", beta=mode.common_cause)
            idle = template("s * alone * rate", s=standby, alone=alone, rate=mode.life.rate)
            for age, units, leave in self._by_age():
                guard = template("units > 0 and allowed", units=units, allowed=allowed)
                rate = partial(
                    template,
                    "units * (load * alone * k * rate if awake else idle)",
                    units=units,
                    load=stress,
                    alone=alone,
                    rate=mode.life.rate,
                    awake=awake,
                )
                phase = age[position]
                if life.advance[phase]:
                    older = self.ages[(*age[:position], phase + 1, *age[position + 1 :])]
                    weight = rate(k=Number(life.advance[phase]), idle=ZERO)
                    self.rule_set.rule(
                        f"{self.event(mode)}.age", guard, weight, Change(leave).add(older, 1)
                    )
                if life.finish[phase] or awake != ONE:
                    stays = mode.is_planned and not mode.repair
                    for chance, change in (
                        [(ONE, leave)] if stays else self._switchings(waiting, leave)
                    ):
                        weight = template(
                            "p * rate", p=chance, rate=rate(k=Number(life.finish[phase]), idle=idle)
                        )
                        self._write_failure(mode, guard, weight, change)
            if self.running != self.working and standby != ZERO:
                guard = template("waiting > 0 and allowed", waiting=waiting, allowed=allowed)
                self._write_failure(mode, guard, apply("*", waiting, idle), Change())
        if self.unswitched and self.component.switch_repair is not None:
            mending = apply("*", Name(self.unswitched), self.component.switch_repair)
            self.rule_set.rule(
                f"{self.name}.switch", ONE, mending, Change().add(self.unswitched, -1)
            )

    def write_tests(self, place: int, banks: int) -> None:
        for mode in self.component.modes:
            test = mode.test
            if test is None:
                continue
            for label, schedule in test_schedules(test, place, banks).items():
                kinds = ["_hidden"] if label == "test" else ["_hidden", "_missed"]
                found = [self.failed[mode.name, k] for k in kinds if (mode.name, k) in self.failed]
                change, total = Change(dict.fromkeys(found, ZERO)), apply("+", *map(Name, found))
                if mode.repair:
                    self.fail(change, mode, "", total)
                else:
                    self._returned(change, total)
                    self._charge(mode, label, total)
                name = f"{self.name}_{mode.name}_{label}"
                self.rule_set.schedules[name] = schedule
                self.rule_set.rule(
                    f"{self.event(mode)}.{label}", apply(">", total, ZERO), ONE, change, name
                )

    def write_overhauls(self, place: int, banks: int) -> None:
        """An overhaul takes every unit that no repair is due for."""
        work = self.component.preventive
        if work is None or work.calendar is None:
            return
        repaired = {mode.name for mode in self.component.modes if mode.repair}
        left = [
            variable
            for (mode, kind), variable in self.failed.items()
            if mode not in repaired or kind in ("_hidden", "_missed")
        ]
        taken = apply("+", self.working, *map(Name, left))
        change = Change(
            dict.fromkeys(filter(None, [*left, *self.ages.values(), self.unswitched]), ZERO)
        )
        self.fail(change, work, "", taken)
        name = f"{self.name}_{work.name}"
        self.rule_set.schedules[name] = test_schedules(work.calendar, place, banks)["test"]
        self.rule_set.rule(f"{self.event(work)}.start", apply(">", taken, ZERO), ONE, change, name)

    def fail(self, change: Change, mode: Mode, kind: str, amount: Expr) -> None:
        if kind == "" and mode.stock:
            self.stores[mode.name].ask(change, self.failed[mode.name, _AWAITING], amount)
        elif kind == "" and mode.repair:
            self._admit(mode, change, amount)
        elif mode.is_planned:
            self._charge(mode, "start", amount)
        else:
            change.add(self.failed[mode.name, kind], amount)

    def fail_all(self, change: Change, mode: Mode, kind: str) -> None:
        self.fail(change, mode, kind, self.working)
        change.update(dict.fromkeys(filter(None, [*self.ages.values(), self.unswitched]), ZERO))

    def _admit(self, mode: Mode, change: Change, amount: Expr) -> None:
        self.workshops[mode.name].admit(change, self.jobs[mode.name], amount)

    def _charge(self, mode: Mode, event: str, units: Expr) -> None:
        """Staggered banks share their events' names, so theirs must be plain amounts."""
        if mode.cost is not None:
            amount = template("n * cost", n=units if self.count > 1 else 1, cost=mode.cost)
            self.rule_set.costs[f"{self.event(mode)}.{event}"] = amount

    def _write_failure(self, mode: Mode, guard: Expr, rate: Expr, start: Change) -> None:
        for kind, share in outcomes(mode):
            change = Change(start)
            self.fail(change, mode, kind, ONE)
            event = "start" if mode.is_planned else "fail"
            self.rule_set.rule(
                f"{self.event(mode)}.{event}", guard, template("a * b", a=share, b=rate), change
            )

    def _by_age(self) -> Iterator[tuple[tuple[int, ...], Expr, Change]]:
        """Each age, the number of running units of that age, and the change when one leaves it."""
        aged = apply("+", *map(Name, self.ages.values()))
        yield (0,) * len(self.lives), template("n - aged", n=self.running, aged=aged), Change()
        for age, name in self.ages.items():
            yield age, Name(name), Change().add(name, -1)

    def _switchings(self, waiting: Expr, change: Change) -> list[tuple[Expr, Change]]:
        if not self.unswitched:
            return [(ONE, change)]
        parts = {"p": self.component.switch_failure, "waiting": waiting}
        return [
            (template("1 - p if waiting > 0 else 1", **parts), change),
            (template("p if waiting > 0 else 0", **parts), Change(change).add(self.unswitched, 1)),
        ]

    def _returned(self, change: Change, amount: Expr = ONE) -> None:
        """A repaired unit takes a place that a failed switch left empty."""
        if self.unswitched:
            change[self.unswitched] = template("max(n - k, 0)", n=Name(self.unswitched), k=amount)


def _standings(mode: Mode) -> list[str]:
    """How a unit that is out in this mode can stand. The plain name is for one that is known."""
    kinds = {
        "": mode.repair or not (mode.test or mode.is_planned),
        "_hidden": mode.test,
        "_missed": mode.test and mode.test.coverage,
        _AWAITING: mode.stock,
    }
    return [kind for kind, can_be in kinds.items() if can_be]


def test_schedules(test: ProofTest, place: int, banks: int) -> dict[str, Schedule]:
    """The tests of bank `place` of `banks`, which staggered tests visit in turn."""
    lead = banks - 1 - place if test.staggered else 0
    first = template(
        "first - lead * every / banks" if test.first is None else "first + place * every / banks",
        first=test.first or test.interval,
        lead=lead,
        place=place * test.staggered,
        every=test.interval,
        banks=banks,
    )
    schedules = {"test": Schedule((first,), test.interval)}
    if test.full_interval is not None:
        schedules["full_test"] = Schedule((test.full_interval,), test.full_interval)
    return schedules


def outcomes(mode: Mode) -> list[tuple[str, Expr]]:
    """How a failure in this mode stands at first, with each share of the rate."""
    if mode.test is None:
        return [("", ONE)]
    coverage = mode.test.coverage
    if coverage is None:
        return [("_hidden", ONE)]
    return [("_hidden", coverage), ("_missed", template("1 - c", c=coverage))]
