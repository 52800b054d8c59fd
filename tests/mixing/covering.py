"""The seeds of the quick run: a cheap few that have every feature between them.

After a change to the drawing, `python -m tests.mixing.covering` chooses them anew.
"""

from tests.mixing.drawing import drafted, draw
from tests.mixing.drawing_trees import DYNAMIC
from tests.mixing.plain_solve import Plain

# fmt: off
QUICK_SEEDS = (
    47, 52, 59, 79, 117, 132, 197, 198, 210, 223, 237, 321, 327, 335, 338, 415, 418, 423, 513, 552,
    566, 609, 657, 722, 724, 741, 769, 797, 805, 817, 821, 839, 858, 866, 895, 1035, 1116, 1173,
    1206, 1239, 1243, 1247, 1253, 1282, 1371, 1426, 1433, 1434, 1491,
)
# fmt: on
SEARCHED = 1500
# Some shortcuts are taken only where these features meet, so the quick run must have each meeting.
MEETINGS = (
    {"closed class that fills slowly", "no dates", "no t"},
    {"ring", "stiff rates", "no dates"},
    {"rare long stay", "window in a rate", "no dates"},
    {"Weibull unit", "no dates", "no t"},
    {"tiny chance", "rules", "no dates", "no t"},
    {"peak in a rate", "no dates"},
    {"pulse in a rate", "components", "no dates"},
    {"like variables", "no dates", "no t"},
    {"like variables", "alike by value", "no dates"},
    {"like variables", "time", "no dates"},
    {"timers", "graph"},
    {"timers", "rules"},
    {"fixed repair", "fcfs crew"},
    {"fixed repair", "timers", "safe failure"},
    {"spares", "common cause"},
    {"spares", "standby"},
    {"spares", "proof test"},
    {"spares", "fcfs crew"},
    {"timed overhaul", "proof test"},
    {"instant overhaul", "Erlang life"},
    {"Erlang age", "standby"},
    {"safe failure", "at_least", "no t"},
    *({gate} for gate in DYNAMIC),
    {"dynamic gates", "fixed probability", "shared event"},
    {"dynamic gates", "time"},
    {"fixed probability", "proof test"},
    {"not or xor", "no dates"},
)


def brought(draft):
    return draft.features | {frozenset(each) for each in MEETINGS if each <= draft.features}


def missing(seeds):
    wanted = {*map(frozenset, MEETINGS)}.union(*(drafted(s).features for s in range(SEARCHED)))
    return wanted.difference(*(brought(draw(seed)) for seed in seeds))


def _cost(draft):
    """Roughly, in seconds."""
    if "units apart" in draft.features:
        return 1
    size = 1 + (len(Plain(draft.content, draft.shapes).chain.states) / 16) ** 2
    return size * (
        1
        + ("no dates" not in draft.features)
        + 3 * bool(draft.time_shape)
        + 3 * draft.is_brisk
        + len(draft.shapes.switches) / 2
    )


def chosen():
    """Each in turn is the one that brings most that is new for its cost."""
    offers = {seed: brought(draw(seed)) for seed in range(SEARCHED)}
    costs = {seed: _cost(draw(seed)) for seed in offers}
    wanted, seeds = set().union(*offers.values()), []
    while wanted:
        seeds.append(max(offers, key=lambda seed: len(offers[seed] & wanted) / costs[seed]))
        wanted -= offers[seeds[-1]]
    return tuple(sorted(seeds))


if __name__ == "__main__":
    print("QUICK_SEEDS =", chosen())
