"""What an Open-PSA file defines, and which definition a name means in each place."""

from collections.abc import Iterator
from dataclasses import dataclass

from ctmc.components.trees.gates import MAX_ELEMENTS
from ctmc.errors import LimitError, ModelError, quoted, unknown
from ctmc.formats.trees.names import spellings
from ctmc.formats.xml_tree import Element

GATE, BASIC, HOUSE, PARAMETER, GROUP = (
    "gate",
    "basic-event",
    "house-event",
    "parameter",
    "CCF-group",
)
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_REMARKS = ("label", "attributes")
_ATTRIBUTES = ("name", "role", "unit", "model", "value", "min", "max", "level", "type")
_EVENT_TREES = "Leave the event trees out, and name the gate to solve by --structure"
_REMEDIES = {
    "include": "No other file is opened: put its definitions in this one",
    "define-event-tree": _EVENT_TREES,
    "define-initiating-event": _EVENT_TREES,
    "define-alignment": "Solve each alignment as a tree of its own",
    "define-substitution": "Write its effect into the gates",
}


@dataclass(eq=False)
class Definition:
    kind: str
    element: Element
    scope: tuple[str, ...]
    title: str  # its name, with its path if it is private
    name: str = ""  # as formulas spell it

    @property
    def place(self) -> str:
        return f"line {self.element.line}: {self.kind.replace('-', ' ')} {quoted(self.title)}"

    @property
    def description(self) -> str:
        """With its attributes, which are remarks for people."""
        labels = [" ".join(label.text.split()) for label in self.element.named("label")]
        pairs = (
            each.attributes for own in self.element.named("attributes") for each in own.children
        )
        remarks = [f"({pair.get('name')}: {pair.get('value')})" for pair in pairs]
        return " ".join(filter(None, [*labels, *remarks])) or self.title * (self.name != self.title)


def content_of(element: Element) -> list[Element]:
    """Its children, without the remarks for people."""
    for key in element.attributes:
        if key not in _ATTRIBUTES and not key.startswith(("xmlns", "xsi:")):
            raise ModelError(
                f"line {element.line}: the attribute {quoted(key)} of <{element.tag}> is not "
                "supported. Leave it out."
            )
    if element.text.strip():
        raise ModelError(
            f"line {element.line}: <{element.tag}> holds the text {quoted(element.text.strip())}. "
            "Put text in a <label>, and a number in <float value=...>."
        )
    return [child for child in element.children if child.tag not in _REMARKS]


def attribute(element: Element, key: str) -> str:
    if not element.attributes.get(key, "").strip():
        raise ModelError(f"line {element.line}: <{element.tag}> has no {key}. Give it one.")
    return element.attributes[key].strip()


def unsupported(element: Element, remedy: str = "Leave it out") -> ModelError:
    remedy = _REMEDIES.get(element.tag, remedy)
    return ModelError(f"line {element.line}: <{element.tag}> is not supported. {remedy}.")


class Definitions:
    def __init__(self, root: Element) -> None:
        self.all = list(self._within(root, (), False))
        if len(self.all) > MAX_ELEMENTS:
            raise LimitError(f"the file is past the limit of {MAX_ELEMENTS:,} definitions.")
        # Parameters, and groups, have names of their own.
        self._known: dict[tuple[str, str], Definition] = {}
        for each in self.all:
            path = ".".join((*each.scope, attribute(each.element, "name")))
            for key in dict.fromkeys((path, each.title)):
                if (earlier := self._known.setdefault((_space(each.kind), key), each)) is not each:
                    raise ModelError(
                        f"{each.place}: it is defined on line {earlier.element.line} too. Keep one."
                    )
        self.taken: set[str] = set()
        for space in ("event", PARAMETER):
            own = [each for each in self.all if _space(each.kind) == space]
            names = spellings((each.title for each in own), self.taken)
            for each in own:
                each.name = names[each.title]
            self.taken.update(names.values())

    def of_kind(self, *kinds: str) -> list[Definition]:
        return [each for each in self.all if each.kind in kinds]

    def meant_by(self, reference: Element, scope: tuple[str, ...]) -> Definition:
        """A name is looked for in its own container first."""
        content_of(reference)
        name, kind = attribute(reference, "name"), reference.attributes.get("type", reference.tag)
        space = _space(kind)
        found = self._known.get((space, ".".join((*scope, name)))) or self._known.get((space, name))
        if found is None:
            known = (each.title for each in self.all if _space(each.kind) == space)
            raise ModelError(
                f"line {reference.line}: {unknown(kind.replace('-', ' '), name, known)} "
                "If another file defines it, join the two in one."
            )
        if kind not in ("event", found.kind):
            raise ModelError(
                f"line {reference.line}: {quoted(name)} is named as a {kind}, and line "
                f"{found.element.line} defines it as a {found.kind}. Make the two agree."
            )
        return found

    def _within(
        self, container: Element, scope: tuple[str, ...], hides: bool
    ) -> Iterator[Definition]:
        for element in content_of(container):
            is_private = element.attributes.get("role", "private" * hides) == "private"
            kind = element.tag.removeprefix("define-")
            if element.tag in _CONTAINERS:
                own = () if element.tag == "model-data" else (*scope, attribute(element, "name"))
                yield from self._within(element, own, is_private)
            elif kind in (GATE, BASIC, HOUSE, PARAMETER, GROUP) and kind != element.tag:
                members = (m for each in element.named("members") for m in content_of(each))
                for own_kind, each in [(kind, element), *((BASIC, m) for m in members)]:
                    title = ".".join((*scope * is_private, attribute(each, "name")))
                    yield Definition(own_kind, each, scope, title)
            else:
                raise unsupported(element)


def _space(kind: str) -> str:
    return kind if kind in (PARAMETER, GROUP) else "event"
