"""The lumped chains of a model of rules: one for each set of symmetries that its questions keep."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from ctmc.chain.blueprint import Family, Rules, expressions_of
from ctmc.chain.chain import Chain
from ctmc.chain.symmetry.lumping import (
    LUMPING,
    Watched,
    like_parts,
    lumped,
    most_states,
    whole_size,
)
from ctmc.errors import LimitError
from ctmc.planning import is_preferred

if TYPE_CHECKING:
    from ctmc.declaration.compiled import Compiled

SMALL_CHAIN = 30_000  # states: no time is saved by leaving some out


class Lumps:
    def __init__(self, model: "Compiled") -> None:
        self._model, self.chains = model, dict[tuple[Family, ...], Chain]()
        self._searched: list[tuple[Watched, tuple[Family, ...]]] = []

    @property
    def down(self) -> Watched:
        return Watched(tuple(expressions_of(self._model.blueprint.down)))

    def families(self, watching: Callable[[], Watched | None]) -> tuple[Family, ...]:
        """Empty where lumping cannot pay, or `watching` gives None, as for single states."""
        if not self._may_pay() or (watched := watching()) is None:
            return ()
        for earlier, families in self._searched:
            if earlier == watched:
                return families
        families = like_parts(self._model.blueprint, self._model.scope, watched)
        self._searched.append((watched, families))
        return families

    def chain(self, families: tuple[Family, ...]) -> Chain:
        if families not in self.chains:
            model, blueprint = self._model, lumped(self._model.blueprint, families)
            space = model.spaces.lumped.space(blueprint, [model.scope])
            self.chains[families] = Chain(blueprint, model.scope, space)
        return self.chains[families]

    def whole_size(self) -> tuple[int, int] | None:
        """Of the whole chain, if a lumped one shows it."""
        if self._model.declared.is_tree:
            return None
        if not self.chains and (families := self.families(lambda: self.down)):
            with suppress(LimitError):
                self.chain(families)
        sizes = (whole_size(chain) for chain in self.chains.values() if chain.homogeneous)
        return next(filter(None, sizes), None)

    def _may_pay(self) -> bool:
        """Components have `count` for like units."""
        model, declared = self._model, self._model.declared
        if declared.phases or declared.has_jumps or model.is_opened:
            return False
        if declared.is_tree and model.system:
            return model.system.is_worth_lumping(model.system.components)
        if declared.form != "rules":
            return False
        if is_preferred(LUMPING):
            return True
        rules, known = model.blueprint.dynamics, model.spaces.last
        assert isinstance(rules, Rules)
        is_known_to_be_small = known is not None and len(known[1].names) <= SMALL_CHAIN
        return not is_known_to_be_small and most_states(rules, model.scope) > SMALL_CHAIN
