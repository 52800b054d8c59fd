"""What a structure says of its units: whether it is up, what it delivers, and whether it trips.

Each function takes, for each component, a list with an entry for each of its places.
"""

import math

from flint import fmpq

from tests.mixing.plain_language import evaluate

UNLIMITED = math.inf


def is_up(structure, working, values):
    return all(_joined(structure, working, values, all, any, lambda k, up: sum(up) >= k))


def delivered(structure, working, components, values):
    """Each gate passes on whether it is up, and its capacity."""
    offers = {}
    for name, places in working.items():
        given = components[name].get("capacity")
        each = UNLIMITED if given is None else evaluate(given, values)
        offers[name] = [(is_up, each if is_up else 0) for is_up in places]

    def series(inputs):
        limits = [amount for _, amount in inputs if amount is not UNLIMITED]
        return all(up for up, _ in inputs), min(limits, default=UNLIMITED)

    def at_least(needed, inputs):
        amounts = [amount for _, amount in inputs]
        if sum(up for up, _ in inputs) < needed:
            return False, 0
        return True, UNLIMITED if any(each is UNLIMITED for each in amounts) else sum(amounts)

    top = _joined(structure, offers, values, series, lambda inputs: at_least(1, inputs), at_least)
    return fmpq(series(top)[1])


def is_tripped(structure, calling, values):
    """An entry is whether the place calls for a trip. One call is enough, except in a vote."""
    return any(_joined(structure, calling, values, any, any, lambda k, calls: sum(calls) >= k))


def _joined(structure, places, values, series, parallel, at_least):
    def flat(inputs):
        return [entry for entries in inputs for entry in entries]

    gates = {
        "series": lambda *inputs: [series(flat(inputs))],
        "parallel": lambda *inputs: [parallel(flat(inputs))],
        "at_least": lambda needed, *inputs: [at_least(needed, flat(inputs))],
    }
    return evaluate(structure, values | places, gates)
