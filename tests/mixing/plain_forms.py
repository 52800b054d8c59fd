"""What each form of model means, straight from the manual: its start, moves and down states.

A form reads the content of a model file. `values` are the parameters of one phase.
"""

from typing import NamedTuple

from flint import fmpq

from tests.mixing.plain_language import evaluate


class Move(NamedTuple):
    """`weight` is an expression: a rate, or the probability of a jump `at` a schedule."""

    target: object
    weight: object
    name: str = ""
    at: str | None = None


def form_of(content):
    if "components" in content:
        return Components(content)
    return Rules(content) if "variables" in content else Graph(content)


def _move(target, entry):
    weight = entry.get("probability", 1) if "at" in entry else entry["rate"]
    return Move(target, weight, entry.get("name", ""), entry.get("at"))


class Graph:
    def __init__(self, content):
        self.content, self.schedules = content, content.get("schedules", {})

    def start(self, values):
        given = self.content.get("initial", self.content["transitions"][0]["from"])
        chances = given if isinstance(given, dict) else {given: 1}
        return {state: evaluate(chance, values) for state, chance in chances.items()}

    def names(self, state):
        return {}

    def moves(self, state, values):
        return [_move(e["to"], e) for e in self.content["transitions"] if e["from"] == state]

    def is_down(self, state, values, down):
        return state in down


class Rules:
    def __init__(self, content):
        self.content, self.schedules = content, content.get("schedules", {})

    def start(self, values):
        starts = (v.get("initial", v.get("min", 0)) for v in self.content["variables"].values())
        return {tuple(evaluate(start, values) for start in starts): fmpq(1)}

    def names(self, state):
        return dict(zip(self.content["variables"], state, strict=True))

    def moves(self, state, values):
        old = self.names(state)
        for rule in self.content["rules"]:
            if evaluate(rule.get("when", 1), values | old):
                new = {name: evaluate(to, values | old) for name, to in rule["set"].items()}
                yield _move(tuple((old | new).values()), rule)

    def is_down(self, state, values, down):
        return bool(evaluate(down, values | self.names(state)))


class Fault(NamedTuple):
    """One failed unit. Faults sort by urgency, and then by how near their repair is to its end."""

    mode: int
    stages_left: int
    place: str  # the name of a crew, or one of the four below


HIDDEN, MISSED, LOST, UNCREWED = "(hidden)", "(missed)", "(never repaired)", "(no crew)"


class Components:
    """A state lists the failed units. Of those with one crew, the first few are being repaired."""

    def __init__(self, content):
        self.content, self.components = content, content["components"]
        self.modes = [
            keys | own | {"component": name}
            for name, keys in self.components.items()
            for own in keys.get("modes", {"": {}}).values()
        ]
        self.crews = {
            name: crew if isinstance(crew, dict) else {"size": crew}
            for name, crew in content.get("crews", {}).items()
        }
        self.schedules = {
            f"test {number}": {
                "every": mode["test_interval"],
                "at": mode.get("first_test", mode["test_interval"]),
            }
            for number, mode in enumerate(self.modes)
            if "test_interval" in mode
        }
        self._counts = {}

    def start(self, values):
        self._counts = {n: evaluate(c.get("count", 1), values) for n, c in self.components.items()}
        return {(): fmpq(1)}

    def names(self, state):
        working = dict(self._counts)
        for fault in state:
            working[self.modes[fault.mode]["component"]] -= 1
        return working

    def is_down(self, state, values, down):
        def at_least(needed, *inputs):
            return [sum(map(sum, inputs)) >= needed]

        gates = {
            "at_least": at_least,
            "series": lambda *inputs: [all(map(all, inputs))],
            "parallel": lambda *inputs: [any(map(any, inputs))],
        }
        places = {
            name: [place < working for place in range(int(self._places(name, values)))]
            for name, working in self.names(state).items()
        }
        return not all(evaluate(self.content["structure"], values | places, gates))

    def moves(self, state, values):
        moves = [*self._repairs(state, values), *self._tests(state)]
        if self.content.get("fail_while_down", True) or not self.is_down(state, values, None):
            moves += self._failures(state, values)
        return [move._replace(target=self._arranged(move.target, values)) for move in moves]

    def _places(self, name, values):
        return evaluate(self.components[name].get("active", self._counts[name]), values)

    def _failures(self, state, values):
        for number, mode in enumerate(self.modes):
            working = self.names(state)[mode["component"]]
            if not working:
                continue
            running = min(working, self._places(mode["component"], values))
            standby = mode.get("standby", 0)
            standby = {"cold": 0, "hot": 1}.get(standby, standby)
            exposed = f"({running} + {working - running} * ({standby}))"
            beta, hazard = mode.get("common_cause", 0), _hazard(mode)
            for fault, share in self._outcomes(number):
                yield Move([*state, fault], f"{exposed} * (1 - ({beta})) * {share} * {hazard}")
                if "common_cause" in mode:
                    yield Move([*state, *[fault] * int(working)], f"({beta}) * {share} * {hazard}")

    def _outcomes(self, number):
        mode = self.modes[number]
        if "test_interval" not in mode:
            return [(self._known(number), "1")]
        if "test_coverage" not in mode:
            return [(Fault(number, 0, HIDDEN), "1")]
        found = f"({mode['test_coverage']})"
        return [(Fault(number, 0, HIDDEN), found), (Fault(number, 0, MISSED), f"(1 - {found})")]

    def _known(self, number):
        stages, _ = _repair(self.modes[number])
        return Fault(number, stages, self.modes[number].get("crew", UNCREWED) if stages else LOST)

    def _tests(self, state):
        for number, mode in enumerate(self.modes):
            hidden = Fault(number, 0, HIDDEN)
            if hidden in state:
                found = [self._known(number)] * state.count(hidden) if _repair(mode)[0] else []
                others = [fault for fault in state if fault != hidden]
                yield Move(others + found, 1, at=f"test {number}")

    def _repairs(self, state, values):
        for position, fault in enumerate(state):
            ahead = sum(other.place == fault.place for other in state[:position])
            if not fault.stages_left or ahead >= self._size(fault.place, state, values):
                continue
            further = [fault._replace(stages_left=fault.stages_left - 1)] * (fault.stages_left > 1)
            _, rate = _repair(self.modes[fault.mode])
            yield Move([*state[:position], *further, *state[position + 1 :]], rate)

    def _size(self, place, faults, values):
        if place not in self.crews:
            return len(faults)
        return int(evaluate(self.crews[place]["size"], values))

    def _arranged(self, faults, values):
        """Each crew's jobs in the order in which it will serve them. New jobs come in last."""
        state = []
        for place in sorted({fault.place for fault in faults}):
            jobs = [fault for fault in faults if fault.place == place]
            policy = self.crews.get(place, {}).get("policy", "preemptive")
            begun = 0 if policy == "preemptive" else self._size(place, faults, values)
            waiting = jobs[begun:] if policy == "fcfs" else sorted(jobs[begun:])
            state += sorted(jobs[:begun]) + waiting
        return tuple(state)


def _hazard(mode):
    if "weibull" in mode:
        shape, scale = mode["weibull"]["shape"], mode["weibull"]["scale"]
        return f"({shape}) / ({scale}) * (t / ({scale}))^(({shape}) - 1)"
    return f"({mode['rate']})" if "rate" in mode else f"(1 / ({mode['mttf']}))"


def _repair(mode):
    """The number of stages of a repair, and the rate of each."""
    if "repair_time" in mode:
        stages, mean = mode["repair_time"]["phases"], mode["repair_time"]["mean"]
        return stages, f"{stages} / ({mean})"
    if "mttr" in mode:
        return 1, f"1 / ({mode['mttr']})"
    return (1, mode["repair"]) if "repair" in mode else (0, None)
