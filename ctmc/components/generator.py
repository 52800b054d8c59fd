"""From components to the rules of their chain."""

from collections.abc import Mapping
from dataclasses import replace

from ctmc import validate
from ctmc.chain.blueprint import Blueprint, Reward, Rule, Variable
from ctmc.chain.exploration.program import max_states
from ctmc.components.failures import Bank, outcomes
from ctmc.components.hazards import hazard_of
from ctmc.components.phase_type import coxian
from ctmc.components.repairs import Workshop
from ctmc.components.rule_set import Change, RuleSet, rewritten
from ctmc.components.spares import Store
from ctmc.components.specification import COST, Component, Lifetime
from ctmc.components.system import System
from ctmc.errors import LimitError, ModelError, NoChain, located, quoted
from ctmc.expressions import ONE, ZERO, Expr, Name, apply, number, substitute, template

MAX_STAGGERED = 32


def blueprint_of(
    system: System, names: list[str] | None = None, clock: bool = False, queue: int | None = None
) -> Blueprint:
    """The rules of the whole system, or of the module `names`. Each component's name is a formula
    for its number of working copies. With `clock`, time is t to the units' common shape. With
    `queue`, the rules hold only while no more than so many wait for a first-come crew."""
    whole = names is None or len(names) == len(system.components)
    components = [system.components[name] for name in names or system.components]
    rule_set, banks, working = RuleSet(), {}, {}
    for component in components:
        name = component.name
        banks[name] = _banks(rule_set, system, component)
        working[name] = apply("+", *(bank.seen for bank in banks[name]))
        if component.model:
            with located(f"component {quoted(name)}"):
                working[name] = system.shared.nested[name].write(rule_set, system.counts[name])
        if component.lifetime:
            failed = Name(rule_set.variable(f"{name}_failed", system.counts[name]))
            working[name] = template("n - failed", n=system.counts[name], failed=failed)
        if component.probability is not None:
            count, failed = number(system.counts[name]), Name(f"{name}_failed")
            rule_set.declare(Variable(failed.name, ZERO, count, ZERO, component.probability))
            working[name] = template("n - failed", n=count, failed=failed)
        if component.backs_up and component.switch_failure != ZERO:
            stuck = Name(rule_set.variable(f"{name}_unswitched", 1))
            working[name] = apply("if", stuck, ZERO, working[name])
    clusters = [each for each in system.clusters if each.outputs[0] in working]
    working |= {name: each.working(name) for each in clusters for name in each.outputs}
    every_bank = [bank for group in banks.values() for bank in group]
    workshops = _workshops(rule_set, system, every_bank, queue)
    stores = _stores(rule_set, system, every_bank)
    structure = system.structure if whole else None
    up = ONE if structure is None else system.condition(structure, working)
    allowed = ONE if system.fail_while_down else up
    for component in components:
        if component.lifetime:
            hazard = _hazard(system, component.name, component.lifetime, clock)
            _write_lifetime(rule_set, system, component, hazard, allowed)
        else:
            _write_component(rule_set, system, component, banks[component.name], working, allowed)
    for cluster in clusters:
        cluster.write(rule_set, allowed)
    for workshop in workshops:
        workshop.write_rules()
    for store in stores:
        store.write_rules()
    for component in components:
        if component.backs_up and component.switch_failure != ZERO:
            _write_takeover(rule_set, component, system.condition(component.backs_up, working))
    formulas = working | {store.name: store.on_shelf for store in stores}
    if names is None or not system.exposed.isdisjoint(names):
        _write_environment(rule_set, system, formulas)
    costs = Reward(apply("+", *rule_set.running_costs), rule_set.costs)
    return Blueprint(
        rule_set.finished(),
        down=None if structure is None else apply("not", up),
        rewards={COST: costs} if rule_set.costs or rule_set.running_costs else {},
        schedules=rule_set.schedules,
        formulas=formulas,
    )


def check_size(system: System, names: list[str]) -> None:
    """Refuse a chain of these components that must be too large."""
    least = system.least_states(names)
    if least > max_states():
        size = f"{least:,}" if least < 10**15 else f"10^{int((least.bit_length() - 1) * 0.30103)}"
        raise LimitError(
            f"this needs a chain of at least {size} states, past the limit of {max_states():,}. "
            "Count like units, or model a subsystem."
        )


def _banks(rule_set: RuleSet, system: System, component: Component) -> list[Bank]:
    name, count = component.name, system.counts[component.name]
    if not component.modes:
        return []
    work = component.preventive
    if work and not work.calendar and any(mode.test for mode in component.modes):
        raise NoChain(
            f"component {quoted(name)}: a unit with a hidden failure is still renewed at its age, "
            "and no chain here keeps that age. Renew it by the calendar, or ask for what "
            "simulation gives."
        )
    if not component.is_staggered:
        return [Bank(rule_set, system, component, name, count)]
    if count > MAX_STAGGERED:
        raise LimitError(
            f"component {quoted(name)}: staggered units are told apart, and limited to "
            f"{MAX_STAGGERED}. Declare groups that are tested together, each with a first_test."
        )
    return [Bank(rule_set, system, component, f"{name}{copy + 1}", 1) for copy in range(count)]


def _workshops(
    rule_set: RuleSet, system: System, banks: list[Bank], queue: int | None
) -> list[Workshop]:
    work: dict[str, list[tuple[Bank, str]]] = {}
    for bank in banks:
        for mode in bank.component.modes:
            if mode.repair:
                crew = mode.crew if mode.crew in system.short_crews else ""
                work.setdefault(crew or "", []).append((bank, mode.name))
    workshops = []
    for crew, entries in work.items():
        size = system.amount(system.crews[crew].size) if crew else None
        policy = system.crews[crew].policy if crew else ""
        workshops.append(
            Workshop(rule_set, crew, size, policy, [b.jobs[m] for b, m in entries], queue)
        )
        for bank, mode_name in entries:
            bank.workshops[mode_name] = workshops[-1]
    return workshops


def _stores(rule_set: RuleSet, system: System, banks: list[Bank]) -> list[Store]:
    stores = []
    for name, stock in system.stocks.items():
        users = [(bank, m) for bank in banks for m in bank.component.modes if m.stock == name]
        if not users:
            continue
        size, lead = system.stock_sizes[name], stock.lead_time
        units = sum({bank.name: bank.count for bank, _ in users}.values())
        stores.append(Store(rule_set, name, size, units, lead.rate, coxian(lead, system.scope)))
        for bank, mode in users:
            bank.draw_on(mode, stores[-1])
    return stores


def _write_environment(rule_set: RuleSet, system: System, formulas: Mapping[str, Expr]) -> None:
    """The user's own variables and rules, which may read the components but not set them."""
    environment = system.shared.environment
    for name in rule_set.schedules.keys() & system.shared.schedules.keys():
        raise ModelError(f"schedule {quoted(name)}: a component has one of that name. Rename it.")
    rule_set.schedules.update(system.shared.schedules)
    for variable in environment.variables:
        rule_set.declare(variable)
    for rule in environment.rules:
        with located(rule.place):
            for name, _ in rule.updates:
                validate.choice("variable", name, system.variables)
        rule_set.rules.append(rewritten(rule, formulas))


def _write_component(
    rule_set: RuleSet,
    system: System,
    component: Component,
    banks: list[Bank],
    working: Mapping[str, Expr],
    allowed: Expr,
) -> None:
    name = component.name
    awake: Expr = ONE
    load: Expr = ONE
    if component.backs_up:
        primary = system.condition(component.backs_up, working)
        awake = template("not primary and n > 0", primary=primary, n=working[name])
    if component.load_sharing != ZERO:
        parts = {"running": working[name], "k": component.load_sharing}
        load = template("(n / max(running, 1))^k", n=system.amount(component.active), **parts)
    for place, bank in enumerate(banks):
        bank.write_failures(allowed, awake, load)
        bank.write_tests(place, len(banks))
        bank.write_overhauls(place, len(banks))
    left = apply("+", *(bank.working for bank in banks))
    guard = template("left > 0 and allowed", left=left, allowed=allowed)
    for mode in component.modes:
        for kind, share in outcomes(mode) if mode.common_cause != ZERO else ():
            change = Change()
            for bank in banks:
                bank.fail_all(change, mode, kind)
            rate = template(
                "share * beta * rate * (1 if awake else standby)",
                share=share,
                beta=mode.common_cause,
                rate=mode.life.rate,
                awake=awake,
                standby=component.standby,
            )
            rule_set.rule(f"{banks[0].event(mode)}.common_cause", guard, rate, change)


def _write_takeover(rule_set: RuleSet, component: Component, primary: Expr) -> None:
    """Split each event that takes the primary down, by whether the switch to the backup works."""
    stuck, failure = f"{component.name}_unswitched", component.switch_failure
    rules: list[Rule] = []
    for rule in rule_set.rules:
        if primary.names.isdisjoint(dict(rule.updates)):
            rules.append(rule)
            continue
        after = substitute(primary, dict(rule.updates))
        falls = template("before and not after", before=primary, after=after)
        stays = template("0 if after else stuck", after=after, stuck=Name(stuck))
        for chance, value in (("1 - p if falls else 1", stays), ("p if falls else 0", ONE)):
            weight = template(f"({chance}) * w", p=failure, falls=falls, w=rule.event.weight)
            event = replace(rule.event, weight=weight)
            rules.append(replace(rule, event=event, updates=(*rule.updates, (stuck, value))))
    rule_set.rules = rules
    if component.switch_repair is not None:
        change = Change({stuck: ZERO})
        rule_set.rule(f"{component.name}.switch", Name(stuck), component.switch_repair, change)


def _hazard(system: System, name: str, lifetime: Lifetime, clock: bool) -> Expr:
    scope = system.scope
    if not system.ages(lifetime):
        return hazard_of(replace(lifetime, shape=ONE), scope)
    if lifetime.spare == "cold_new":
        raise NoChain(
            f"component {quoted(name)}: a spare that starts new has an age of its own, so the "
            "system is not a Markov chain and has no states. Its reliability and MTTF are still "
            "solved where nothing is repaired; for a chain, use count, active and a life."
        )
    if clock:
        return template(
            "f * rate^shape", f=lifetime.factor, rate=lifetime.rate, shape=lifetime.shape
        )
    return hazard_of(lifetime, scope)


def _write_lifetime(
    rule_set: RuleSet, system: System, component: Component, hazard: Expr, allowed: Expr
) -> None:
    assert component.lifetime is not None
    name, count, spare = component.name, system.counts[component.name], component.lifetime.spare
    failed = f"{name}_failed"
    intact = template("n - failed", n=count, failed=Name(failed))
    steps = [(intact, 1, Change().add(failed, 1))]
    if spare:
        last = rule_set.variable(f"{name}_on_spare", count)
        steps = [
            (apply("-", intact, Name(last)), 2 if spare == "hot" else 1, Change().add(last, 1)),
            (Name(last), 1, Change().add(last, -1).add(failed, 1)),
        ]
    for units, running, change in steps:
        guard = template("units > 0 and allowed", units=units, allowed=allowed)
        rate = template("k * units * hazard", k=running, units=units, hazard=hazard)
        rule_set.rule(f"{name}.fail", guard, rate, change)
