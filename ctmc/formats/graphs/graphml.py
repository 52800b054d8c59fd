"""GraphML, as its primer defines it and as NetworkX, igraph, Gephi and yEd write it.

NetworkX's own reader drops defaults, nested graphs and parallel edges that share an id.
"""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from ctmc.errors import LimitError, ModelError, listed, quoted
from ctmc.formats.file_model import FileModel, warn
from ctmc.formats.graphs.attributes import matters, meaning
from ctmc.formats.graphs.labels import without_markup
from ctmc.formats.graphs.reading import Link, Network, caption, model_of_network
from ctmc.formats.xml_tree import Element, decode_xml, parse_xml

MAX_NODES_AND_EDGES = 1_100_000  # more than any that we write
MAX_DEFAULTS = 5_000_000  # each counts once for every node or edge that it applies to
_OWNERS = ("graph", "node", "edge")
_CHILDREN = {
    "graphml": ("key", "graph"),
    "graph": ("node", "edge"),
    "node": ("port", "graph"),
    "edge": (),
}
_REFUSALS = {
    "hyperedge": "a hyperedge joins several nodes, and a transition two. Write edges instead.",
    "locator": "a locator points to another file, which is not fetched. Put its content here.",
    "graph": "a graph is nested here, and what that means for a chain is not clear. Move its "
    "nodes and edges to the outer graph.",
}
_DIRECTIONS = {(False, True): "forward", (True, False): "back", (True, True): "both"}


def read_graphml(content: bytes, path: Path) -> FileModel:
    text = decode_xml(content, str(path))
    if sum(1 for _ in re.finditer(r"<(?:\w++:)?(?:node|edge)\s", text)) > MAX_NODES_AND_EDGES:
        raise LimitError(
            f"GraphML is limited to {MAX_NODES_AND_EDGES:,} nodes and edges in all. Declare the "
            "model by rules."
        )
    network = _Reader(parse_xml(text)).network()
    ids = _name_by_captions(network)
    model = model_of_network(network, path.stem)
    model.aliases |= {node: [name] for node, name in ids.items()}
    return model


class _Reader:
    def __init__(self, root: Element) -> None:
        if root.tag != "graphml":
            raise ModelError(f"this is XML with the root {quoted(root.tag)}. Export it as GraphML.")
        self._root, self._network = root, Network()
        self._names: dict[str, str] = {}  # of the keys, by id
        self._defaults: dict[str, dict[str, str]] = {owner: {} for owner in _OWNERS}
        self._defaults_used = 0
        self._groups: set[str] = set()
        self._strange: dict[str, None] = {}

    def network(self) -> Network:
        root, network = self._root, self._network
        self._check_children(root)
        for key in root.named("key"):
            self._read_key(key)
        graphs = root.named("graph")
        graphs = [graph for graph in graphs if graph.children] or graphs[:1]
        if len(graphs) != 1:
            raise ModelError(f"the file holds {len(graphs)} graphs. Keep one in a file.")
        network.attributes = self._defaults["graph"] | self._data("graph", root, graphs[0])
        self._read_graph(graphs[0])
        self._check_ends()
        network.check_size()
        if self._strange:
            warn(f"GraphML has no elements {listed(self._strange)} there, so they were not read.")
        return network

    def _check_children(self, element: Element) -> None:
        for child in element.children:
            if child.tag in ("data", "desc", *_CHILDREN[element.tag]):
                continue
            if child.tag in _REFUSALS:
                raise ModelError(f"line {child.line}: {_REFUSALS[child.tag]}")
            self._strange[child.tag] = None

    def _read_key(self, key: Element) -> None:
        identity, domain = _required(key, "id"), key.attributes.get("for", "all")
        name = key.attributes.get("attr.name", identity)
        if self._names.setdefault(identity, name) != name:
            raise ModelError(
                f"line {key.line}: two keys have the id {quoted(identity)}. Rename one."
            )
        owners = [owner for owner in _OWNERS if domain.replace("graphml", "graph") == owner]
        if domain == "all":  # a default rate is not meant for the nodes
            owners = [owner for owner in _OWNERS if meaning(owner, name)[0]] or ["edge"]
        for default in key.named("default"):
            for owner in owners:
                if matters(owner, name) and default.text.strip():
                    _put(self._defaults[owner], name, default.text, default.line)

    def _read_graph(self, graph: Element) -> None:
        self._check_children(graph)
        for node in graph.named("node"):
            self._read_node(node)
        is_directed = graph.attributes.get("edgedefault") == "directed"
        for edge in graph.named("edge"):
            self._check_children(edge)
            data = self._with_defaults("edge", self._data("edge", edge))
            data = _inline("edge", edge) | data
            link = Link(_required(edge, "source"), _required(edge, "target"), data, edge.line)
            if edge.attributes.get("directed", str(is_directed)).casefold() not in ("true", "1"):
                raise ModelError(
                    f"{link.place} is undirected, and a rate has a direction. Give the graph "
                    'edgedefault="directed", and an edge for each way.'
                )
            self._network.links.append(link)

    def _read_node(self, node: Element) -> None:
        self._check_children(node)
        identity, data = _required(node, "id"), _inline("node", node) | self._data("node", node)
        if not (inner := node.named("graph")):
            known = self._network.nodes.setdefault(identity, {})
            for name, value in self._with_defaults("node", data).items():
                _put(known, name, value, node.line)
            return
        # A group in yEd is only a frame around states, unless it claims to be one itself.
        own = (name for name, value in data.items() if value != self._defaults["node"].get(name))
        is_state = any(meaning("node", name)[0] not in ("", "name", "label") for name in own)
        if is_state or "yfiles.foldertype" not in node.attributes:
            raise ModelError(f"line {node.line}: node {quoted(identity)}: {_REFUSALS['graph']}")
        self._groups.add(identity)
        for graph in inner:
            self._read_graph(graph)

    def _check_ends(self) -> None:
        nodes, missing = self._network.nodes, []
        for link in self._network.links:
            for end in (link.source, link.target):
                if end in self._groups:
                    raise ModelError(
                        f"{link.place} ends at a group of nested nodes. Join it to one of them."
                    )
                if end not in nodes:
                    nodes[end] = self._with_defaults("node", {})
                    missing.append(end)
        if missing:
            warn(f"edges name {listed(missing)}, which no node declares. Check the spelling.")

    def _data(self, owner: str, *elements: Element) -> dict[str, str]:
        found: dict[str, str] = {}
        drawn: dict[str, str] = {}
        for data in (each for element in elements for each in element.named("data")):
            if (name := self._names.get(key := _required(data, "key"))) is None:
                raise ModelError(f"line {data.line}: no key has the id {quoted(key)}. Declare it.")
            if data.children and meaning(owner, name)[0] not in ("", "name", "label"):
                raise ModelError(f"line {data.line}: {quoted(name)} holds XML. Give plain text.")
            if data.children:
                drawn |= _drawn(data.descendants())
            elif matters(owner, name):
                _put(found, name, data.text, data.line)
        return drawn | found

    def _with_defaults(self, owner: str, data: dict[str, str]) -> dict[str, str]:
        self._defaults_used += len(self._defaults[owner])
        if self._defaults_used > MAX_DEFAULTS:
            raise LimitError(
                f"the keys' defaults are past the limit of {MAX_DEFAULTS:,} values in all. "
                "Declare fewer."
            )
        return self._defaults[owner] | data


def _required(element: Element, name: str) -> str:
    if name not in element.attributes:
        raise ModelError(f"line {element.line}: the {element.tag} has no {name}. Give it one.")
    return element.attributes[name]


def _inline(owner: str, element: Element) -> dict[str, str]:
    """People write <edge rate="2">, though GraphML would have a key for it."""
    return {name: value for name, value in element.attributes.items() if matters(owner, name)}


def _put(values: dict[str, str], name: str, value: str, line: int) -> None:
    if values.setdefault(name, value) != value and values[name].strip() != value.strip():
        raise ModelError(
            f"line {line}: {quoted(name)} is given twice, as {quoted(values[name])} and as "
            f"{quoted(value)}. Keep one."
        )


def _drawn(graphics: Iterable[Element]) -> dict[str, str]:
    """The text and the arrowheads in yEd's picture of a node or an edge."""
    found: dict[str, str] = {}
    texts = []
    for element in graphics:
        if element.tag in ("NodeLabel", "EdgeLabel", "Label.Text") and element.text.strip():
            texts.append(element.text.strip())
        elif element.tag == "Label" and element.attributes.get("Text"):
            texts.append(element.attributes["Text"])
        elif element.tag == "Arrows":
            source, target = (element.attributes.get(end) for end in ("source", "target"))
            found["dir"] = _DIRECTIONS.get((source != "none", target != "none"), "none")
    return found | ({"label": ": ".join(map(_plain, texts))} if texts else {})


def _plain(label: str) -> str:
    return without_markup(label) if label.casefold().startswith("<html>") else label


def _name_by_captions(network: Network) -> dict[str, str]:
    """In a mere drawing, users never see ids such as n0. Gives the new name for each id."""
    names = {node: caption(attributes) for node, attributes in network.nodes.items()}
    if any("rate" in link.attributes for link in network.links) or not all(
        re.fullmatch(r"n\d+(::n\d+)*", node) for node in names
    ):
        return {}
    counts = Counter(names.values())
    if twins := [name for name, count in counts.items() if name and count > 1]:
        warn(
            f"several nodes have the label {listed(twins)}. Each is a state of its own, and states "
            "are named by their ids. Merge the nodes, or give them distinct labels."
        )
    if twins or "" in counts:
        return {}
    network.nodes = {names[node]: attributes for node, attributes in network.nodes.items()}
    network.links = [
        link._replace(source=names[link.source], target=names[link.target])
        for link in network.links
    ]
    return names
