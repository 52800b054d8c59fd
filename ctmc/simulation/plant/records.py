"""The arrays that stand for a plant. A `first_x` and a count give a range in another array.

What is read from the state is a routine, by its number; NONE stands for one that is not needed.
"""

from typing import ClassVar

import numpy as np

from ctmc.jit.handles import REALS, TABLE, WHOLES, Handle
from ctmc.simulation.machine import HEAD, record

# `seen` is how many working copies the structure sees, and `intact` how many units could be one.
# Both count those that have `tripped`, which is to have failed safely.
COMPONENT = record(
    "first_bank banks copies seen intact tripped stuck primary switch_channel first_parent parents",
    "standby load_sharing switch_failure switch_repair chance common_chance",
)
BANK = record(
    "component first_unit units first_mode modes places working running unswitched has_clocks"
)
# A mode's number is its priority for a crew. It counts its units in `values`, from `tally` on, and
# what its events pay is in `links`, from `amounts` on. A pace is what the variables do to a rate.
MODE = record(
    "bank life repair crew stock is_repaired is_tested is_safe is_planned serving tally slowness "
    "amounts fail_channel idle_channel common_channel repair_channel",
    "rate repair_rate beta coverage pace repair_pace",
)
UNIT = record("bank status mode was_running first_clock")
# A time had `left` of its `total` to go at `since`, and goes on at `speed`. A clock of dates is
# due at (first + turns * every) / parts. `leaf` is its place in the tree of clocks.
CLOCK = record("kind unit owner law turns leaf", "due total left since speed first every parts")
GATE = record(
    "needed inputs up_inputs parent was_up first_child children",
    "chance weight after_loss after_gain",
)
CREW = record("first size policy length")
# `values` has the number on the shelf at `tally`, and then the number on order. Its users are
# modes; the components and gates whose chance of failing depends on it are `affected`.
STOCK = record(
    "size law channel first_clock tally first_user users first_affected affected slowness amount",
    "rate pace",
)
# The rules with a rate come first, and are the first channels. `paces` are in `links`: a routine
# for each mode's life and repair, and each stock's lead time. So are `chances`, two to a component,
# and `subjects`: a place in the registers, a routine and a number of copies.
SETUP = record(
    "rules free_rules first_timer timers paces chances first_affected affected "
    "reads_before reads_after moved first_subject subjects verdict"
)

RUNNING, WAITING, QUEUED, IN_REPAIR, HIDDEN, MISSED, LACKS_PART = range(7)  # a unit's status
KNOWN_TALLY, HIDDEN_TALLY, MISSED_TALLY, LACKING_TALLY = range(4)
NOTICE_TALLY = LACKING_TALLY  # preventive work needs no part, and counts its notices there
ON_FAIL, ON_COMMON, ON_REPAIR, ON_TEST, ON_FULL_TEST, ON_RENEWAL = range(6)  # a mode's amounts
REPAIR, DELIVERY, LIFE, TIMER, TEST, FULL_TEST, OVERHAUL, JUMP = range(8)  # kinds of clock
FAILS, FAILS_IDLE, FAIL_TOGETHER, IS_REPAIRED, SWITCHES, ARRIVES, RULE = range(7)  # of channel
PREEMPTIVE, PRIORITY, FCFS = range(3)


class Plant(Handle):
    ARRAYS: ClassVar = {
        "memory": WHOLES,
        "head": (HEAD, 1),
        "setup": (SETUP, 1),
        "components": (COMPONENT, 1),
        "banks": (BANK, 1),
        "modes": (MODE, 1),
        "units": (UNIT, 1),
        "clocks": (CLOCK, 1),
        "gates": (GATE, 1),  # a gate comes before its children; the structure's own is the first
        "crews": (CREW, 1),
        "stocks": (STOCK, 1),
        "queues": WHOLES,  # of each crew: the units in repair, and then those that wait
        "values": REALS,  # what conditions read: each `seen`, the variables, the tallies
        "rates": REALS,  # a tree of sums over the channels
        "soonest": WHOLES,  # a tree of the clocks that are due first
        "channels": TABLE,  # kind; and mode, component, stock or rule
        "links": WHOLES,  # lists of numbers. Among components, gate g is written ~g
        "backups": WHOLES,
        "laws": (np.float64, 2),
        "rules": TABLE,  # this and the next five are those of `RatedRules`
        "bounds": TABLE,
        "updates": TABLE,
        "routines": TABLE,
        "code": TABLE,
        "registers": REALS,
        "terms": REALS,  # room for a polynomial, the rules' rates, or a successor
    }
