"""The groups of components that run independently, each with a small chain of its own."""

from collections.abc import Iterator
from dataclasses import replace

from ctmc.chain.blueprint import Blueprint, Rules
from ctmc.chain.chain import Chain
from ctmc.chain.exploration.levels import explore_levels
from ctmc.chain.exploration.program import program_of
from ctmc.chain.space import StateNames, StateSpace
from ctmc.components.generator import blueprint_of
from ctmc.declaration.compiled import Compiled
from ctmc.expressions import number, substitute
from ctmc.views.diagrams.excerpt import Excerpt, drafted
from ctmc.views.diagrams.labels import Labeller
from ctmc.views.diagrams.picture import Picture

_MOST_GROUPS, _MOST_STATES = 4, 12  # that are worth a picture each
_MOST_WORK = 200_000  # in transitions found


def groups_of(inside: Compiled) -> list[list[str]]:
    """Empty, unless there are several and the whole chain is their product."""
    system = inside.system
    if system is None or len(system.modules) < 2 or inside.declared.stopped_when_down:
        return []
    # Variables that no component reads are in no group.
    return [] if system.variables and not system.exposed else system.modules


def small_chain(inside: Compiled, blueprint: Blueprint) -> Chain | None:
    assert isinstance(blueprint.dynamics, Rules)
    program = program_of(blueprint.dynamics, [inside.scope])
    if (found := explore_levels(program, _MOST_WORK)) is None:
        return None
    return Chain(blueprint, inside.scope, StateSpace(StateNames(program, found.keys), *found[1:]))


def pictures_of_groups(inside: Compiled) -> Iterator[tuple[list[str], Picture]]:
    """If they are few, and plain. They tell all that the whole chain does, with less to cross."""
    declared, system, groups = inside.declared, inside.system, groups_of(inside)
    if system is None or len(groups) > _MOST_GROUPS or inside.inner or system.variables:
        return
    if declared.phases or declared.down or declared.up or declared.schedules:
        return
    all_working = {name: number(count) for name, count in system.counts.items()}
    for names in groups:
        if system.least_states(names) > _MOST_STATES:
            continue
        blueprint = blueprint_of(system, names)
        down = substitute(system.down, {**all_working, **blueprint.formulas})
        chain = small_chain(inside, replace(blueprint, down=down))
        if chain is not None and chain.size <= _MOST_STATES:
            labeller = Labeller.of(inside, chain, numbers=False, awaited=())
            draft = drafted(Excerpt(chain, list(range(chain.size))), labeller)
            yield names, draft.finished(shade=False, figures=False)
