"""Which kind of module solves each group of components, and each model within a model."""

from ctmc.components.system import System
from ctmc.declaration.compiled import Compiled
from ctmc.routes.parts.copies import Assembly, Copies
from ctmc.routes.parts.criteria import criterion_of
from ctmc.routes.parts.declared_lives import life_of
from ctmc.routes.parts.exactness import (
    declares_times,
    failures_of,
    has_closed_form,
    inner_model,
    not_exact,
    renews,
    separable,
)
from ctmc.routes.parts.fixed_chances import ChanceModule
from ctmc.routes.parts.lifetimes import Unit
from ctmc.routes.parts.modules import ChainModule, LifetimeModule, WholeModule, chain_of
from ctmc.routes.parts.renewal import RenewalModule
from ctmc.routes.parts.restarts import Overhauled, Renewed, dates_of
from ctmc.routes.parts.snapshots import Module
from ctmc.routes.request import kept


def kept_module(model: Compiled, names: list[str]) -> Module:
    """Made once for all the questions about the model."""
    system = model.parts("solving part by part")
    return kept(model, ("module", *names), lambda: module_of(system, names))


def module_of(system: System, names: list[str]) -> Module:
    name = names[0]
    component, count = system.components[name], system.counts[name]
    is_alone = len(names) == 1 and system.fail_while_down and name not in system.exposed
    if inner := inner_model(system, names):
        return Copies(name, count, _one_copy(name, inner))
    if component.probability is not None and is_alone:
        return ChanceModule(name, count, component.probability, system.scope)
    if component.lifetime and is_alone and not system.scope.varies(component.lifetime.rate):
        return LifetimeModule(name, count, Unit(component.lifetime, system.scope))
    if not declares_times(system, names):
        return ChainModule(chain_of(system, names, only_counts=True), names)
    if is_alone and has_closed_form(system, names):
        return _never_repaired(system, name)
    if is_alone and renews(system, names):
        return RenewalModule(system, name)
    raise not_exact(names)


def _never_repaired(system: System, name: str) -> Module:
    component, count = system.components[name], system.counts[name]
    life, work = life_of(failures_of(component), system.scope), component.preventive
    if work is None:
        return LifetimeModule(name, count, life)
    kind, fresh = (
        Overhauled if work.calendar else Renewed,
        Assembly.of(LifetimeModule(name, 1, life)),
    )
    return Copies(name, count, Assembly.of(kind(name, fresh, dates_of(work), system.scope)))


def _one_copy(name: str, model: Compiled) -> Assembly:
    if (system := separable(model)) and (criterion := criterion_of(model)):
        return Assembly([kept_module(model, names) for names in system.modules], criterion)
    if model.declared_times:
        raise not_exact([name])
    return Assembly.of(WholeModule(name, model.chain))
