"""Drawing independent units that each keep a clock: one for their age, or a timer in their model."""

from tests.mixing.draft import NOT_WITH_TIMERS, grid
from tests.mixing.drawing_chains import graph
from tests.mixing.drawing_components import add_capacities, add_structure, inner_model


def apart(draft):
    draft.features.add("units apart")
    draft.wanted, draft.time_shape = draft.wanted - NOT_WITH_TIMERS | {"timers"}, None
    draft.content.pop("phases", None)
    draft.features -= {"repeating phases", "a last phase for ever"}
    parts = draft.content["components"] = {}
    for name in ["a", "b", "c"][: draft.pick(1, 1, 2, 2, 3)]:
        count = draft.pick(1, 1, 2)
        has_timer = draft.adds("units apart: a model with a timer", 0.3)
        keys = inner_model(draft, graph, count) if has_timer else _aged_unit(draft)
        parts[name] = {"count": count} | keys
    draft.content["structure"] = add_structure(draft, parts)
    if draft.takes("capacity", 1):
        draft.features.add("units apart: capacity")
        draft.content["labels"] = {"short": add_capacities(draft, parts)}


def _aged_unit(draft):
    scale = draft.parameter("scale", draft.pick(2, 5, 40, 1e6), side=1)
    keys = {"mttf": scale}
    if draft.adds("Weibull life to an age", 0.75):
        shape = draft.parameter("shape", draft.pick(0.6, 1, 1.5, 2.5, 6), side=1, axis=grid(1, 3))
        keys = {"life": {"distribution": "weibull", "shape": shape, "scale": scale}}
    if draft.adds("fixed repair after an age", 0.3):
        keys["repair_time"] = {"distribution": "fixed", "mean": draft.mean(0.37, 4.1)}
    else:
        keys["mttr"] = draft.mean(0.01, 0.5, 4)
    work = {"age": draft.delay()}
    if draft.chance(0.6):
        work["mttr"] = draft.mean(0.001, 0.2)
    draft.features.add(f"{'timed' if 'mttr' in work else 'instant'} work at an exact age")
    for each in (keys, work):
        if draft.takes("costs", 0.8):
            draft.features.add("units apart: costs")
            each["cost"] = draft.price()
    return keys | {"preventive": work}
