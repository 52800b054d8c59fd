"""A model as it is being drawn, and the pieces that every form is made of: rates, counts, dates."""

import random
from contextlib import contextmanager

from tests.mixing.plain_chain import Shapes

# The chance that a model is to have each feature. They are drawn independently, so that they meet.
CHANCES = {
    "phases": 0.35,
    "schedules": 0.3,
    "time": 0.35,
    "rate of 0": 0.3,
    "stiff rates": 0.3,
    "tiny chance": 0.2,
    "decimal threshold": 0.4,
    "condition in a rate": 0.35,
    "derived parameter": 0.4,
    "fraction": 0.3,
    "Weibull unit": 0.2,
    "timers": 0.2,
    "spares": 0.35,
    "overhaul": 0.3,
    "Erlang age": 0.25,
    "Erlang life": 0.25,
    "costs": 0.5,
    "capacity": 0.4,
    "safe failure": 0.25,
    "rules beside components": 0.3,
    "inner model": 0.3,
}
IN_TREES = ("fixed probability", "dynamic gates", "not or xor")
# Timers beside dates or `t` are only simulated, and the plain solve has no answer to hold that to.
NOT_WITH_TIMERS = {"phases", "schedules", "time", "Weibull unit", "overhaul"}
TIME_SHAPES = ("window", "shift", "pulse", "squared pulse", "peak", "ageing")
# Phases change at even times and jumps never do: the manual gives no order for the two at once.
PHASE_DURATIONS = ((2, 4), (4, 8), (2, 2, 2), (4, None), (2, 6, None))
SCHEDULES = ({"every": 3, "at": 0.7}, {"every": 6, "at": 0.7}, {"at": [0.7, 5.5]})
# k * step is met exactly by the threshold, but in doubles it falls short or overshoots.
DECIMAL_STEPS = ("0.7", "0.1", "0.3", "1.1")
SWEEP_POINTS = 17
# Beyond this many widths from its centre, a peak is below 1e-62.
PEAK_WIDTHS = 12


class Draft:
    """`content` is the model file. The rest is what the checks need to know about it."""

    def __init__(self, seed, attempt, theme):
        self.random = random.Random(f"{seed}, {attempt}")
        self.wanted = {name for name, chance in CHANCES.items() if self.chance(chance)}
        self.wanted = self.wanted - {"timers"} | theme if theme else self.wanted
        if "fault tree" in self.wanted:
            self.wanted |= {name for name in IN_TREES if self.chance(0.4)}
            self.wanted -= {"capacity", "safe failure"}
        if "timers" in self.wanted:
            self.wanted -= NOT_WITH_TIMERS
        self.time_shape = self.pick(*TIME_SHAPES) if "time" in self.wanted else None
        self.content = {"parameters": {}}
        self.features = set()  # those that the model does have
        self.slopes = {}  # the parameters with a derivative, and the side on which it is taken
        self.axes = {}  # the values over which a parameter can be swept
        self.late_times = []  # besides the usual ones
        self.shapes = Shapes()
        self.is_inside = False
        if "phases" in self.wanted:
            self._add_phases()

    @property
    def is_brisk(self):
        """A function of `t` that never settles is followed step by step, so life must be short."""
        return self.time_shape in ("shift", "ageing")

    @property
    def is_crowded(self):
        """Rates in `t` among many dates are slow to solve, so the horizon must be short."""
        return self.time_shape and self.wanted & {"phases", "schedules"}

    @property
    def times(self):
        """0.7 is the instant of a jump. None is that of a change of phase, or of a pulse's edge."""
        if self.is_brisk or self.features & {"timers", "units apart"}:
            return 0.7, 4.3, 9.3
        return 0.7, 9.3, 15.3 if self.is_crowded else 97.3

    @contextmanager
    def inside(self):
        """Draw a model for a component. Gives its content, and the keys that pass it parameters.

        Its parameters are numbered afresh, so that their names clash with the outer model's.
        """
        outer = self.content, self.slopes, self.axes, self.is_inside
        inner, slopes, axes, passed = {"parameters": {}}, {}, {}, {}
        self.content, self.slopes, self.axes, self.is_inside = inner, slopes, axes, True
        yield inner, passed
        self.content, self.slopes, self.axes, self.is_inside = outer
        for name, value in inner["parameters"].items():
            if isinstance(value, str) or not self.adds("passed parameter", 0.5):
                continue
            stem = name.rstrip("0123456789")
            passed[name] = self.parameter(stem, value, side=slopes.get(name), axis=axes.get(name))
            if stem == "r":
                self.by_phase(passed[name], (value / 2, value * 2), "passed parameter", 0.3)
                passed[name] = self.pick(passed[name], f"{passed[name]} / 2")
                inner["parameters"][name] = 7

    def chance(self, probability):
        return self.random.random() < probability

    def pick(self, *choices):
        return self.random.choice(choices)

    def takes(self, feature, probability=0.5):
        """Whether to use a feature here. One that is wanted is used in only some of its places."""
        return feature in self.wanted and self.adds(feature, probability)

    def adds(self, feature, probability):
        if added := self.chance(probability):
            self.features.add(feature)
        return added

    def parameter(self, stem, value, *, side=None, axis=None):
        name = f"{stem}{len(self.content['parameters']) + 1}"
        self.content["parameters"][name] = value
        if side:
            self.slopes[name] = side
        if axis is not None:
            self.axes[name] = list(axis)
        return name

    def by_phase(self, name, values, role, probability=0.6):
        """Perhaps give the parameter other values in some of the phases."""
        phases = self.content.get("phases")
        if phases and self.adds(f"phase: {role}", probability):
            for phase in self.random.sample(phases, self.random.randint(1, len(phases) - 1)):
                phase.setdefault("parameters", {})[name] = self.pick(*values)
        return name

    def whole(self, stem, values, role):
        """A whole number, which may be swept, and may change by phase."""
        value = self.pick(*values)
        others = [other for other in values if other != value] or [value]
        return self.by_phase(self.parameter(stem, value, axis=values), others, role)

    def probability(self, *values):
        value = self.pick(*values)
        axis = grid(0, 1) if self.chance(0.5) else grid(1, 0)
        return self.parameter("p", value, side=-1 if value > 0.99 else 1, axis=axis)

    def schedule(self):
        """The keys of a jump at fixed times."""
        schedules = self.content.setdefault("schedules", {})
        name = f"visit{len(schedules) + 1}"
        schedules[name] = dict(self.pick(*SCHEDULES))
        chance = self.probability(1, 1, 0.999999999999, 0.999999999999, 0.9, 0)
        self.features.add(f"jump with probability {self.content['parameters'][chance]}")
        return {"at": name, "probability": self.by_phase(chance, (1, 0.5), "probability", 0.3)}

    def delay(self):
        """No multiple of it is a time that is asked about."""
        return self.parameter("delay", self.pick(3, 4, 7.5), side=1, axis=grid(2, 10))

    def mean(self, *values):
        return self.parameter("mean", self.pick(*values), side=1, axis=grid(1, 9))

    def erlang(self, *means):
        return {"distribution": "erlang", "mean": self.mean(*means), "phases": self.pick(2, 2, 3)}

    def price(self):
        price = self.parameter("price", self.pick(1, 25), side=1)
        return self.in_time(self.by_phase(price, (0, 7), "reward", 0.3), 0.5, "reward")

    def below(self, count, values, role):
        """The condition that `count` is below one of `values`."""
        if not self.takes("decimal threshold", 0.8):
            return f"{count} < {self.whole('k', values, role)}"
        step = self.pick(*DECIMAL_STEPS)
        limits = [round(float(step) * value, 6) for value in values]
        across = [round(limits[0] + float(step) * (k - 4) / 8, 6) for k in range(SWEEP_POINTS)]
        limit = self.by_phase(
            self.parameter("limit", self.pick(*limits), axis=across), limits, role
        )
        return self.pick(f"({count}) * {step} < {limit}", f"not ({count}) * {step} >= {limit}")

    def failure_rate(self, exposed="1"):
        """An expression. `exposed` counts the units that a tiny chance applies to."""
        if not self.is_brisk and self.takes("tiny chance", 0.4):
            axis = self.pick(grid(0, 1e-15), grid(1e-17, 1e-13))
            chance = self.parameter("p", self.pick(1e-17, 3e-13), side=1, axis=axis)
            trials = self.parameter("trials", 2, axis=range(1, SWEEP_POINTS + 1))
            return self._dressed(f"(1 - (1 - {chance})^({trials} * {exposed}))", 0.6)
        return self._dressed(self.constant(self._size(-3, -1, stiff=(-9, -6))), 0.6)

    def repair_rate(self):
        return self._dressed(self.constant(self._size(-1, 0, stiff=(1, 4))), 0.25)

    def constant(self, size):
        """A parameter of about this size, or now and then of 0."""
        axis = grid(0, 2 * size)
        if self.takes("rate of 0", 0.3):
            name = self.parameter("r", 0, side=1, axis=axis)
        elif self.takes("fraction"):
            name = self.parameter("r", f"{size * 40:.6g}/40", side=1, axis=axis)
        elif self.takes("derived parameter"):
            source = self.parameter("r", size, side=1, axis=axis)
            self.by_phase(source, (size / 2, size * 2), "derived parameter")
            # One that follows the phases has no one value at which to take a derivative.
            follows = any(source in p.get("parameters", ()) for p in self.content.get("phases", ()))
            definition = f"0.8 * {source} + {size / 5:.6g}"
            return self.parameter("r", definition, side=None if follows else 1, axis=axis)
        else:
            name = self.parameter("r", size, side=1, axis=axis)
        return self.by_phase(name, (size / 2, size * 2, 0), "rate", 0.3)

    def in_time(self, expression, probability, place="rate"):
        """The expression, perhaps times a function of `t`."""
        if not self.takes("time", probability):
            return expression
        self.features.add(f"{self.time_shape} in a rate" if place == "rate" else f"t in a {place}")
        return f"{expression} * ({self._factor_in_time()})"

    def note_curve(self, start, end):
        self.shapes = self.shapes._replace(curves=(*self.shapes.curves, (start, end)))

    def _note_switches(self, *instants, every=None):
        switches = tuple((round(instant, 9), every) for instant in instants)
        self.shapes = self.shapes._replace(switches=self.shapes.switches + switches)

    def _size(self, least, most, stiff):
        """Taylor steps are short beside the quickest rate, so rates along curves are not stiff."""
        if self.is_brisk:
            return self.random.randint(1, 6) / 10
        quick_curve = self.time_shape == "peak" and stiff[0] > 0
        powers = stiff if not quick_curve and self.takes("stiff rates") else (least, most)
        return float(f"{self.random.randint(1, 9)}e{self.random.randint(*powers)}")

    def _dressed(self, rate, chance_of_time):
        if self.takes("condition in a rate", 0.4):
            condition = self.below("3", (3, 4), "condition in a rate")
            rate = f"({rate} if {condition} else {self.pick('0', f'{rate} / 4')})"
        return self.in_time(rate, chance_of_time)

    def _factor_in_time(self):
        centre = self.pick(11.3, 13.37) if self.is_crowded else self.pick(13.37, 41.3, 61.7)
        width = self.pick(0.05, 0.002)
        height = self.pick(2, 5) / width
        match self.time_shape:
            case "window":
                self._note_switches(2.5, centre)
                return self.pick(f"1 if 2.5 < t < {centre} else 0", f"3 if t > {centre} else 0.5")
            case "shift":
                self._note_switches(1.5, 6, every=6)
                return f"2 if mod(t, 6) < 1.5 else {self.pick(0, 0.5)}"
            case "pulse":
                self._note_switches(centre, centre + width)
                return f"1 + ({height} if {centre} < t < {centre + width:.6g} else 0)"
            case "squared pulse":
                self._note_switches(centre - width, centre + width)
                return f"1 + ({height} if (t - {centre})^2 < {width**2:.6g} else 0)"
            case "peak":
                marks = [round(centre + k * width, 9) for k in range(-PEAK_WIDTHS, PEAK_WIDTHS + 1)]
                self._note_switches(*marks[::2])
                self.note_curve(marks[0], marks[-1])
                return f"1 + {height} * exp(-((t - {centre}) / {width})^2)"
            case "ageing":
                self.note_curve(0, None)
                return self.pick("t / 4", "1 + (t / 5)^2", "1 / sqrt(t) + t / 4")

    def _add_phases(self):
        durations = self.pick(*PHASE_DURATIONS)
        self.features.add("repeating phases" if durations[-1] else "a last phase for ever")
        self.content["phases"] = [
            {"name": f"phase {number}"} | ({"duration": duration} if duration else {})
            for number, duration in enumerate(durations, start=1)
        ]


def grid(first, last):
    step = (last - first) / (SWEEP_POINTS - 1)
    return [float(f"{first + k * step:.9g}") for k in range(SWEEP_POINTS)]
