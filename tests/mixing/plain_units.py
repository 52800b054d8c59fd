"""What happens to the units of components, one by one: wear, failure, tests, parts and repair."""

from typing import NamedTuple

from tests.mixing.plain_forms import COST, Move
from tests.mixing.plain_language import evaluate


class Unit(NamedTuple):
    """One that works. `turn` tells units apart if their dates are staggered, and `wear` lists a
    mode's number once for each stage of its life that has gone by."""

    component: str
    turn: int
    wear: tuple = ()


class Fault(NamedTuple):
    """One unit out of service. Faults sort by urgency, and then by how near their end they are."""

    mode: int
    turn: int
    stages_left: int
    place: str  # the name of a crew, or one of the five below


HIDDEN, MISSED, LOST = "(hidden)", "(missed)", "(never repaired)"
UNCREWED, NO_PART = "(no crew)", "(waiting for a part)"


class Fleet(NamedTuple):
    """Of the faults with one crew, the first few are being repaired. `orders` holds
    (stock, stages left) for each part on its way."""

    working: tuple
    faults: tuple = ()
    orders: tuple = ()


class Units:
    """Preventive work is a component's last mode, and has the key `planned`."""

    def __init__(self, content):
        self.components = {n: c for n, c in content["components"].items() if "model" not in c}
        self.stocks = dict(content.get("spares", {}))
        self.modes = [mode for name in self.components for mode in self._modes_of(name)]
        self.crews = {
            name: crew if isinstance(crew, dict) else {"size": crew}
            for name, crew in content.get("crews", {}).items()
        }
        self.schedules = dict(self._dates("test_interval", "first_test"))
        self.schedules |= self._dates("every", "first")

    def start(self):
        units = (
            Unit(name, turn * self._is_staggered(name))
            for name, keys in self.components.items()
            for turn in range(keys.get("count", 1))
        )
        return Fleet(tuple(sorted(units)))

    def count(self, fleet, name):
        return sum(unit.component == name for unit in fleet.working)

    def safely_failed(self, fleet, name):
        """None if it has no such mode."""
        safe = [n for n, mode in self._numbered(name) if mode.get("effect") == "safe"]
        return sum(fault.mode in safe for fault in fleet.faults) if safe else None

    def on_shelf(self, fleet, stock, values):
        ordered = sum(name == stock for name, _ in fleet.orders)
        return max(evaluate(self.stocks[stock]["stock"], values) - ordered, 0)

    def moves(self, fleet, values, is_resting):
        moves = [
            *self._repairs(fleet, values),
            *self._deliveries(fleet),
            *self._visits(fleet, values),
        ]
        if not is_resting:
            moves += (move for name in self.components for move in self._uses(fleet, name, values))
        return [move._replace(target=self._arranged(move.target, values)) for move in moves]

    def _modes_of(self, name):
        keys = self._with_stock(self.components[name], f"{name}_spares")
        for label, own in keys.get("modes", {"": {}}).items():
            yield keys | self._with_stock(own, f"{name}_{label}_spares") | {"component": name}
        if "preventive" in keys:
            crew = {"crew": keys["crew"]} if "crew" in keys else {}
            yield crew | keys["preventive"] | {"component": name, "planned": True}

    def _with_stock(self, keys, name):
        if not isinstance(keys.get("spares"), dict):
            return keys
        self.stocks[name] = keys["spares"]
        return keys | {"spares": name}

    def _numbered(self, name):
        return [(n, mode) for n, mode in enumerate(self.modes) if mode["component"] == name]

    def _is_staggered(self, name):
        return any(mode.get("staggered") for _, mode in self._numbered(name))

    def _dates(self, interval, first):
        for number, mode in enumerate(self.modes):
            turns = self.components[mode["component"]]["count"] if mode.get("staggered") else 1
            for turn in range(turns if interval in mode else 0):
                at = f"{mode[first]} + ({mode[interval]}) * {turn} / {turns}"
                yield f"visit {number}, {turn}", {"every": mode[interval], "at": at}

    def _uses(self, fleet, name, values):
        """A unit that has begun to run goes on running, so those that wait are as new."""
        keys = self.components[name]
        units = sorted((u for u in fleet.working if u.component == name), key=lambda u: not u.wear)
        standby = keys.get("standby", 0)
        standby = {"cold": 0, "hot": 1}.get(standby, standby)
        for number, mode in self._numbered(name):
            if "every" in mode or not units:
                continue
            (stages, pace), beta = _life(mode), mode.get("common_cause", 0)
            running = min(len(units), places := keys.get("active", keys["count"]))
            load = 0 if "planned" in mode else keys.get("load_sharing", 0)
            alone = f"(1 - ({beta})) * {pace}"
            loaded = f"{alone} * ({places} / {running})^({load})"
            for position, unit in enumerate(units):
                if position >= running:
                    if "planned" not in mode:
                        rate = f"({standby}) * {alone} / {stages}"
                        yield from self._failures(fleet, [unit], number, rate, values)
                elif unit.wear.count(number) < stages - 1:
                    worn = unit._replace(wear=tuple(sorted((*unit.wear, number))))
                    yield Move(
                        fleet._replace(working=(*_without(fleet.working, [unit]), worn)), loaded
                    )
                elif "age" in mode and "phases" not in mode:
                    (move,) = self._failures(fleet, [unit], number, 1, values)
                    yield move._replace(at=f"age of {name}", after=mode["age"])
                else:
                    yield from self._failures(fleet, [unit], number, loaded, values)
            if "common_cause" in mode:
                yield from self._failures(fleet, units, number, f"({beta}) * {pace}", values)

    def _failures(self, fleet, units, number, rate, values):
        mode, turns = self.modes[number], [unit.turn for unit in units]
        fleet = fleet._replace(working=_without(fleet.working, units))
        if "test_interval" not in mode:
            yield self._known(fleet, number, turns, values)._replace(weight=rate)
            return
        shares = {HIDDEN: mode.get("test_coverage", 1)}
        if "test_coverage" in mode:
            shares[MISSED] = f"1 - ({mode['test_coverage']})"
        for place, share in shares.items():
            unseen = (Fault(number, turn, 0, place) for turn in turns)
            yield Move(fleet._replace(faults=(*fleet.faults, *unseen)), f"({share}) * {rate}")

    def _known(self, fleet, number, turns, values):
        """The move by which units, already taken out of the fleet, are seen to need this work."""
        mode = self.modes[number]
        stages, _ = _repair(mode)
        if not stages and mode.keys() & {"planned", "test_interval"}:
            return self._renewed(fleet, number, turns)._replace(weight=1)
        for turn in sorted(turns):
            place, orders = mode.get("crew", UNCREWED) if stages else LOST, fleet.orders
            if stock := mode.get("spares"):
                place = place if self.on_shelf(fleet, stock, values) else NO_PART
                orders = (*orders, (stock, _stages(self.stocks[stock]["lead_time"])[0]))
            fleet = Fleet(
                fleet.working, (*fleet.faults, Fault(number, turn, stages, place)), orders
            )
        return Move(fleet, 1)

    def _renewed(self, fleet, number, turns):
        mode = self.modes[number]
        working = (*fleet.working, *(Unit(mode["component"], turn) for turn in turns))
        earns = ((COST, mode["cost"]),) * len(turns) if "cost" in mode else ()
        return Move(fleet._replace(working=working), None, earns=earns)

    def _visits(self, fleet, values):
        """A test takes what it can find, and an overhaul every unit that no repair is due for."""
        for schedule in self.schedules:
            number, turn = map(int, schedule.removeprefix("visit ").split(","))
            mode = self.modes[number]
            if "planned" in mode:
                own = dict(self._numbered(mode["component"]))
                taken = [unit for unit in fleet.working if unit.component == mode["component"]]
                taken += (f for f in fleet.faults if f.mode in own and not f.stages_left)
            else:
                taken = [f for f in fleet.faults if (f.mode, f.place) == (number, HIDDEN)]
            if taken := [each for each in taken if each.turn == turn or not mode.get("staggered")]:
                rest = Fleet(
                    _without(fleet.working, taken), _without(fleet.faults, taken), fleet.orders
                )
                move = self._known(rest, number, [each.turn for each in taken], values)
                yield move._replace(at=schedule)

    def _deliveries(self, fleet):
        for position, order in enumerate(fleet.orders):
            (stock, stages_left), faults = order, fleet.faults
            orders = _without(fleet.orders, [order])
            waiting = [
                f for f in faults if f.place == NO_PART and self.modes[f.mode]["spares"] == stock
            ]
            if stages_left > 1:
                orders = (*orders, (stock, stages_left - 1))
            elif waiting:
                first = min(waiting)
                place = self.modes[first.mode].get("crew", UNCREWED)
                faults = (*_without(faults, [first]), first._replace(place=place))
            lead_time = self.stocks[stock]["lead_time"]
            move = Move(Fleet(fleet.working, faults, orders), None)
            yield _timed(move, _stages(lead_time)[1], lead_time, f"{stock} {position}")

    def _repairs(self, fleet, values):
        faults = fleet.faults
        for position, fault in enumerate(faults):
            ahead = sum(other.place == fault.place for other in faults[:position])
            if not fault.stages_left or ahead >= self._hands(fault.place, faults, values):
                continue
            further = [fault._replace(stages_left=fault.stages_left - 1)] * (fault.stages_left > 1)
            rest = fleet._replace(faults=(*faults[:position], *further, *faults[position + 1 :]))
            move = self._renewed(rest, fault.mode, [] if further else [fault.turn])
            mode, clock = (
                self.modes[fault.mode],
                f"repair {fault.mode}, {faults[:position].count(fault)}",
            )
            yield _timed(move, _repair(mode)[1], mode.get("repair_time"), f"{clock}, {fault.turn}")

    def _hands(self, place, faults, values):
        if place in self.crews:
            return int(evaluate(self.crews[place]["size"], values))
        return 0 if place == NO_PART else len(faults)

    def _arranged(self, fleet, values):
        """Each crew's jobs in the order in which it will serve them. New jobs come in last."""
        faults = []
        for place in sorted({fault.place for fault in fleet.faults}):
            jobs = [fault for fault in fleet.faults if fault.place == place]
            policy = self.crews.get(place, {}).get("policy", "preemptive")
            begun = 0 if policy == "preemptive" else self._hands(place, jobs, values)
            waiting = jobs[begun:] if policy == "fcfs" else sorted(jobs[begun:])
            faults += sorted(jobs[:begun]) + waiting
        return Fleet(tuple(sorted(fleet.working)), tuple(faults), tuple(sorted(fleet.orders)))


def _without(items, taken):
    left = list(items)
    for each in taken:
        if each in left:
            left.remove(each)
    return tuple(left)


def _timed(move, rate, time, clock):
    """The move at that rate, or else by a clock of its own if the time is fixed."""
    if isinstance(time, dict) and time["distribution"] == "fixed":
        return move._replace(weight=1, at=clock, after=time["mean"])
    return move._replace(weight=rate)


def _stages(time):
    """The number of stages of a time, given as an Erlang or as a mean, and the rate of each."""
    stages, mean = (time.get("phases", 1), time["mean"]) if isinstance(time, dict) else (1, time)
    return stages, f"({stages} / ({mean}))"


def _life(mode):
    if "weibull" in mode:
        shape, scale = mode["weibull"]["shape"], mode["weibull"]["scale"]
        return 1, f"({shape}) / ({scale}) * (t / ({scale}))^(({shape}) - 1)"
    if "age" in mode:
        return _stages({"phases": mode.get("phases", 1), "mean": mode["age"]})
    return (1, f"({mode['rate']})") if "rate" in mode else _stages(mode.get("life") or mode["mttf"])


def _repair(mode):
    if "repair" in mode:
        return 1, mode["repair"]
    time = mode.get("repair_time", mode.get("mttr"))
    return (0, None) if time is None else _stages(time)
