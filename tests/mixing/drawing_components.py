"""Drawing components, with their maintenance, the models within them and the rules beside them."""

from tests.mixing.draft import grid
from tests.mixing.drawing_chains import graph, rules
from tests.mixing.drawing_trees import add_tree
from tests.mixing.plain_chain import REWARD

STOCK = "store"  # the one that is shared
NOTABLE_INSIDE = {"schedules", "timers", "costs", "safe failure", "capacity", "inner model: graph"}


def components(draft):
    draft.features.add("components")
    if "Weibull unit" in draft.wanted and not draft.is_inside:
        draft.time_shape = "ageing"
    content, crewed = draft.content, draft.chance(0.55)
    names = ["a", "b", "c"][: draft.pick(1, 1, 2) if draft.is_inside else draft.pick(1, 2, 2, 2, 3)]
    if draft.takes("rules beside components", 0.3 if draft.is_inside else 1):
        content["variables"] = {"w": {"max": 1}}
    parts = content["components"] = {name: _component(draft, crewed) for name in names}
    if jobs := sum(map(_kinds_of_job, parts.values())):
        _add_crew(draft, jobs)
    if not draft.is_inside and draft.takes("fault tree", 1):
        add_tree(draft, parts)
    else:
        content["structure"] = add_structure(draft, parts)
    can_rest = "structure" in content and not any(
        part.keys() & {"weibull", "model"} for part in parts.values()
    )
    if (
        can_rest
        and "exact age in a plant" not in draft.features
        and draft.adds("rest when down", 0.1)
    ):
        content["fail_while_down"] = False
    readings = [f"{name} < {part.get('active', part['count'])}" for name, part in parts.items()]
    readings += (f"{stock} == 0" for stock in _stocks(content))
    if draft.takes("capacity", 1):
        readings.append(add_capacities(draft, parts))
    if "variables" in content:
        _add_weather(draft, draft.pick(*readings[-2:]))
    if draft.is_inside:
        return
    content["rewards"] = {REWARD: f"min({names[0]}, 1) * {draft.price()}"}
    if len(readings) > len(parts):
        content["labels"] = {"short": draft.pick(*readings[len(parts) :])}
    if draft.takes("costs", 0.2):
        draft.features.add("a cost of the user's own")
        content["rewards"]["cost"] = f"3 * ({readings[0]})"


def _component(draft, crewed):
    part = {"count": draft.pick(1, 1, 2, 2, 3)}
    if draft.takes("inner model", 0.15 if draft.is_inside else 0.6):
        return part | inner_model(draft, draft.pick(graph, graph, rules, components), part["count"])
    if draft.time_shape == "ageing" and draft.takes("Weibull unit", 0.7):
        draft.note_curve(0, None)
        shape = draft.parameter("shape", draft.pick(0.8, 1, 1.5, 3), side=1, axis=grid(1, 3))
        scale = draft.parameter("scale", draft.pick(2, 5), side=1)
        return part | {"weibull": {"shape": shape, "scale": draft.by_phase(scale, (3,), "rate")}}
    if part["count"] > 1 and draft.adds("standby", 0.4):
        standby = draft.pick("cold", "hot") if draft.chance(0.5) else draft.probability(0, 0.25)
        part |= {"active": draft.random.randint(1, part["count"] - 1), "standby": standby}
        if part["active"] > 1 and draft.adds("load sharing", 0.5):
            part["load_sharing"] = draft.pick(1, 2)
    if draft.adds("several modes", 0.25):
        part["modes"] = {name: _mode(draft, crewed, part) for name in ("leak", "jam")}
    else:
        part |= _mode(draft, crewed, part)
    is_tested = any("test_interval" in mode for mode in _modes(part))
    if draft.takes("overhaul", 0.7):
        part["preventive"] = _overhaul(draft, part) | _work(draft, crewed, "overhaul")
    elif part["count"] == 1 and draft.takes("timers", 0.5):
        draft.features.add("exact age in a plant")
        part["preventive"] = {"age": draft.delay()} | _work(draft, crewed, "work by age")
    elif not is_tested and draft.takes("Erlang age", 0.7):
        age = {"age": draft.mean(2, 6), "phases": draft.pick(1, 2, 2, 3)}
        part["preventive"] = age | _work(draft, crewed, "work by age")
    return part


def inner_model(draft, write, copies):
    before, draft.features = draft.features, set()
    with draft.inside() as (inner, passed):
        write(draft)
    # The two would be a random start of the whole, which has no chain.
    if isinstance(inner.get("initial"), dict):
        inner["initial"] = "s0"
        draft.features.discard("uncertain start")
    notable = {write.__name__, *(draft.features & NOTABLE_INSIDE)}
    draft.features -= {"graph", "rules"}
    draft.features |= before | {f"inner model: {each}" for each in notable}
    if copies > 1:
        draft.features.add(f"copies of a model: {write.__name__}")
    return {"model": inner} | ({"parameters": passed} if passed else {})


def _mode(draft, crewed, part):
    if draft.takes("Erlang life", 0.6):
        mode = {"life": draft.erlang(3, 8)}
    else:
        mode = {"rate": _in_weather(draft, draft.failure_rate(), "rate")}
        if part["count"] > 1 and draft.adds("common cause", 0.35):
            mode["common_cause"] = draft.probability(0, 0.1, 1e-9, 1)
    if "active" not in part and draft.takes("safe failure", 0.5):
        mode["effect"] = draft.pick("safe", "safe", "safe", "dangerous")
    if draft.takes("schedules", 0.6):
        draft.features.add("proof test")
        mode |= {"test_interval": draft.pick(3, 6), "first_test": draft.pick(0.7, 1.1)}
        if part["count"] > 1 and "active" not in part and draft.adds("staggered tests", 0.2):
            mode["staggered"] = True
        if draft.adds("test coverage", 0.3):
            mode["test_coverage"] = draft.probability(1, 0.999999999999, 0.9)
    if draft.chance(0.5 if "test_interval" in mode else 0.2):
        return mode | (_cost(draft, "test") if "test_interval" in mode else {})
    mode |= _repair(draft, crewed) | _cost(draft, "repair")
    return mode | ({"spares": _spares(draft)} if draft.takes("spares", 0.7) else {})


def _repair(draft, crewed):
    if draft.takes("timers", 0.4):
        draft.features.add("fixed repair")
        keys = {"repair_time": {"distribution": "fixed", "mean": draft.delay()}}
    elif draft.adds("Erlang repair", 0.25):
        keys = {"repair_time": draft.erlang(4, 8)}
    else:
        keys = {"repair": _in_weather(draft, draft.repair_rate(), "repair")}
    return keys | ({"crew": "team"} if crewed and draft.chance(0.85) else {})


def _cost(draft, what):
    if not draft.takes("costs", 0.8):
        return {}
    draft.features.add(f"cost of {what}")
    return {"cost": _in_weather(draft, draft.price(), "cost")}


def _spares(draft):
    is_shared = draft.adds("shared stock", 0.5)
    if is_shared and "spares" in draft.content:
        draft.features.add("stock with two users")
        return STOCK
    size = draft.pick(0, 1, 1, 2)
    draft.features.add("stock of 0" if size == 0 else "stock on the shelf")
    stock = {"stock": draft.parameter("stock", size, axis=range(3))}
    if size == 0 and draft.takes("timers", 0.8):
        draft.features.add("fixed lead time")
        stock["lead_time"] = {"distribution": "fixed", "mean": draft.delay()}
    elif draft.adds("Erlang lead time", 0.3):
        stock["lead_time"] = draft.erlang(3, 9)
    else:
        lead_time = draft.by_phase(draft.mean(2, 9), (5,), "lead time", 0.3)
        stock["lead_time"] = _in_weather(draft, lead_time, "lead time")
    if is_shared:
        draft.content["spares"] = {STOCK: stock}
    return STOCK if is_shared else stock


def _overhaul(draft, part):
    """At 0.7 it may coincide with a test."""
    keys = {"every": draft.pick(3, 6), "first": draft.pick(0.7, 1.9)}
    # Beside other dates, a small change to the interval would leave the calendar with no period.
    is_alone = not (
        draft.is_inside or draft.wanted & {"phases", "schedules", "time", "inner model"}
    )
    is_first = not draft.features & {"timed overhaul", "instant overhaul"}
    if is_alone and is_first and draft.adds("overhaul interval as a parameter", 0.5):
        draft.content["parameters"]["interval"] = 3
        draft.slopes["interval"], draft.axes["interval"] = 1, grid(2, 6)
    if "interval" in draft.slopes:
        keys["every"] = "interval"
    if part["count"] > 1 and "active" not in part and draft.adds("staggered overhaul", 0.4):
        keys["staggered"] = True
    return keys


def _work(draft, crewed, kind):
    is_timed = draft.chance(0.6)
    kind = f"{'timed' if is_timed else 'instant'} {kind}"
    draft.features.add(kind)
    return (_repair(draft, crewed) if is_timed else {}) | _cost(draft, kind)


def _modes(part):
    return part.get("modes", {"": part}).values()


def _stocks(content):
    yield from content.get("spares", ())
    for name, part in content["components"].items():
        for label, mode in part.get("modes", {"": part}).items():
            if isinstance(mode.get("spares"), dict):
                yield "_".join(filter(None, (name, label, "spares")))


def _kinds_of_job(part):
    work = part.get("preventive", {})
    is_crewed = work.keys() & {"repair", "repair_time"} and "crew" in part | work
    kinds = sum("crew" in mode for mode in _modes(part)) + bool(is_crewed)
    is_staggered = any(each.get("staggered") for each in (work, *_modes(part)))
    return kinds * (part["count"] if is_staggered else 1)


def _add_crew(draft, kinds_of_job):
    # A repair that is interrupted goes on where it stopped, and a timer's clock starts anew.
    may_interrupt = kinds_of_job == 1 or "fixed repair" not in draft.features
    policy = draft.pick(*["preemptive"] * may_interrupt, "priority", "fcfs")
    draft.features.add(f"{policy} crew")
    size = draft.parameter("hands", draft.pick(1, 1, 2), axis=(1, 2, 3))
    # A crew that finishes what it starts, and has a choice of jobs, may not change by phase.
    if policy == "preemptive" or kinds_of_job == 1:
        draft.by_phase(size, (0, 0, 1, 2, 3), "crew", 0.9)
    draft.content["crews"] = {"team": {"size": size, "policy": policy}}


def add_structure(draft, parts):
    def gate(inputs):
        places = sum(parts[name].get("active", parts[name]["count"]) for name in inputs)
        if places > 1 and draft.adds("at_least", 0.5):
            needed = draft.whole("k", range(1, places + 1), "at_least")
            return f"at_least({needed}, {', '.join(inputs)})"
        return f"{draft.pick('series', 'parallel', 'parallel')}({', '.join(inputs)})"

    names, outer = list(parts), draft.pick("series", "parallel")
    if len(names) == 1 or draft.chance(0.3):
        return gate(names)
    # Capacity would be counted in each place.
    if "capacity" not in draft.wanted and draft.adds("repeated component", 0.4):
        return f"{outer}({gate(names[:2])}, {gate([names[0], *names[2:]])})"
    return f"{outer}({gate(names[:1])}, {gate(names[1:])})"


def add_capacities(draft, parts):
    """Returns a condition on the level, which some state may meet exactly."""
    structure = draft.content["structure"]
    is_first_in_series = structure.startswith("series") and len(parts) > 1
    unrated = is_first_in_series and draft.adds("a unit that limits nothing", 0.4)
    for part in list(parts.values())[unrated:]:
        size = draft.parameter("size", draft.pick(0.7, 1.4, 3), axis=grid(0.35, 3.15))
        part["capacity"] = _in_weather(
            draft, draft.by_phase(size, (2.1,), "capacity", 0.3), "capacity"
        )
    return f"capacity {draft.pick('<', '<=', '>=')} {draft.pick(0.7, 1.4, 2.1)}"


def _in_weather(draft, expression, place):
    if "variables" not in draft.content or not draft.adds(f"a variable in a {place}", 0.4):
        return expression
    may_vanish = place != "lead time" and draft.chance(0.3)
    return f"{expression} * {'(1 - w)' if may_vanish else '(1 + 2 * w)'}"


def _add_weather(draft, reading):
    """The rules read a component, a stock or the capacity."""
    worsen = {"name": "worsen", "when": "w == 0", "set": {"w": "1"}, "rate": draft.repair_rate()}
    clear = {"name": "clear", "when": "w == 1", "set": {"w": "0"}}
    if draft.adds("rules that read components", 0.5):
        if draft.chance(0.5):
            worsen["when"] += f" and {reading}"
        else:
            worsen["rate"] += f" * (1 + ({reading}))"
    if draft.takes("timers", 1):
        draft.features.add("timer beside components")
        clear["after"] = draft.delay()
    elif draft.takes("schedules", 0.3):
        clear |= draft.schedule()
    else:
        clear["rate"] = draft.repair_rate()
    draft.content["rules"] = [worsen, clear]
