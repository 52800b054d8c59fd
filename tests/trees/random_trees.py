"""Small fault trees from a seed, as the content of a model file."""

import random

import tomli_w

import ctmc

STATIC = ("and", "or", "at_least")


def loaded(content, folder):
    (path := folder / "tree.toml").write_text(tomli_w.dumps(content))
    return ctmc.load(path)


def formula(kind, inputs, choices):
    if kind in ("and", "or"):
        return f" {kind} ".join(inputs)
    if kind == "not":
        return f"not {inputs[0]}"
    amounts = {"at_least": [choices.randint(1, len(inputs))], "pdep": [choices.choice((0.3, 0.8))]}
    return f"{kind}({', '.join(map(str, [*amounts.get(kind, []), *inputs]))})"


def gates_over(events, kinds, choices, sharing):
    """Each gate takes inputs that nothing reads yet, and with the chance `sharing`, any others."""
    gates, unread, made = {}, list(events), list(events)
    while len(unread) > 1 or not gates:
        kind = choices.choice(kinds)
        inputs = choices.sample(
            unread, 1 if kind == "not" else min(choices.randint(1, 3), len(unread))
        )
        while kind != "not" and (len(inputs) < 2 or choices.random() < sharing) and len(inputs) < 5:
            inputs = list(dict.fromkeys([*inputs, choices.choice(made)]))
            if len(inputs) == len(made):
                break
        choices.shuffle(inputs)
        gates[name := f"g{len(gates)}"] = formula(kind, inputs, choices)
        unread = [*(each for each in unread if each not in inputs), name]
        made.append(name)
    return gates


def static_tree(seed, kinds=STATIC):
    choices = random.Random(seed)
    powers = choices.choice(((0, 0), (-3, 0), (-40, 0)))
    events = {
        f"e{k}": {
            "probability": float(f"0.{choices.randint(1, 999):03}e{choices.randint(*powers)}")
        }
        for k in range(choices.randint(3, 9))
    }
    if choices.random() < 0.2:
        events["e0"]["probability"] = 0.999999999999
    gates = gates_over(events, kinds, choices, choices.choice((0.1, 0.5)))
    return {"top_event": list(gates)[-1], "components": events, "gates": gates}


def dynamic_tree(seed):
    """Rates are often equal, so that parts are symmetric."""
    choices = random.Random(seed)
    rates = choices.choice(((1,), (0.5, 1), (0.3, 0.7, 1.1, 1.9, 2.3)))
    events = {
        f"e{k}": {"rate": choices.choice(rates), "dormancy": choices.choice((0, 0.25, 1))}
        for k in range(choices.randint(3, 7))
    }
    for name in choices.sample(sorted(events), choices.choice((0, 0, 0, 1, 2))):
        events[name] = {"probability": choices.choice((0.2, 0.6))}
    dynamic = choices.choice((["pand", "por"], ["spare"] * 3, ["pand", "por", "spare", "spare"]))
    gates = gates_over(events, [*STATIC, *dynamic], choices, choices.choice((0, 0.2)))
    top, elements = list(gates)[-1], [*events, *list(gates)[:-1]]
    for k in range(choices.choice((0, 0, 1, 1, 2, 3))):
        kind = choices.choice(("fdep", "fdep", "pdep", "seq", "mutex"))
        inputs = choices.sample(sorted(events), choices.randint(2, 3))
        if choices.random() < 0.3:
            inputs = list(dict.fromkeys([choices.choice(elements), *inputs]))
        if choices.random() < 0.2:  # a gate that only this one reads
            gates[f"h{k}"] = formula(choices.choice(STATIC), choices.sample(elements, 2), choices)
            inputs = [f"h{k}", *(name for name in inputs if name in events)]
        gates[f"c{k}"] = formula(kind, inputs, choices)
    return {"top_event": top, "components": events, "gates": gates}
