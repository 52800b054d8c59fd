"""What a model takes for granted, in words. Each sentence is read from its declaration."""

from collections.abc import Iterator

from ctmc.components.durations import Duration
from ctmc.components.specification import durations
from ctmc.declaration.compiled import Compiled
from ctmc.expressions import ONE, TIME, ZERO, to_text
from ctmc.expressions.units import seconds_in
from ctmc.views.report.inputs import states_text
from ctmc.views.report.parts import joined
from ctmc.views.report.policies import mode_name, of_components
from ctmc.views.report.trees import meanings_of_gates, start_by_chance
from ctmc.views.summary import Figure

Topics = list[tuple[str, str]]
_LAWS = {"weibull": "Weibull", "erlang": "Erlang", "moments": "phases with its mean and spread"}
_ERRORS = {
    "estimate": "solved numerically, with an error that is estimated and not proved",
    "bound": "bounded from the likely states: the true value is proved to lie within the range "
    "given, rounding aside",
    "confidence": "simulated: the range given is a 95% confidence interval",
}


def assumptions(inside: Compiled, figures: list[Figure]) -> Topics:
    unit = [] if inside.declared.is_timeless else [("Unit of time", _unit(inside))]
    return [*_of_model(inside), *unit, *_method(figures)]


def _of_model(inside: Compiled) -> Topics:
    sentences = {"Down": _down(inside), "Times": _times(inside)}
    if inside.declared.is_tree:
        sentences["Gates"] = meanings_of_gates(inside)
    if system := inside.system:
        sentences |= of_components(inside, system)
    else:
        sentences["Dependence"] = _memory(inside)
    sentences |= {"While down": _while_down(inside), "Start": _start(inside)}
    topics = [(topic, text) for topic, each in sentences.items() if (text := " ".join(each))]
    for name, inner in inside.inner.items():
        topics += [(f"{topic}, in {name}", text) for topic, text in _of_model(inner)]
    return topics


def _down(inside: Compiled) -> Iterator[str]:
    d = inside.declared
    if given := d.down or d.up:
        where = f"where {states_text(given)}"
        if d.states:
            where = "in " + joined(f"“{state}”" for state in given)
        yield f"The system is {'down' if d.down else 'up only'} {where}."
    elif d.structure is not None:
        yield "The system is up while its structure holds."
    elif d.is_tree:
        yield f"The system is down while the top event, {inside.trees.tree.top}, holds."
    if any(down is not None for _, down in d.phases):
        yield "A phase that has down states of its own goes by those."
    if any(mode.is_safe for mode in d.modes):
        yield "A safe failure votes for a trip, and does not count as down."
    if not inside.has_down_states:
        yield "No state is marked as down."


def _law(time: Duration) -> str:
    name = _LAWS.get(time.distribution, time.distribution)
    if time.is_fitted and time.phases is not None:
        return f"{name}, replaced by a fit of {to_text(time.phases)} exponential phases"
    return name


def _times(inside: Compiled) -> Iterator[str]:
    d, system = inside.declared, inside.system
    times = [
        (f"{kind} of {mode_name(component, mode)}", time)
        for component, mode, kind, time in durations(d.components.values())
        if not (mode.is_planned and kind == "life")
    ]
    times += [(f"lead time of {name}", stock.lead_time) for name, stock in d.all_stocks.items()]
    laws: dict[str, list[str]] = {}
    for what, time in times:
        may_be_plain = time.distribution in ("exponential", "weibull", "gamma", "erlang")
        if not (may_be_plain and inside.scope.fold(time.form) == ONE):
            laws.setdefault(_law(time), []).append(f"the {what}")
    lives = {name: each.lifetime for name, each in d.components.items() if each.lifetime}
    for name, life in lives.items():
        if system and system.ages(life):
            laws.setdefault("Weibull", []).append(f"the life of {name}")
    if laws:
        yield f"Not exponential: {'; '.join(f'{law} for {joined(w)}' for law, w in laws.items())}."
    rates = [time.rate for _, time in times] + [life.rate for life in lives.values()]
    rates += [event.weight for event in d.events if not event.schedule]
    timed = sum(bool(rate.names & inside.dependence.timed) for rate in rates)
    if timed:
        yield (
            "Where a rate depends on t, the time to its event is not exponential: t is the age of "
            "the system, and no repair resets it."
        )
    if timers := [event for event in d.events if event.after]:
        yield "A transition with a timer happens after a fixed time."
    if dated := [event for event in d.events if event.schedule and not event.after]:
        yield "A scheduled transition happens at fixed dates."
    if len(rates) > timed + sum(map(len, laws.values())):
        other = "other " * bool(laws or timed or timers or dated)
        what = (
            "time to a failure, a repair or a delivery"
            if d.all_stocks
            else "time to a failure or a repair"
        )
        is_moved = d.variables or any(c.load_sharing != ZERO for c in d.components.values())
        pace = "may follow the state, but not age" if is_moved else "does not change with age"
        yield (
            f"Every {other}{what if system else 'time to a transition'} is exponential"
            f"{' within a phase' * bool(d.phases)}: its rate {pace}."
        )
    if inside.inner:
        yield f"The times within {joined(inside.inner)} are stated below."


def _memory(inside: Compiled) -> Iterator[str]:
    d = inside.declared
    others = ["the time"] * bool(d.schedules or d.phases or inside.dependence.roles(TIME))
    others += ["the timers' clocks"] * any(event.after for event in d.events)
    yield f"What happens next depends only on {joined(['the present state', *others])}."
    yield (
        "Crews, standby, common causes and the quality of repairs count only as far as the "
        f"{'transitions' if d.states else 'rules'} express them."
    )


def _while_down(inside: Compiled) -> Iterator[str]:
    d = inside.declared
    stopped = joined(f"“{name}”" for name in d.stopped_when_down)
    if not d.fail_while_down:
        yield "No unit fails or ages while the structure is down."
    elif d.components and d.recovers:
        yield f"Units go on failing while the system is down{', in general' * bool(stopped)}."
    elif d.rules and not d.components and inside.has_down_states and not stopped:
        yield "Every rule applies in down states too, wherever its condition holds."
    elif d.states and not d.phases and inside.has_down_states:
        chain = inside.chain
        leaving = chain.down[chain.space.sources] & ~chain.stopped
        if not leaving.any():
            yield "No transition leaves a down state, so a failure is final."
        elif chain.down[chain.space.targets[leaving]].any():
            yield "Transitions go on from one down state to another."
        else:
            yield "Nothing more fails: every transition from a down state leads to an up state."
    if stopped:
        yield f"While the system is down, these do not happen: {stopped}."


def _start(inside: Compiled) -> Iterator[str]:
    d, fold = inside.declared, inside.scope.fold
    if (assumed := d.assumed_start) is not None:
        yield f"No initial state was named, so it is “{assumed}”, the first in the model."
    elif d.states:
        chances = {state: to_text(fold(chance)) for state, chance in d.initial.items()}
        starts = (f"“{s}”" + f" with probability {p}" * (p != "1") for s, p in chances.items())
        yield f"The system starts in {joined(starts)}."
    yield from start_by_chance(inside)
    by_chance = sum(each.probability is not None for each in d.components.values())
    if len(d.components) > len(inside.inner) + by_chance:
        full, other = ", and every stock full" * bool(d.all_stocks), " other" * bool(by_chance)
        here = " declared here" * bool(inside.inner)
        yield f"Every{other} unit{here} starts new and working{full}."
    if inside.inner:
        yield "A component that is a model starts as that model does."
    if d.variables:
        values = (f"{name} = {to_text(v.initial)}" for name, v in d.variables.items())
        yield f"At the start, {joined(values)}."


def _unit(inside: Compiled) -> str:
    unit = inside.declared.time_unit
    if not unit:
        hours = (
            " The SIL bands for PFH take it to be the hour." * inside.declared.is_safety_function
        )
        return f"The model names none. Times are in whatever unit its rates are per.{hours}"
    year = " A year is 8,760 hours." * bool(seconds_in(unit))
    return f"Times are in “{unit}”, and rates per “{unit}”, unless they show another unit.{year}"


def _method(figures: list[Figure]) -> Topics:
    kinds: dict[str, list[str]] = {}
    for figure in figures:
        if figure.found and figure.found.method != "structure":
            words = _ERRORS[figure.found.kind]
            if "fit of phases" in figure.found.method:
                words = "solved for a fit of phases, whose own error is not known"
            kinds.setdefault(words, []).append(figure.label)
    sentences = [
        f"The figures are {words}." if len(kinds) == 1 else f"{joined(labels)}: {words}."
        for words, labels in kinds.items()
    ]
    return [("Method", " ".join([*sentences, "No error covers doubt in the data themselves."]))]
