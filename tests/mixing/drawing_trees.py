"""Turning drawn components into a fault tree, with events and dynamic gates of its own."""

from tests.mixing.draft import grid

DYNAMIC = {
    "pand": {"part": "pand(x, y)"},
    "por": {"part": "por(x, y)"},
    "spare gate": {"part": "spare(x, y)"},
    "shared spare": {"one": "spare(x, y)", "other": "spare(z, y)", "part": "one or other"},
    "like spare gates": {"one": "spare(x, y)", "other": "spare(z, y)", "part": "one and other"},
    "seq": {"part": "x and y", "order": "seq(x, y)"},
    "mutex": {"part": "x or (y and z)", "order": "mutex(x, y)"},
    "fdep": {"part": "spare(x, y)", "supply": "fdep(z, y)"},
    "pdep": {"part": "pand(x, y)", "supply": "pdep({chance}, z, x)"},
    "static pdep": {"part": "x and y", "supply": "pdep({chance}, x, y)"},
}


def add_tree(draft, parts):
    """In place of the structure. The events that it adds have no `count`."""
    content, names = draft.content, list(parts)
    gates = {f"{name}_out": _vote(draft, name, parts[name]) for name in names}
    inputs, events = list(gates), {}
    if draft.takes("fixed probability", 1):
        events["stuck"] = {"probability": draft.probability(0.3, 1e-9, 0.999, 0)}
        inputs.append("stuck")
    if draft.takes("dynamic gates", 1):
        events |= _add_dynamic_part(draft, gates)
        inputs.append("part")
    draft.random.shuffle(inputs)
    first, *others = inputs
    sign, other = draft.pick((" and ", " or "), (" or ", " and "))
    if len(others) > 1 and draft.adds("shared event", 0.5):
        gates["top"] = other.join(f"({first}{sign}{each})" for each in others)
    elif others and draft.takes("not or xor", 1):
        gates["top"] = draft.pick("xor({}, {})", "not {} and ({})").format(first, sign.join(others))
    else:
        gates["top"] = f"{first}{other}({sign.join(others)})" if others else first
    content |= {"top_event": "top", "gates": gates, "components": parts | events}


def _vote(draft, name, part):
    places = part.get("active", part["count"])
    needed = draft.parameter("k", draft.random.randint(1, places), axis=range(1, places + 1))
    return f"at_least({needed}, {name})"


def _add_dynamic_part(draft, gates):
    draft.features.add(kind := draft.pick(*(sorted(draft.wanted & DYNAMIC.keys()) or DYNAMIC)))
    chance = draft.probability(0.3, 1) if "pdep" in kind else ""
    gates |= {name: formula.format(chance=chance) for name, formula in DYNAMIC[kind].items()}
    read = str(DYNAMIC[kind].values()).replace("values", "")
    events = {name: {"rate": draft.failure_rate()} for name in "xyz" if name in read}
    if kind == "like spare gates":
        events["z"] = events["x"]
    if "spare(" in read:
        dormancy = draft.parameter("p", draft.pick(0, 0.25, 1), axis=grid(0, 1))
        draft.slopes[dormancy] = -1 if draft.content["parameters"][dormancy] == 1 else 1
        events["y"]["dormancy"] = dormancy
    return events
