"""From a seed to a small model that mixes features, as the content of a model file.

A new feature is a line in `CHANCES` or a call of `draft.adds`, and its meaning in a plain_ file.
"""

import random
from functools import cache
from itertools import count

from tests.mixing.draft import IN_TREES, NOT_WITH_TIMERS, Draft
from tests.mixing.drawing_apart import apart
from tests.mixing.drawing_chains import graph, rules
from tests.mixing.drawing_components import components
from tests.mixing.drawing_trees import DYNAMIC
from tests.mixing.plain_apart import Apart
from tests.mixing.plain_chain import Chain, TooManyStates, closure
from tests.mixing.plain_solve import Plain, many_digits

FORMS = (components, rules, graph, apart)
# These add states, so they would seldom meet in a model that is small enough. Every other seed has
# a theme instead: a few of them, which its components must have.
THEMES = (
    *["spares", "inner model"] * 2,
    "overhaul",
    "staggered overhaul",
    "stock with two users",
    "time",
    "Erlang age",
    "Erlang life",
    "safe failure",
    "rules beside components",
    "schedules",
    "timers",
)
TREES_EVERY = 14  # one seed in so many
ATTEMPTS_AT_A_THEME = 300  # then it loses a feature
MOST_STATES, MOST_STATES_WITH_DATES, MOST_STATES_IN_TIME = 40, 24, 14
DATED = {"proof test", "overhaul", "schedules", "repeating phases", "a last phase for ever"}


@cache
def draw(seed):
    """The first draft for this seed that is small enough, and can be both up and down."""
    choices = random.Random(seed)
    themes = choices.sample(THEMES, choices.choice((1, 2, 2, 3))) if seed % 2 else []
    if seed % TREES_EVERY == TREES_EVERY - 1:
        own = choices.choice(
            [*([gate, "dynamic gates"] for gate in DYNAMIC), *([each] for each in IN_TREES * 2)]
        )
        themes = [*{*themes[:1]} - {"safe failure"}, *own, "fault tree"]
    for attempt in count():
        theme = set(themes[attempt // ATTEMPTS_AT_A_THEME :])
        theme -= NOT_WITH_TIMERS if "timers" in theme else set()
        draft = drafted(seed, attempt, theme)
        if theme <= draft.features and _is_fit(draft):
            return draft


def drafted(seed, attempt=0, theme=frozenset()):
    """It may be of any size."""
    draft = Draft(seed, attempt, theme)
    (components if seed % 2 else FORMS[seed // 2 % len(FORMS)])(draft)
    if not draft.features & {*DATED, "timers", "units apart"}:
        draft.features.add("no dates")
    if "time" not in draft.features:
        draft.features.add("no t")
    return draft


def _is_fit(draft):
    if "units apart" in draft.features:
        units = Apart(draft.content).units.values()
        return all(_falls_out_of_step(unit.chain) for unit in units if isinstance(unit, Plain))
    most = MOST_STATES_WITH_DATES if draft.features & DATED else MOST_STATES
    if draft.time_shape or "timers" in draft.features:
        most = MOST_STATES_IN_TIME
    try:
        with many_digits():
            chain = Chain(draft.content, draft.shapes, most)
            can_change = any(any(phase.down) and not all(phase.down) for phase in chain.phases)
            are_timers_met = bool(chain.clocks) == ("timers" in draft.features)
            return can_change and are_timers_met and not chain.has_clocks_at_once
    except TooManyStates:
        return False


def _falls_out_of_step(chain):
    """Units that go from timer to timer for ever keep their places in a common round."""
    timed = {state for _, states in chain.clocks.values() for state in states}
    with many_digits():
        return all(closure({state}, chain.links) - timed for state in timed)
