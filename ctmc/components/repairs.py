"""Who is repaired when: the rules of a crew, or of repairs that never wait."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ctmc.components.phase_type import Coxian
from ctmc.components.rule_set import Change, RuleSet
from ctmc.errors import LimitError, MeasureError, quoted
from ctmc.expressions import ONE, ZERO, Expr, Name, Number, apply, template
from ctmc.progress import tracked

MAX_QUEUE = 200


@dataclass
class Job:
    """Like units with one failure mode. `known` counts those that wait or are being repaired."""

    event: str
    known: str
    most: int
    rate: Expr
    phases: Coxian
    on_return: Callable[[Change], None]
    is_fixed: bool = False  # then one unit at a time is repaired, with no interruption
    stages: list[str] = field(default_factory=list)  # count those past the first phase
    in_repair: str = ""


class Workshop:
    """Jobs in order of priority, and `size` repairers; None is as many as there is work for."""

    def __init__(
        self,
        rule_set: RuleSet,
        name: str,
        size: Expr | None,
        policy: str,
        jobs: list[Job],
        queue: int | None,
    ) -> None:
        self.rule_set, self.size, self.jobs = rule_set, size, jobs
        # Only a crew that finishes what it starts needs the state to say who is being repaired.
        self.remembers = size is not None and policy != "preemptive" and len(jobs) > 1
        self.queue: list[str] = []
        if self.remembers and not isinstance(size, Number):
            raise MeasureError(
                f"crew {quoted(name)}: a phase changes its size, and its policy {policy!r} does "
                'not say whose repair is then broken off. Use the policy "preemptive".'
            )
        for job in jobs:
            phases = range(2, len(job.phases.finish) + 1)
            job.stages = [rule_set.variable(f"{job.known}_stage{k}", job.most) for k in phases]
            if self.remembers:
                job.in_repair = rule_set.variable(f"{job.known}_in_repair", job.most)
        if self.remembers and policy == "fcfs" and isinstance(size, Number):
            places = sum({job.on_return: job.most for job in jobs}.values()) - int(size.value)
            places = min(places, queue or places)
            if places > MAX_QUEUE:
                raise LimitError(
                    f"the queue of {name} is past the limit of {MAX_QUEUE} units. Use priorities."
                )
            self.queue = [
                rule_set.variable(f"{name}_queue{k + 1}", len(jobs)) for k in range(places)
            ]

    def admit(self, change: Change, job: Job, amount: Expr) -> None:
        """Have `amount` more units turn up for repair."""
        change.add(job.known, amount)
        if not self.remembers:
            return
        busy = apply("+", *(change[other.in_repair] for other in self.jobs))
        started = template("min(n, size - busy)", n=amount, size=self.size or 0, busy=busy)
        waiting = template(
            "known - busy - n",
            known=apply("+", *(change[j.known] for j in self.jobs)),
            busy=busy,
            n=amount,
        )
        change.add(job.in_repair, started)
        for place, slot in enumerate(self.queue):
            change[slot] = template(
                "job if waiting <= place < waiting + n - started else slot",
                job=self.jobs.index(job) + 1,
                place=place,
                slot=change[slot],
                waiting=waiting,
                n=amount,
                started=started,
            )

    def write_rules(self) -> None:
        known: list[Expr] = [Name(job.known) for job in self.jobs]
        for place, job in enumerate(tracked(self.jobs, "Writing the rules of a crew")):
            served = self._served(job, known[:place])
            if job.is_fixed:
                delay, change = template("1 / rate", rate=job.rate), self._finished(job, Change())
                guard = template("served > 0", served=served)
                self.rule_set.rule(f"{job.event}.repair", guard, ONE, change, job.known, delay)
                continue
            for phase, (advance, finish) in enumerate(
                zip(job.phases.advance, job.phases.finish, strict=True)
            ):
                # After an interruption, the repairs that are furthest on resume first.
                ahead = apply("+", *map(Name, job.stages[phase:]))
                count = (
                    template("max(served - ahead, 0)", served=served, ahead=ahead)
                    if job.stages[phase:]
                    else served
                )
                leave = Change()
                if phase:
                    count = apply("min", Name(job.stages[phase - 1]), count)
                    leave.add(job.stages[phase - 1], -1)
                guard = template("count > 0", count=count)
                for factor, name, change in (
                    (
                        advance,
                        "progress",
                        Change(leave).add(job.stages[phase], 1) if advance else leave,
                    ),
                    (finish, "repair", self._finished(job, Change(leave))),
                ):
                    if factor:
                        rate = template(
                            "count * factor * rate",
                            count=count,
                            factor=Number(factor),
                            rate=job.rate,
                        )
                        self.rule_set.rule(f"{job.event}.{name}", guard, rate, change)

    def _served(self, job: Job, earlier: list[Expr]) -> Expr:
        if self.size is None or self.remembers:
            return Name(job.in_repair or job.known)
        free = template("max(size - taken, 0)", size=self.size, taken=apply("+", *earlier))
        return apply("min", Name(job.known), free)

    def _finished(self, job: Job, change: Change) -> Change:
        change.add(job.known, -1)
        job.on_return(change)
        if not self.remembers:
            return change
        change.add(job.in_repair, -1)
        none_before: Expr = ONE
        for number, other in enumerate(self.jobs, start=1):
            if self.queue:
                is_next = template("head == job", head=Name(self.queue[0]), job=number)
            else:
                waits = apply(">", Name(other.known), Name(other.in_repair))
                is_next = template("waits and first", waits=waits, first=none_before)
                none_before = template("first and not waits", waits=waits, first=none_before)
            change.add(other.in_repair, is_next)
        change.update(zip(self.queue, [*map(Name, self.queue[1:]), ZERO], strict=False))
        return change
