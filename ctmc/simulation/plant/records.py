"""The arrays that stand for a plant. A `first_x` and a count give a range in another array."""

from typing import NamedTuple

import numpy as np

from ctmc.simulation.machine import record

# `seen` is how many working copies the structure sees, and `intact` how many units work.
COMPONENT = record(
    "first_bank banks copies seen intact stuck primary switch_channel first_parent parents",
    "standby load_sharing switch_failure switch_repair chance common_chance",
)
BANK = record(
    "component first_unit units first_mode modes places working running unswitched has_clocks"
)
# A mode's number is its priority for a crew. It counts its units in `values`, from `tally` on.
MODE = record(
    "bank life repair crew is_repaired is_tested serving tally slowness "
    "fail_channel idle_channel common_channel repair_channel",
    "rate repair_rate beta coverage on_fail on_common on_repair on_test on_full_test",
)
UNIT = record("bank status mode first_clock")
# A life or a repair had `left` of its `total` to do at `since`, and goes on at `speed`.
CLOCK = record("kind unit mode turns", "due total left since speed first every")
GATE = record(
    "needed inputs up_inputs parent was_up first_child children",
    "chance weight after_loss after_gain",
)
CREW = record("first size policy length")

RUNNING, WAITING, QUEUED, IN_REPAIR, HIDDEN, MISSED = range(6)  # a unit's status
KNOWN_TALLY, HIDDEN_TALLY, MISSED_TALLY = range(3)
LIFE, REPAIR, TEST, FULL_TEST = range(4)  # kinds of clock
FAILS, FAILS_IDLE, FAIL_TOGETHER, IS_REPAIRED, SWITCHES = range(5)  # kinds of channel
PREEMPTIVE, PRIORITY, FCFS = range(3)


class Plant(NamedTuple):
    memory: np.ndarray
    head: np.ndarray
    components: np.ndarray
    banks: np.ndarray
    modes: np.ndarray
    units: np.ndarray
    clocks: np.ndarray
    gates: np.ndarray  # a gate comes before its children; the structure's own is the first
    crews: np.ndarray
    queues: np.ndarray  # of each crew: the units in repair, and then those that wait
    values: np.ndarray  # what conditions read: each component's `seen`, and then the tallies
    rates: np.ndarray  # a tree of sums over the channels
    soonest: np.ndarray  # a tree of the clocks that are due first
    channels: np.ndarray  # kind, and mode or component
    links: np.ndarray  # components' parents, and gates' children: gate g is written ~g
    backups: np.ndarray
    laws: np.ndarray
    routines: np.ndarray
    code: np.ndarray
    registers: np.ndarray
    terms: np.ndarray  # room for two polynomials
