"""Independent units that each keep a clock, and so have no chain together.

Each is solved by itself, and the system is summed over every way for them to be up and down.
"""

import math
from functools import cached_property
from itertools import product

from flint import arb, fmpq

from tests.mixing import plain_structure
from tests.mixing.plain_course import OutOfReach
from tests.mixing.plain_forms import CAPACITY, COST
from tests.mixing.plain_language import bound, evaluate, resolved
from tests.mixing.plain_solve import Answers, Plain, many_digits


class Apart(Answers):
    def __init__(self, content, shapes=None):
        super().__init__(content, shapes)
        self.components, self.values = content["components"], resolved(content["parameters"])
        with many_digits():
            self.units = {name: self._unit(keys) for name, keys in self.components.items()}

    @property
    def totals(self):
        labels = [f"probability:{name}" for name in self.content.get("labels", ())]
        costs = [COST] * any(COST in unit.totals for unit in self.units.values())
        return costs + [CAPACITY] * bool(labels) + labels

    def _unit(self, keys):
        if "model" not in keys:
            return AgedUnit(keys, self.values)
        passed = {name: bound(to, self.values) for name, to in keys.get("parameters", {}).items()}
        return Plain(keys["model"] | {"parameters": keys["model"]["parameters"] | passed})

    def _measure(self, measure, time, near):
        def of_each(measure):
            return {name: unit.precise(measure, time) for name, unit in self.units.items()}

        def mean(function, up="availability", down="unavailability"):
            chances = of_each(down), of_each(up)
            return sum(
                math.prod(chances[is_up][name] for name in way for is_up in way[name])
                * function(way)
                for way in self._ways
            )

        match measure.split(":"):
            case ["availability"]:
                return mean(self._is_up)
            case ["unavailability"]:
                return mean(lambda way: 1 - self._is_up(way))
            case ["failure_frequency"]:
                return self._frequency(
                    of_each("unavailability"), of_each("availability"), of_each(measure)
                )
            case ["mdt"]:
                failures = self.precise("failure_frequency", None)
                if failures == 0:
                    raise OutOfReach
                return self.precise("unavailability", None) / failures
            case ["reward", "capacity"]:
                return mean(self._capacity)
            case ["probability", _]:
                (condition,) = self.content["labels"].values()
                return mean(lambda way: evaluate(condition, {"capacity": self._capacity(way)}))
            case [_, "cost"]:
                paying = [name for name, unit in self.units.items() if COST in unit.totals]
                return sum(
                    self.components[n]["count"] * self.units[n].precise(measure, time)
                    for n in paying
                )
            case ["reliability"] if self.is_series:
                return mean(self._is_up, "reliability", "unreliability")
            case ["unreliability"] if self.is_series:
                return mean(lambda way: 1 - self._is_up(way), "reliability", "unreliability")
            case ["mttf"] | ["time_to_failure_sd"] if len(self._ways) == 2:
                return next(iter(of_each(measure).values()))
        raise OutOfReach

    @cached_property
    def _ways(self):
        each = (product((False, True), repeat=keys["count"]) for keys in self.components.values())
        return [dict(zip(self.components, way, strict=True)) for way in product(*each)]

    @cached_property
    def is_series(self):
        return sum(map(self._is_up, self._ways)) == 1

    def _is_up(self, way):
        return int(plain_structure.is_up(self.content["structure"], way, self.values))

    def _capacity(self, way):
        return plain_structure.delivered(
            self.content["structure"], way, self.components, self.values
        )

    def _frequency(self, down, up, failures):
        """Over every unit whose failure would bring the system down."""
        total = arb(0)
        for way in filter(self._is_up, self._ways):
            places = [(name, k) for name in way for k in range(len(way[name]))]
            for name, k in places:
                if not self._is_up(way | {name: (*way[name][:k], False, *way[name][k + 1 :])}):
                    others = (
                        (up if way[n][j] else down)[n] for n, j in places if (n, j) != (name, k)
                    )
                    total += failures[name] * math.prod(others)
        return total


class AgedUnit:
    """A Weibull or exponential life that is cut short at an age. Each renewal begins a like cycle."""

    def __init__(self, keys, values):
        def number(table, key, default=0):
            return evaluate(table.get(key, default), values)

        work, life = keys["preventive"], keys.get("life", {"scale": keys.get("mttf")})
        self.shape, self.scale = number(life, "shape", 1), number(life, "scale")
        self.age, self.stop = number(work, "age"), number(work, "mttr")
        self.repair = (
            number(keys["repair_time"], "mean") if "repair_time" in keys else number(keys, "mttr")
        )
        self.costs = number(keys, "cost"), number(work, "cost")
        self.totals = [COST] * ("cost" in keys | work)

    def precise(self, measure, time):
        lasts, breaks = self._survival(self.age)
        stops = lasts if self.stop else 0
        running, down = self._moment(1), breaks * self.repair + lasts * self.stop
        if measure in ("reliability", "unreliability"):
            renewals = int((time / self.age).floor())
            alive = (0 if self.stop else lasts) ** renewals * self._survival(
                time - renewals * self.age
            )[0]
            return alive if measure == "reliability" else 1 - alive
        if time is not None:
            raise OutOfReach
        ends = breaks + stops
        mean = running / ends
        square = (self._moment(2) + 2 * (1 - ends) * self.age * mean) / ends
        return {
            "availability": running / (running + down),
            "unavailability": down / (running + down),
            "failure_frequency": ends / (running + down),
            COST: (breaks * self.costs[0] + lasts * self.costs[1]) / (running + down),
            "mttf": mean,
            "time_to_failure_sd": (square - mean**2).sqrt(),
        }[measure]

    def _hazard_by(self, time):
        return arb(time / self.scale) ** arb(self.shape) if time != fmpq(0) else arb(0)

    def _survival(self, time):
        return (-self._hazard_by(time)).exp(), -(-self._hazard_by(time)).expm1()

    def _moment(self, power):
        """Of the running time in one cycle."""
        order = arb(power / self.shape)
        return self.scale**power * order * self._hazard_by(self.age).gamma_lower(order)
