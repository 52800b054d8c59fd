"""Threads that share each step of one kernel, where a step is too short to return to Python for."""

import ctypes
import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from ctmc.jit.kernels import kernel
from ctmc.jit.primitives import call_c, observe, publish
from ctmc.jit.threads import concurrently

_APART = 16  # words between two members' counts, which must not share a line of the cache
_SPINS = 2000  # a microsecond or two; after that, a member may be waiting for this one's core


class Member(NamedTuple):
    place: int
    team_size: int
    meetings: np.ndarray
    give_way: int  # the address of the system's function that lets another thread run


def as_team(count: int, job: Callable[[Member], Any]) -> Any:
    """What the first member's job returns. Every member must `meet` equally often."""
    meetings = np.zeros(count * _APART, dtype=np.int64)
    jobs = [partial(job, Member(place, count, meetings, _give_way())) for place in range(count)]
    return jobs[0]() if count == 1 else concurrently(*jobs)[0]


@cache
def _give_way() -> int:
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0


@kernel
def meet(member: Member) -> None:
    """Wait until all have come this far. Each then sees all that the others have written."""
    meetings = member.meetings
    own = meetings[member.place * _APART] + 1
    publish(meetings, member.place * _APART, own)
    for other in range(member.team_size):
        spins = 0
        while observe(meetings, other * _APART) < own:
            spins += 1
            if spins > _SPINS:
                call_c(member.give_way, ())
