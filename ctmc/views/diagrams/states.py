"""Which view of a model's states to draw, and all that it says."""

import math
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from scipy.sparse import csgraph

from ctmc.chain.blueprint import Rules
from ctmc.chain.chain import Chain
from ctmc.chain.exploration.levels import explore_levels
from ctmc.chain.exploration.program import max_states, program_of
from ctmc.chain.phases import phase_scopes
from ctmc.chain.space import Columns
from ctmc.declaration.compiled import Compiled
from ctmc.declaration.stand_ins import require_values, with_stand_ins
from ctmc.errors import LimitError, ModelError, listed, quoted
from ctmc.views.diagrams.chances import Chances, long_run, long_run_within
from ctmc.views.diagrams.draft import MAX_ARROWS, MAX_STATES, Draft
from ctmc.views.diagrams.excerpt import Excerpt, drafted
from ctmc.views.diagrams.grouping import grouped
from ctmc.views.diagrams.labels import Labeller
from ctmc.views.diagrams.likeliest import likeliest_of
from ctmc.views.diagrams.picture import Picture

DEFAULT_LIKELIEST = 10
_FEWER = (8, 7, 6, 5, 4, 3, 2)
# A tangle starts at about so many arrows. More states read well only in a line, a tree or a grid.
_READABLE_ARROWS, _READABLE_STATES = 100, 36
_ARROWS_PER_STATE_IN_LINE = 2.2
_WIDEST_GRID = 12
_WORK_TO_BUILD = 3_000_000  # in transitions found: a few seconds
_MOST_GROUPED = 1_000_000  # states; more take minutes and gigabytes
_SURELY_SMALL = 20_000
_QUICK_STATES_WITH_JUMPS, _MOST_STATES_WITH_JUMPS = 60, 300  # whose long run is found unasked
_SECONDS_FOR_TOOLTIPS, _SECONDS_FOR_VIEW = 0.5, 20.0


@dataclass(frozen=True)
class Options:
    """If it `is_preview`, for a page, states get their probabilities where those are cheap."""

    numbers: bool = False
    shade: bool = False
    around: Hashable | None = None
    radius: int = 2
    group_by: str | Sequence[str] | None = None
    likeliest: int | None = None
    is_preview: bool = False

    def __post_init__(self) -> None:
        views = {"around": self.around, "group-by": self.group_by, "likeliest": self.likeliest}
        if len(given := [f"--{name}" for name, value in views.items() if value is not None]) > 1:
            raise ModelError(f"{' and '.join(given)} each choose the states to draw. Give one.")
        count = 1 if self.likeliest is None else self.likeliest
        if isinstance(count, bool) or not isinstance(count, Integral) or count < 1:
            raise ModelError(f"likeliest is {quoted(count)}. Give a number of states, 1 or more.")


def picture_of(declared: Compiled, options: Options) -> tuple[Picture, bool]:
    """And whether it leaves out states only because the model is large."""
    picture = next(ever_smaller(declared, options))
    is_chosen = options.group_by is not None or options.likeliest is not None
    return picture, not is_chosen and picture.states[-1].many


def ever_smaller(declared: Compiled, options: Options) -> Iterator[Picture]:
    """The view that the options ask for. If they ask for none, views of fewer states follow."""
    awaited = declared.declared.unset
    require_values(awaited if options.numbers or options.shade else ())
    inside = with_stand_ins(declared)
    for draft in _drafts(inside, options, awaited):
        draft.caption += _of_phases(inside, options)
        if inside.declared_times:
            draft.caption.append(
                f"The times of {listed(inside.declared_times)} are fitted by exponential stages, "
                "so figures are those of the fit."
            )
        yield draft.finished(options.shade, figures=draft.has_rest)


def _drafts(inside: Compiled, options: Options, awaited: Collection[str]) -> Iterator[Draft]:
    if options.group_by is not None:
        yield _grouped(inside, options, awaited)
        return
    for excerpt in _excerpts(inside, options, awaited):
        draft = drafted(excerpt, Labeller.of(inside, excerpt.chain, options.numbers, awaited))
        if len(draft.links) > MAX_ARROWS:
            raise _too_large(f"{len(draft.links):,} arrows", MAX_ARROWS)
        yield draft


def _of_phases(inside: Compiled, options: Options) -> list[str]:
    """What one picture cannot show of several phases."""
    lines, changing = [], sorted(inside.dependence.phased)
    if own := [phase.name for phase, down in inside.declared.phases if down is not None]:
        lines.append(f"The down states of the phases {listed(own)} are not marked.")
    if changing and options.numbers:
        lines.append(f"These change with the phase, and have no one value: {listed(changing)}.")
    return lines


def _grouped(inside: Compiled, options: Options, awaited: Collection[str]) -> Draft:
    assert options.group_by is not None
    remedy = "Use --likeliest N or --blocks, which need no chain, or group a subsystem's states."
    if inside.least_states > _MOST_GROUPED and "chain" not in vars(inside):
        raise LimitError(
            f"--group-by needs every state, and this chain has over {_MOST_GROUPED:,}. {remedy}"
        )
    try:
        chain = inside.chain
    except LimitError as error:
        raise LimitError(f"--group-by needs every state: {error} Or use --likeliest.") from None
    labeller = Labeller.of(inside, chain, options.numbers, awaited)
    return grouped(labeller, options.group_by, _chances(inside, options, awaited))


def _around(inside: Compiled, options: Options, awaited: Collection[str]) -> Excerpt:
    if options.radius < 0:
        raise ModelError("the radius is negative. Give 0 or more transitions.")
    chain = inside.chain
    centre = chain.names.index(options.around)
    steps = csgraph.dijkstra(
        chain.space.pattern, directed=False, indices=centre, limit=options.radius
    )
    if len(states := np.flatnonzero(np.isfinite(steps))) > MAX_STATES:
        raise _too_large(f"{len(states):,} states", MAX_STATES)
    groups = np.full(chain.size, len(states))
    groups[states] = np.arange(len(states))
    chances = _chances(inside, options, awaited)
    caption = [f"{len(states):,} of {chain.size:,} states."] * (len(states) < chain.size)
    return Excerpt(chain, states.tolist(), chances and chances.summed(groups), caption=caption)


def _excerpts(inside: Compiled, options: Options, awaited: Collection[str]) -> Iterator[Excerpt]:
    if options.around is not None:
        yield _around(inside, options, awaited)
        return
    count, is_built = options.likeliest, _is_worth_building(inside)
    if is_built and (
        inside.chain.size <= count if count else _is_shown_whole(inside.chain, options)
    ):
        if inside.chain.size > MAX_STATES:
            raise _too_large(f"{inside.chain.size:,} states", MAX_STATES)
        shown = list(range(inside.chain.size))
        yield Excerpt(inside.chain, shown, _chances(inside, options, awaited))
    if count and awaited:
        raise ModelError(
            f"no value is given for {listed(sorted(awaited))}, so no state is likelier than "
            f"another. Give one with --set {min(awaited)}=VALUE, or leave --likeliest out."
        )
    if count and count > MAX_STATES:
        raise _too_large(f"{count:,} states", MAX_STATES)
    counts = [int(count)] if count else [DEFAULT_LIKELIEST, *_FEWER]
    if is_built:
        chain = inside.chain
        is_solved = not awaited and (chain.homogeneous or chain.size <= _MOST_STATES_WITH_JUMPS)
        if options.shade:
            chances: Chances | None = long_run(inside)
        else:
            chances = long_run_within(inside, _SECONDS_FOR_VIEW) if is_solved else None
        counts = [each for each in counts if each < chain.size]
        yield from likeliest_of(inside, counts, chances, not awaited, options.shade)
        return
    from ctmc.views.diagrams.unbuilt import likeliest_without_chain  # loads kernels

    for excerpt in likeliest_without_chain(inside, counts, awaited):
        if options.shade and excerpt.chances is None:
            raise LimitError(
                "--shade needs each state's long-run probability. This chain is too large to "
                "build, and those cannot be bounded without it. Leave --shade out."
            )
        yield excerpt


def _chances(inside: Compiled, options: Options, awaited: Collection[str]) -> Chances | None:
    if options.shade:
        return long_run(inside)
    is_quick = inside.chain.homogeneous or inside.chain.size <= _QUICK_STATES_WITH_JUMPS
    if options.is_preview and is_quick and not awaited:
        return long_run_within(inside, _SECONDS_FOR_TOOLTIPS)
    return None


def _is_worth_building(inside: Compiled) -> bool:
    if "chain" in vars(inside) or inside.declared.states:
        return True
    if inside.system and inside.system.needs_whole_chain:
        return True
    if not inside.size_is_cheap or inside.least_states > max_states():
        return False
    blueprint = inside.blueprint
    assert isinstance(blueprint.dynamics, Rules)
    program = program_of(blueprint.dynamics, phase_scopes(blueprint, inside.scope))
    most = math.prod(high - low + 1 for low, high in zip(program.lows, program.highs, strict=True))
    if most <= min(_SURELY_SMALL, max_states()):
        return True
    try:
        return explore_levels(program, _WORK_TO_BUILD) is not None
    except LimitError:
        return False


def _is_shown_whole(chain: Chain, options: Options) -> bool:
    """One that is asked for is whole up to the limits. A page shows only what reads well."""
    if chain.size > MAX_STATES:
        return False
    space = chain.space
    pairs = {*zip(space.sources.tolist(), space.targets.tolist(), strict=True)}
    if not options.is_preview:
        return len(pairs) <= MAX_ARROWS
    if chain.size <= DEFAULT_LIKELIEST + 1 or len(pairs) <= _ARROWS_PER_STATE_IN_LINE * chain.size:
        return True
    if chain.size <= _READABLE_STATES and len(pairs) <= _READABLE_ARROWS:
        return True
    columns = Columns(chain.names)
    if len(columns) != 2:
        return False
    cells = np.column_stack(list(columns.values()))
    is_grid = (np.abs(cells[space.sources] - cells[space.targets]).sum(axis=1) == 1).all()
    return bool(is_grid and np.ptp(cells, axis=0).max() < _WIDEST_GRID)


def _too_large(size: str, limit: int) -> LimitError:
    return LimitError(
        f"a diagram of {size} is past the limit of {limit}, and could not be read. Ask for fewer "
        "states, with a smaller --likeliest or --radius, or merge them with --group-by."
    )
