"""The reliability block diagram of a model of components."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from ctmc.components.specification import Component
from ctmc.components.structure import Gate, Leaf
from ctmc.components.system import System
from ctmc.declaration.compiled import Compiled
from ctmc.errors import LimitError, MeasureError, listed
from ctmc.expressions import ZERO, Expr, Number, Scope, template, to_float, to_text
from ctmc.views.diagrams.block_layout import Block, Group, course, planned
from ctmc.views.diagrams.geometry import STEP, Shape
from ctmc.views.diagrams.graphviz_text import inches, lines_text, point
from ctmc.views.diagrams.picture import Label
from ctmc.views.diagrams.text_size import SIZE, SMALL, wrapped
from ctmc.views.diagrams.tikz_blocks import plan_tikz

MAX_BLOCKS = 250
_COPIES_DRAWN = 5
_TEXT_WIDTH, _CAPTION_WIDTH = 190, 480
_SHAPES = {"block": "box", "vote": "circle", "junction": "point"}


def condition_for(inside: Compiled) -> tuple[Label, ...]:
    """The lines of a caption, where something other than the structure says what is down."""
    declared, sentences = inside.declared, []
    if given := declared.down or declared.up:
        where = " or ".join(
            to_text(each) if isinstance(each, Expr) else str(each) for each in given
        )
        verdict = "down" if declared.down else "up only"
        sentences.append(f"These paths do not decide: the system is {verdict} where {where}.")
    if own := [phase.name for phase, down in declared.phases if down is not None]:
        sentences.append(f"The phases {listed(own)} have down states of their own.")
    return tuple(line for each in sentences for line in wrapped((each,), _CAPTION_WIDTH))


def add_blocks(graph: Any, structure: Block | Group, caption: Sequence[Label] = ()) -> None:
    plan = planned(structure)
    if caption:
        graph.attr(label=lines_text([(" ",), *caption]), fontsize=str(SIZE))
    graph.attr(layout="nop2", rankdir="LR")
    graph.attr("node", fontsize=str(SIZE), margin="0", fixedsize="true", tooltip=" ")
    graph.attr("edge", arrowhead="none", tooltip=" ")
    names = {block: f"b{number}" for number, block in enumerate(plan.places)}
    shapes = {b: Shape(at, plan.size(b), b.kind != "block") for b, at in plan.places.items()}
    for block, shape in shapes.items():
        graph.node(
            names[block],
            lines_text(block.lines, block.notes) if block.kind != "junction" else "",
            shape=_SHAPES[block.kind],
            pos=point(shape.centre),
            width=inches(shape.size.real),
            height=inches(shape.size.imag),
        )
    inked: set[complex] = set()
    for wire in plan.wires:
        points = _not_yet_drawn(course(plan, wire), inked)
        for end, before, block in ((0, 1, wire.source), (-1, -2, wire.target)):
            if points[end] == plan.places[block]:
                points[end] = shapes[block].rim(points[before] - points[end])
        cubics = [points[0], *(each for a, b in pairwise(points) for each in (a, b, b))]
        graph.edge(names[wire.source], names[wire.target], pos=" ".join(map(point, cubics)))


def _not_yet_drawn(points: list[complex], inked: set[complex]) -> list[complex]:
    """Wires share their ends, and a line drawn twice looks heavier."""
    steps = [points[0]]
    for a, b in pairwise(points):
        count = round(abs(b - a) / STEP)
        steps += [a + (b - a) * k / count for k in range(1, count + 1)]
    middles = [(a + b) / 2 for a, b in pairwise(steps)]
    fresh = [k for k, middle in enumerate(middles) if middle not in inked]
    inked.update(middles)
    first, *between, last = steps[fresh[0] : fresh[-1] + 2]
    return [first, *(each for each in between if each in points), last]


def blocks_tikz(structure: Block | Group, caption: Sequence[Label] = ()) -> str:
    return plan_tikz(planned(structure), caption)


def blocks_of(
    system: System, awaited: Collection[str] = (), is_brief: bool = False
) -> Block | Group:
    """The `awaited` parameters have only trial values, and show as symbols. If it `is_brief`,
    like units share a block, which has only their name."""
    if system.clusters or not system.gate.is_coherent or not system.gate.children:
        raise MeasureError(
            "blocks cannot show dynamic gates, `not` or `xor`. Draw the tree instead."
        )
    system.down  # noqa: B018 - it refuses a tree that is too deep to write out
    scope = Scope({n: v for n, v in system.scope.definitions.items() if n not in awaited})
    drawn = 0

    def inputs(gate: Gate) -> Iterator[Block | Group]:
        nonlocal drawn
        for child in gate.children:
            if isinstance(child, Gate):
                yield group(child)
                continue
            many = child.copies > (1 if is_brief else _COPIES_DRAWN)
            for _ in range(1 if many else child.copies):
                if (drawn := drawn + 1) > MAX_BLOCKS:
                    raise LimitError(
                        f"the structure is past the limit of {MAX_BLOCKS} blocks, and could not "
                        "be read. Draw a subsystem."
                    )
                block = _block(system, scope, child, many)
                yield replace(block, notes=()) if is_brief else block

    def group(gate: Gate) -> Block | Group:
        parts = tuple(inputs(gate))
        if gate.needed == gate.inputs:
            return parts[0] if len(parts) == 1 else Group(parts)
        if gate.needed == 1 and len(parts) == gate.inputs:
            return Group(parts, Block("junction"))
        return Group(parts, Block("vote", ((f"{gate.needed}/{gate.inputs}",),)))

    return group(system.gate)


def _block(system: System, scope: Scope, leaf: Leaf, many: bool) -> Block:
    component, spares = system.components[leaf.name], system.counts[leaf.name] - leaf.copies
    warmth = "cold" if system.scope.fold(component.standby) == ZERO else "warm or hot"
    standing_by = [
        f"{spares} {warmth} spare{'s' * (spares > 1)} shared" * bool(spares),
        f"{warmth} standby" * bool(component.backs_up),
        f"{component.lifetime.spare} spare"
        if component.lifetime and component.lifetime.spare
        else "",
    ]
    notes = [*((note,) for note in standing_by), *_policies(component, scope)]
    return Block(
        "block",
        wrapped((leaf.name + f" × {leaf.copies}" * many,), _TEXT_WIDTH),
        tuple(line for note in notes for line in wrapped(note, _TEXT_WIDTH, SMALL)),
    )


def _policies(component: Component, scope: Scope) -> Iterator[Label]:
    def shown(expression: Expr) -> str | Expr:
        value = scope.fold(expression)
        return f"{to_float(value.value):.6g}" if isinstance(value, Number) else value

    if component.model:
        name = component.model.declared.name
        yield (f"model {name}" if name else "a model of its own",)
    if component.capacity:
        yield "capacity ", shown(component.capacity)
    if work := component.preventive:
        if work.calendar:
            yield "renewed every ", shown(work.calendar.interval)
        else:
            yield "renewed at age ", shown(template("1 / pace", pace=work.life.rate))
    for stock in dict.fromkeys(mode.stock for mode in component.modes if mode.stock):
        yield (f"parts from {stock}",)
