"""Drawing a graph, or rules."""

from tests.mixing.draft import grid
from tests.mixing.plain_chain import REWARD
from tests.mixing.plain_language import names_in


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
    if draft.takes("timers", 1):
        _add_timers(draft, states, arrow)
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
    _add_reward(draft, {state: draft.price() for state in earning}, arrows)


def _add_timers(draft, states, arrow):
    """One clock for some of the states, and perhaps a slower one for others."""
    delay, timed = draft.delay(), draft.random.sample(states, draft.random.randint(1, len(states)))
    for state in timed:
        is_slower = state != timed[0] and draft.adds("two clocks in turn", 0.25)
        name, after = ("late", f"2 * {delay}") if is_slower else ("timer", delay)
        target = draft.pick("s0", *states)
        others = [other for other in states if other not in (state, target)]
        keys = {}
        if others and draft.adds("timer with a probability", 0.3):
            keys["probability"] = chance = draft.probability(1, 0.9, 0.999999999999, 0)
            if draft.chance(0.5):
                arrow(state, draft.pick(*others), name, after=after, probability=f"1 - {chance}")
        arrow(state, others[0] if target == state and others else target, name, after=after, **keys)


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
    if draft.takes("timers", 1):
        when, to = draft.pick(("n > 0", "0"), ("n > 0", "n - 1"), (intact, units), ("true", "0"))
        chance = {"probability": draft.probability(1, 0.9)} if draft.chance(0.3) else {}
        rule("timer", when, {"n": to}, after=draft.delay(), **chance)
    if draft.adds("start by a parameter", 0.2):
        variables["n"]["initial"] = draft.whole("worn", (0, 1), "start")
    if draft.adds("stop when down", 0.2):
        draft.content["stop_when_down"] = ["fail"]
    down = draft.below(working, range(1, size + 1), "down")
    beside = draft.pick(None, _weather, _slow_classes, _ring) or draft.pick(None, _feeders)
    draft.content["down"] = beside(draft, rule, down) if beside else down
    # A phase may not set a threshold that has gone out of use.
    for name in names_in(down) - names_in(draft.content["down"]):
        for phase in draft.content.get("phases", ()):
            phase.get("parameters", {}).pop(name, None)
    _add_reward(draft, f"{working} * {draft.price()}", listed)


def _weather(draft, rule, down):
    worst = draft.parameter("W", draft.pick(1, 2), axis=(1, 2))
    draft.content["variables"]["w"] = {"max": worst}
    rule("worsen", f"w < {worst}", {"w": "w + 1"}, rate=draft.repair_rate())
    rule("clear", "w > 0", {"w": "0"}, rate=draft.repair_rate())
    draft.content["rules"][0]["rate"] += " * (1 + 2 * w)"
    return down


def _feeders(draft, rule, down):
    """Named feeders that are alike, or all but one, or alike only by their parameters' values."""
    draft.features.add("like variables")
    names = [f"f{k}" for k in range(2 if draft.time_shape else 3)]
    lost, loss, back = " + ".join(names), draft.failure_rate(), draft.constant(0.5)
    draft.content["variables"] |= {name: {"max": 1} for name in names}
    for name in names:
        if name == names[-1] and draft.adds("alike by value", 0.5):
            back = draft.parameter("r", draft.content["parameters"][back], side=1, axis=grid(0, 1))
        rule("cut", f"{name} == 0", {name: "1"}, rate=f"{loss} * (1 + {lost})")
        rule("restore", f"{name} == 1", {name: "0"}, rate=f"{back} / max({lost}, 1)")
    draft.content["rules"][0]["rate"] += f" * (1 + {lost})"
    return draft.pick(f"{down} or {lost} > 1", f"{down} or f0 == 1")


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


def _add_reward(draft, by_state, transitions):
    name = "cost" if draft.is_inside and draft.takes("costs", 0.8) else REWARD
    draft.content["rewards"] = {name: by_state}
    if draft.adds("transition reward", 0.5):
        draft.content["transition_rewards"] = {name: {draft.pick(*transitions)["name"]: 3}}
