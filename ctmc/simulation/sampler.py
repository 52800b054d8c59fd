"""Independent streams of paths, on threads or on a cluster. Each stream has a seed of its own and a
fixed amount of work in each round, so the scores do not depend on who does it."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctmc.errors import AccuracyError
from ctmc.jit import concurrently, cores
from ctmc.simulation import paths
from ctmc.simulation.distance import CELLS
from ctmc.simulation.machine import NONE, Engine

STREAMS = 64
_STEPS_PER_SECOND, _LEAST_PATIENCE = 2e7, 1e6  # so that one path for each stream fits the budget
_STREAMS_PER_JOB = 4  # on a cluster


class Stuck(AccuracyError):
    """A path has come to a state that it never leaves."""


@dataclass
class Stream:
    random: np.random.Generator
    memory: np.ndarray | None = None


@dataclass(frozen=True)
class Sampler:
    """See `paths.Course`. Without a `worth` there are no probes."""

    engine: Engine
    edges: np.ndarray
    interest: np.ndarray
    absorbs: bool
    budget: float
    blamed: int = 0  # how many components
    worth: np.ndarray | None = None
    centre: float = 1.0
    limit: float = np.inf
    whole_lives: bool = False

    @property
    def finishes(self) -> bool:
        """Whether each path is followed to its end, so that there is no start to forget."""
        return self.whole_lives or bool(np.isfinite(self.edges[-1]))

    @property
    def probe_cost(self) -> int:
        """Of a probe's step, which looks at every channel, in plain steps."""
        return 2 + self.engine.channels // 4

    def advance(self, stream: Stream, work: int, flows: np.ndarray | None = None) -> np.ndarray:
        """The scores of more work on the stream. With `flows`, it also learns."""
        engine, start = self.engine, self.engine.start()
        memory = start.copy() if stream.memory is None else stream.memory
        machine, plan = engine.machine(memory), np.zeros(1, paths.PLAN)
        is_new, stream.memory = stream.memory is None or machine.head["bin"][0] == NONE, memory
        plan["absorbs"], plan["steers"] = self.absorbs, self.worth is not None
        plan["learns"], plan["blames"] = flows is not None, self.blamed
        plan["is_timeless"] = not (engine.has_clocks or self.finishes)
        plan["finishes"], plan["limit"] = self.finishes, self.limit
        plan["probe_cost"], plan["centre"] = self.probe_cost, self.centre
        plan["longest"] = max(
            min(self.budget * _STEPS_PER_SECOND / STREAMS, 2.0**60), _LEAST_PATIENCE
        )
        course = paths.Course(
            plan,
            self.edges,
            self.interest,
            np.zeros(CELLS) if self.worth is None else self.worth,
            start,
            scores=np.zeros((len(self.edges), paths.COLUMNS + 3 * self.blamed)),
            flows=np.zeros((0, 0)) if flows is None else flows,
            cells=np.zeros(engine.channels, dtype=np.int64),
            saved=np.empty((paths.DEEPEST, len(start)), dtype=np.int64),
            copies=np.zeros((paths.DEEPEST, 3)),
        )
        _check(paths.walk(machine, course, work, bool(is_new), stream.random), engine, machine)
        return course.scores

    def round(self, streams: list[Stream], work: int, executor: Executor | None) -> np.ndarray:
        """The scores of each stream."""
        if executor is not None:
            firsts = range(0, len(streams), _STREAMS_PER_JOB)
            jobs = [
                executor.submit(self._advance_all, streams[k : k + _STREAMS_PER_JOB], work)
                for k in firsts
            ]
            done = [pair for job in jobs for pair in job.result()]
            streams[:] = [stream for stream, _ in done]
            return np.array([scores for _, scores in done])
        waiting, found = iter(range(len(streams))), {}

        def take_turns() -> None:
            for number in waiting:
                found[number] = self.advance(streams[number], work)

        concurrently(*[take_turns] * cores())
        return np.array([found[number] for number in range(len(streams))])

    def _advance_all(self, streams: list[Stream], work: int) -> list[tuple[Stream, np.ndarray]]:
        # What comes over a network may be read-only.
        own = [Stream(s.random, None if s.memory is None else s.memory.copy()) for s in streams]
        return [(stream, self.advance(stream, work)) for stream in own]


def streams_of(seed: int) -> tuple[Stream, list[Stream]]:
    """One for the trial runs, and those that count."""
    trial, *others = map(Stream, np.random.default_rng(seed).spawn(1 + STREAMS))
    return trial, others


def _check(ending: int, engine: Engine, machine: Any) -> None:
    if ending == paths.FAULT and engine.explain:
        raise engine.explain(machine)
    if ending == paths.STUCK:
        raise Stuck(
            "a simulated path came to a state that it never leaves, so no one path shows the long "
            "run. Ask for the measure at a time."
        )
    if ending != paths.DONE:
        raise AccuracyError(
            "a simulated path takes too many events to reach its time, or to come back from a "
            "failure. Give a larger budget, or ask for an earlier time."
        )
