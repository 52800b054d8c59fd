"""NetworkX graphs and GraphML."""

import io
from collections.abc import Mapping
from typing import Any

import networkx

from ctmc.errors import ModelError, quoted
from ctmc.expressions import ExprLike, Scope, parse
from ctmc.formats.explicit import apply_state_columns, explicit_model
from ctmc.model.model import Model

_PARAMETER = "parameter:"


def from_networkx(
    graph: Any, *, rate: str = "rate", parameters: Mapping[str, ExprLike] | None = None
) -> Model:
    """The model of a DiGraph or MultiDiGraph whose edges have the attribute named by `rate`.

    Edges may have a `name`; nodes `down`, `initial` and `reward:NAME`; the graph `name`,
    `time_unit` and `parameters`. With no `initial`, the first node is the initial state.
    """
    if not isinstance(graph, networkx.DiGraph):
        raise ModelError("a rate has a direction. Give a NetworkX DiGraph or MultiDiGraph.")
    if len(set(map(str, graph))) < len(graph):
        raise ModelError("two different nodes print as the same name. Rename one of them.")
    model = Model(
        str(graph.graph.get("name", "")),
        parameters={**graph.graph.get("parameters", {}), **(parameters or {})},
        time_unit=graph.graph.get("time_unit", ""),
    ).add_states(*graph)
    for source, target, data in graph.edges(data=True):
        if rate not in data:
            raise ModelError(
                f"the edge {quoted(source)} -> {quoted(target)} has no {quoted(rate)}. "
                "Give it one, or say which attribute holds the rate."
            )
        model.transition(source, target, data[rate], name=str(data.get("name", "")))
    states = {str(node): data for node, data in graph.nodes(data=True)}
    for node, data in states.items():
        if isinstance(flag := data.get("down", data.get("up")), str):
            raise ModelError(f"node {quoted(node)}: {quoted(flag)} is text. Give True or False.")
    apply_state_columns(model, states)
    return model


def to_networkx(model: Model) -> Any:
    """A MultiDiGraph with the attributes that `from_networkx` reads. Rates stay symbolic; each
    edge with a constant rate also has that number as its `weight`."""
    explicit = explicit_model(model, "a NetworkX graph")
    scope = Scope({name: parse(value) for name, value in explicit.parameters.items()})
    graph = networkx.MultiDiGraph(
        name=model.name, time_unit=model.time_unit, parameters=explicit.parameters
    )
    for state, values in explicit.states.items():
        graph.add_node(
            state, **dict.fromkeys(explicit.columns[2:], 0) | values | {"down": "down" in values}
        )
    for source, target, rate, name in explicit.arrows:
        weight = {} if scope.varies(parse(rate)) else {"weight": float(scope.evaluate(parse(rate)))}
        graph.add_edge(source, target, rate=rate, name=name, **weight)
    return graph


def write_graphml(model: Model) -> str:
    graph = to_networkx(model)
    graph.graph.update({_PARAMETER + n: str(v) for n, v in graph.graph.pop("parameters").items()})
    for data in (*graph.nodes.values(), *graph.edges.values()):  # an attribute has one type
        texts = (key for key in data if key in ("rate", "initial") or key.startswith("reward:"))
        data.update({key: str(data[key]) for key in texts})
    buffer = io.BytesIO()
    networkx.write_graphml_xml(graph, buffer)
    return buffer.getvalue().decode()


def read_graphml(text: str, name: str) -> Model:
    if "<!ENTITY" in text:
        raise ModelError(
            "the file defines XML entities, which GraphML has no use for. Remove them."
        )
    try:
        graph = networkx.parse_graphml(text.lstrip(), force_multigraph=True)
    except Exception as error:  # the reader lets many kinds through
        raise ModelError(f"broken GraphML: {quoted(error, 200)}. Export the file again.") from None
    found = {
        k.removeprefix(_PARAMETER): v
        for k, v in graph.graph.items()
        if str(k).startswith(_PARAMETER)
    }
    graph.graph.update(name=graph.graph.get("name", name), parameters=found)
    return from_networkx(graph)
