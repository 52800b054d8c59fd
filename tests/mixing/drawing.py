"""From a seed to a small model that mixes features, as the content of a model file.

A new feature is a line in `CHANCES` or a call of `draft.adds`, and its meaning in plain_forms.py.
"""

from functools import cache
from itertools import count

from tests.mixing.draft import Draft, grid
from tests.mixing.plain_chain import REWARD, Chain, TooManyStates
from tests.mixing.plain_language import names_in
from tests.mixing.plain_solve import many_digits

MOST_STATES, MOST_STATES_IN_TIME = 40, 14
# Some shortcuts are taken only where these features meet, so the quick run must have each meeting.
MEETINGS = (
    {"closed class that fills slowly", "no dates", "no t"},
    {"ring", "stiff rates", "no dates"},
    {"rare long stay", "window in a rate", "no dates"},
    {"Weibull unit", "no dates", "no t"},
    {"tiny chance", "rules", "no dates", "no t"},
    {"peak in a rate", "no dates"},
    {"pulse in a rate", "components", "no dates"},
)


@cache
def draw(seed):
    """The first draft for this seed that is small enough, and can be both up and down."""
    write = FORMS[seed % len(FORMS)]
    for attempt in count():
        draft = Draft(seed, attempt)
        write(draft)
        if (
            not draft.content.keys() & {"phases", "schedules"}
            and "proof test" not in draft.features
        ):
            draft.features.add("no dates")
        if "time" not in draft.features:
            draft.features.add("no t")
        most = MOST_STATES_IN_TIME if draft.time_shape else MOST_STATES
        try:
            with many_digits():
                chain = Chain(draft.content, draft.shapes, most)
                if any(any(phase.down) and not all(phase.down) for phase in chain.phases):
                    return draft
        except TooManyStates:
            continue


def covering_seeds(first, searched):
    """The `first` few seeds, and then each of those `searched` that brings something new."""
    seeds, seen = [], set()
    for seed in range(searched):
        features = draw(seed).features
        brought = features | {frozenset(meeting) for meeting in MEETINGS if meeting <= features}
        if seed < first or not brought <= seen:
            seeds.append(seed)
            seen |= brought
    assert seen.issuperset(map(frozenset, MEETINGS)), "search more seeds"
    return seeds


def graph(draft):
    """A line of worsening states, with short cuts forward and some ways back."""
    draft.features.add("graph")
    size = draft.random.randint(2, 6)
    states = [f"s{k}" for k in range(size)]
    arrows = draft.content["transitions"] = []

    def arrow(source, target, name, **keys):
        arrows.append({"from": source, "to": target, "name": name} | keys)

    for k in range(1, size):
        arrow(states[k - 1], states[k], "fail", rate=draft.failure_rate())
        if k > 1 and draft.chance(0.3):
            arrow(draft.pick(*states[: k - 1]), states[k], "fail", rate=draft.failure_rate())
        if draft.chance(0.75):
            arrow(states[k], draft.pick(*states[:k]), "mend", rate=draft.repair_rate())
        if draft.takes("schedules", 0.6):
            source, target = (states[k], "s0") if draft.chance(0.8) else ("s0", states[k])
            arrow(source, target, "visit", **draft.schedule())
    down = states[-1:] if size < 4 else states[-draft.pick(1, 2) :]
    if draft.adds("a way out that is not a failure", 0.25):
        arrow(draft.pick(*states[:-1]), "retired", "retire", rate=draft.failure_rate())
    if not draft.is_brisk and draft.adds("rare long stay", 0.3):
        arrow("s0", "stored", "store", rate=draft.parameter("r", 1e-15, side=1))
        arrow("stored", draft.pick("s0", states[-1]), "fetch", rate=draft.pick(1e-17, 1e-13))
        draft.late_times.append(3e13)
    draft.content |= {"initial": "s0", "down": down}
    if size > 2 and draft.adds("uncertain start", 0.25):
        chance = draft.probability(0, 0.25, 1e-12)
        draft.content["initial"] = {"s0": f"1 - {chance}", "s1": chance}
    if "phases" in draft.content and size > 2 and draft.adds("phase: down", 0.4):
        draft.pick(*draft.content["phases"])["down"] = states[-len(down) - 1 :]
    earning = draft.random.sample(states, 2)
    _add_reward(draft, {state: _earnings(draft) for state in earning}, arrows)


def rules(draft):
    """Like units that fail and are mended, perhaps beside a second variable."""
    draft.features.add("rules")
    size = draft.random.randint(2, 4)
    units = draft.parameter("N", size, axis=range(size, size + 3))
    variables = draft.content["variables"] = {"n": {"max": units}}
    listed = draft.content["rules"] = []

    def rule(name, when, changes, **keys):
        listed.append({"name": name, "when": when, "set": changes} | keys)

    working, intact = f"({units} - n)", f"n < {units}"
    rule("fail", intact, {"n": "n + 1"}, rate=f"{working} * {draft.failure_rate(working)}")
    if draft.adds("shock", 0.3):
        chance = draft.probability(0, 1e-17, 0.1)
        rule("shock", intact, {"n": units}, rate=f"0.01 * (1 - (1 - {chance})^{working})")
    if draft.chance(0.8):
        when = f"not ({draft.below('n', (1, 2), 'guard')})" if draft.chance(0.6) else "true"
        hands = f"min(n, {draft.whole('hands', (0, 1, 2), 'rate')})" if draft.chance(0.3) else "n"
        rule("mend", f"n > 0 and {when}", {"n": "n - 1"}, rate=f"{hands} * {draft.repair_rate()}")
    if draft.takes("schedules", 1):
        rule("visit", "n > 0", {"n": draft.pick("0", "n - 1")}, **draft.schedule())
    if draft.adds("start by a parameter", 0.2):
        variables["n"]["initial"] = draft.whole("worn", (0, 1), "start")
    if draft.adds("stop when down", 0.2):
        draft.content["stop_when_down"] = ["fail"]
    down = draft.below(working, range(1, size + 1), "down")
    beside = draft.pick(None, _weather, _slow_classes, _ring)
    draft.content["down"] = beside(draft, rule, down) if beside else down
    # A phase may not set a threshold that has gone out of use.
    for name in names_in(down) - names_in(draft.content["down"]):
        for phase in draft.content.get("phases", ()):
            phase.get("parameters", {}).pop(name, None)
    _add_reward(draft, f"{working} * {_earnings(draft)}", listed)


def _weather(draft, rule, down):
    worst = draft.parameter("W", draft.pick(1, 2), axis=(1, 2))
    draft.content["variables"]["w"] = {"max": worst}
    rule("worsen", f"w < {worst}", {"w": "w + 1"}, rate=draft.repair_rate())
    rule("clear", "w > 0", {"w": "0"}, rate=draft.repair_rate())
    draft.content["rules"][0]["rate"] += " * (1 + 2 * w)"
    return down


def _slow_classes(draft, rule, down):
    """The shape of the distribution settles long before either closed class has filled."""
    if draft.is_brisk:
        return down
    draft.content["variables"]["s"] = {"max": 2}
    rule("lose", "s == 0", {"s": "1"}, rate=draft.parameter("r", 1e-12, side=1))
    draft.late_times.append(2e13)
    if draft.adds("closed class that fills slowly", 0.7):
        rule("save", "s == 0", {"s": "2"}, rate=1e-22)
        rule("renew", "n > 0", {"n": "0"}, rate=1)
        rule("wear", "n == 0", {"n": "1"}, rate=1)
        return "s == 1"
    rule("save", "s == 0", {"s": "2"}, rate=1e-13)
    return f"s == 1 or (s == 0 and {down})"


def _ring(draft, rule, down):
    """Probability goes round and round, and spreads only slowly."""
    if draft.time_shape:
        return down
    draft.features.add("ring")
    length = draft.pick(8, 10, 13)
    draft.content["variables"]["c"] = {"max": length - 1}
    turn = draft.parameter("r", draft.pick(0.5, 3, 20), side=1)
    rule("turn", "true", {"c": f"mod(c + 1, {length})"}, rate=turn)
    return draft.pick(f"c >= {length // 2}", f"c >= {length // 2} and {down}")


def components(draft):
    draft.features.add("components")
    if "Weibull unit" in draft.wanted:
        draft.time_shape = "ageing"
    names = ["a", "b", "c"][: draft.pick(1, 2, 2, 2, 3)]
    crewed = draft.chance(0.55)
    parts = draft.content["components"] = {name: _component(draft, crewed) for name in names}
    jobs = [
        mode
        for part in parts.values()
        for mode in part.get("modes", {"": part}).values()
        if "crew" in mode
    ]
    if jobs:
        _add_crew(draft, len(jobs))
    draft.content["structure"] = _structure(draft, parts)
    if not any("weibull" in part for part in parts.values()) and draft.adds("rest when down", 0.1):
        draft.content["fail_while_down"] = False
    draft.content["rewards"] = {REWARD: f"min({names[0]}, 1) * {_earnings(draft)}"}


def _component(draft, crewed):
    part = {"count": draft.pick(1, 1, 2, 2, 3)}
    if draft.takes("Weibull unit", 0.7):
        draft.note_curve(0, None)
        shape = draft.parameter("shape", draft.pick(0.8, 1, 1.5, 3), side=1, axis=grid(1, 3))
        scale = draft.parameter("scale", draft.pick(2, 5), side=1)
        return part | {"weibull": {"shape": shape, "scale": draft.by_phase(scale, (3,), "rate")}}
    if part["count"] > 1 and draft.adds("standby", 0.4):
        standby = draft.pick("cold", "hot") if draft.chance(0.5) else draft.probability(0, 0.25)
        part |= {"active": draft.random.randint(1, part["count"] - 1), "standby": standby}
    common = part["count"] > 1
    if draft.adds("several modes", 0.25):
        return part | {"modes": {name: _mode(draft, crewed, common) for name in ("leak", "jam")}}
    return part | _mode(draft, crewed, common)


def _mode(draft, crewed, common):
    mode = {"rate": draft.failure_rate()}
    if common and draft.adds("common cause", 0.35):
        mode["common_cause"] = draft.probability(0, 0.1, 1e-9, 1)
    if draft.takes("schedules", 0.6):
        draft.features.add("proof test")
        mode |= {"test_interval": draft.pick(3, 6), "first_test": draft.pick(0.7, 1.1)}
        if draft.adds("test coverage", 0.3):
            mode["test_coverage"] = draft.probability(1, 0.999999999999, 0.9)
    if draft.chance(0.5 if "test_interval" in mode else 0.2):
        return mode
    if draft.adds("Erlang repair", 0.3):
        mean = draft.parameter("mean", draft.pick(4, 8), side=1, axis=grid(1, 9))
        mode["repair_time"] = {"distribution": "erlang", "mean": mean, "phases": draft.pick(2, 3)}
    else:
        mode["repair"] = draft.repair_rate()
    return mode | ({"crew": "team"} if crewed and draft.chance(0.85) else {})


def _add_crew(draft, kinds_of_job):
    policy = draft.pick("preemptive", "priority", "fcfs")
    draft.features.add(f"{policy} crew")
    size = draft.parameter("hands", draft.pick(1, 1, 2), axis=(1, 2, 3))
    # A crew that finishes what it starts, and has a choice of jobs, may not change by phase.
    if policy == "preemptive" or kinds_of_job == 1:
        draft.by_phase(size, (0, 0, 1, 2, 3), "crew", 0.9)
    draft.content["crews"] = {"team": {"size": size, "policy": policy}}


def _structure(draft, parts):
    def gate(inputs):
        places = sum(parts[name].get("active", parts[name]["count"]) for name in inputs)
        if places > 1 and draft.adds("at_least", 0.5):
            needed = draft.whole("k", range(1, places + 1), "at_least")
            return f"at_least({needed}, {', '.join(inputs)})"
        return f"{draft.pick('series', 'parallel', 'parallel')}({', '.join(inputs)})"

    names, outer = list(parts), draft.pick("series", "parallel")
    if len(names) == 1 or draft.chance(0.3):
        return gate(names)
    if draft.adds("repeated component", 0.4):
        return f"{outer}({gate(names[:2])}, {gate([names[0], *names[2:]])})"
    return f"{outer}({gate(names[:1])}, {gate(names[1:])})"


def _earnings(draft):
    price = draft.by_phase(
        draft.parameter("price", draft.pick(1, 25), side=1), (0, 7), "reward", 0.3
    )
    return draft.in_time(price, 0.5, "reward")


def _add_reward(draft, by_state, transitions):
    draft.content["rewards"] = {REWARD: by_state}
    if draft.adds("transition reward", 0.5):
        draft.content["transition_rewards"] = {REWARD: {draft.pick(*transitions)["name"]: 3}}


FORMS = (components, rules, graph, components, rules)
