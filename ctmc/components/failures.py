"""How a component's like units age, fail, stand by and are tested: its variables and rules."""

from collections.abc import Iterator
from functools import partial
from itertools import product

from ctmc.chain.blueprint import Schedule
from ctmc.components.phase_type import MAX_PHASES, coxian
from ctmc.components.repairs import Job, Workshop
from ctmc.components.rule_set import Change, RuleSet
from ctmc.components.specification import Component, Mode, ProofTest
from ctmc.components.system import System
from ctmc.errors import LimitError, MeasureError, quoted
from ctmc.expressions import ONE, ZERO, Expr, Name, Number, apply, template


class Bank:
    """Units that are counted and not told apart: a component, or one of its staggered copies."""

    def __init__(
        self, rule_set: RuleSet, system: System, component: Component, name: str, count: int
    ) -> None:
        self.rule_set, self.component, self.name = rule_set, component, name
        self.lives = [coxian(mode.life, system.scope) for mode in component.modes]
        self.jobs: dict[str, Job] = {}
        self.workshops: dict[str, Workshop] = {}
        self.failed: dict[tuple[str, str], str] = {}  # by mode, and by how it stands
        returned = partial(Bank._returned, self)
        for mode in component.modes:
            kinds = [""] * bool(mode.repair or not mode.test) + ["_hidden"] * bool(mode.test)
            for kind in kinds + ["_missed"] * bool(mode.test and mode.test.coverage):
                self.failed[mode.name, kind] = rule_set.variable(f"{name}_{mode.name}{kind}", count)
            if mode.repair:
                phases, known = coxian(mode.repair, system.scope), self.failed[mode.name, ""]
                event = self.event(mode)
                self.jobs[mode.name] = Job(event, known, count, mode.repair.rate, phases, returned)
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

    def event(self, mode: Mode) -> str:
        return self.component.name + ("" if mode.name == "failed" else f".{mode.name}")

    def write_failures(self, allowed: Expr, awake: Expr, load: Expr) -> None:
        """Units fail only where `allowed`; those in place run under `load` only where `awake`."""
        waiting = apply("-", self.working, self.running)
        for position, mode in enumerate(self.component.modes):
            life, alone = self.lives[position], template("1 - beta", beta=mode.common_cause)
            idle = template(
                "s * alone * rate", s=self.component.standby, alone=alone, rate=mode.life.rate
            )
            for age, units, leave in self._by_age():
                guard = template("units > 0 and allowed", units=units, allowed=allowed)
                rate = partial(
                    template,
                    "units * (load * alone * k * rate if awake else idle)",
                    units=units,
                    load=load,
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
                    for chance, change in self._switchings(waiting, leave):
                        weight = template(
                            "p * rate", p=chance, rate=rate(k=Number(life.finish[phase]), idle=idle)
                        )
                        self._write_failure(mode, guard, weight, change)
            if self.running != self.working and self.component.standby != ZERO:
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
                name = f"{self.name}_{mode.name}_{label}"
                self.rule_set.schedules[name] = schedule
                self.rule_set.rule(
                    f"{self.event(mode)}.{label}", apply(">", total, ZERO), ONE, change, name
                )

    def fail(self, change: Change, mode: Mode, kind: str, amount: Expr) -> None:
        if kind == "" and mode.repair:
            self.workshops[mode.name].admit(change, self.jobs[mode.name], amount)
        else:
            change.add(self.failed[mode.name, kind], amount)

    def fail_all(self, change: Change, mode: Mode, kind: str) -> None:
        self.fail(change, mode, kind, self.working)
        change.update(dict.fromkeys(filter(None, [*self.ages.values(), self.unswitched]), ZERO))

    def _write_failure(self, mode: Mode, guard: Expr, rate: Expr, start: Change) -> None:
        for kind, share in outcomes(mode):
            change = Change(start)
            self.fail(change, mode, kind, ONE)
            self.rule_set.rule(
                f"{self.event(mode)}.fail", guard, template("a * b", a=share, b=rate), change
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
