"""Fault trees in the Open-PSA Model Exchange Format."""

from pathlib import Path

from ctmc.components.reading import read_component
from ctmc.components.trees.gates import DeclaredGate
from ctmc.declaration.declaration import Declaration
from ctmc.errors import LimitError, ModelError, listed, located, quoted
from ctmc.expressions import ONE, TIME, ZERO, Apply, Expr, Name, apply, number, template, to_float
from ctmc.expressions import Scope as Parameters
from ctmc.formats.trees import common_causes
from ctmc.formats.trees.names import spellings
from ctmc.formats.trees.psa_definitions import (
    BASIC,
    GATE,
    GROUP,
    HOUSE,
    PARAMETER,
    Definition,
    Definitions,
    attribute,
    content_of,
    unsupported,
)
from ctmc.formats.trees.psa_values import Scope, Values
from ctmc.formats.xml_tree import Element, decode_xml, parse_xml
from ctmc.model.model import Model, model_of

_REFERENCES = ("event", GATE, BASIC, HOUSE)
_PLAIN_UNITS = ("hours", "hours-1", "bool", "int", "float", "demands")
_SLACK_OF_FACTORS = 1e-4  # as SCRAM allows
_INPUTS = {"not": 1, "imply": 2}  # the others take any number


def read_open_psa(content: bytes, path: Path) -> Model:
    root = parse_xml(decode_xml(content, str(path)))
    if root.tag != "opsa-mef":
        raise ModelError(
            f"line {root.line}: the file starts with <{root.tag}>, and an Open-PSA file with "
            "<opsa-mef>. If it is GraphML, give it the ending .graphml."
        )
    trees = [each.attributes.get("name") for each in root.named("define-fault-tree")]
    title = root.attributes.get("name") or (trees[0] if len(trees) == 1 else None)
    try:
        return model_of(_Reader(root, title or path.stem).declared)
    except RecursionError:
        raise LimitError(
            "its parameters and expressions are nested too deeply. Flatten them."
        ) from None


class _Reader:
    def __init__(self, root: Element, title: str) -> None:
        self._definitions = definitions = Definitions(root)
        self._values = Values(definitions)
        self.declared = d = Declaration(title, "h", parameters=self._values.parameters())
        for each in definitions.of_kind(GATE, HOUSE):
            is_bare = each.kind == HOUSE and not content_of(each.element)
            formula = ZERO if is_bare else self._formula(self._values.only_child(each), each.scope)
            d.gates[each.name] = DeclaredGate(formula, each.description, each.place)
        if not definitions.of_kind(GATE):
            raise ModelError("the file defines no gate. Put the tree and its data in one file.")
        for each in definitions.of_kind(BASIC):
            if each.element.tag != BASIC:  # or else it is a member of a group
                self._add_event(each.name, self._keys(each), each.description, each.place)
        for each in definitions.of_kind(GROUP):
            self._add_group(each)
        self._note_doubts()
        d.is_plain = True

    def _keys(self, event: Definition) -> dict:
        """With no value, it has a parameter that has none."""
        if content_of(event.element):
            return self._values.keys(self._values.only_child(event), event.scope)
        [name] = spellings([f"p_{event.name}"], self._definitions.taken).values()
        self._definitions.taken.add(name)
        self.declared.unset.add(name)
        return {"probability": name}

    def _add_event(self, name: str, keys: dict, description: str, place: str) -> None:
        with located(place):
            keys |= {"description": description} if description else {}
            self.declared.components[name] = read_component(name, keys)

    def _formula(self, element: Element, scope: Scope) -> Expr:
        tag = element.tag
        if tag in _REFERENCES:
            return Name(self._definitions.meant_by(element, scope).name)
        if tag == "constant":
            return ONE if _truth(element) else ZERO
        inputs = tuple(self._formula(child, scope) for child in content_of(element))
        if tag not in "and or not xor iff nand nor imply atleast cardinality".split():
            raise unsupported(element, "Use and, or, not, xor, iff, nand, nor, imply or atleast")
        if not inputs or len(inputs) != _INPUTS.get(tag, len(inputs)):
            raise ModelError(
                f"line {element.line}: <{tag}> has {len(inputs)} inputs. Correct that."
            )
        if tag in ("atleast", "cardinality"):
            return _counted(element, inputs)
        if tag == "imply":
            return Apply("or", (Apply("not", inputs[:1]), inputs[1]))
        plain = {"nand": "and", "nor": "or", "iff": "xor"}.get(tag, tag)
        joined = inputs[0] if len(inputs) == 1 and tag != "not" else Apply(plain, inputs)
        is_negated = tag in ("nand", "nor") or (tag == "iff" and len(inputs) % 2 == 0)
        return Apply("not", (joined,)) if is_negated else joined

    def _add_group(self, group: Definition) -> None:
        """Each member becomes a gate over the events in which it fails."""
        parts = {each.tag: each for each in content_of(group.element)}
        model, scope = attribute(group.element, "model"), group.scope
        for part in parts.values():
            if part.tag not in ("members", "distribution", "factor", "factors"):
                raise unsupported(part)
        given = (
            content_of(parts["factors"]) if "factors" in parts else group.element.named("factor")
        )
        if not (given and {"members", "distribution"} <= parts.keys()):
            raise ModelError(
                f"{group.place}: it needs members, a distribution and factors. Add them."
            )
        members = [self._definitions.meant_by(each, scope) for each in parts["members"].children]
        whole, *factors = (self._value_in(each, scope) for each in (parts["distribution"], *given))
        with located(group.place):
            _check_group(model, [whole, *factors], given, len(members))
            if model == "phi-factor":
                _check_sum(factors, self.declared.parameters)
            shares = list(common_causes.shares_of(model, [each.name for each in members], factors))
        titles = ["_and_".join(own) if len(own) > 1 else f"{own[0]}_alone" for own, _ in shares]
        names = spellings(titles, self._definitions.taken)
        self._definitions.taken.update(names.values())
        for title, (_, share) in zip(titles, shares, strict=True):
            keys = {"probability": template("share * whole", share=share, whole=whole)}
            self._add_event(names[title], keys, "", group.place)
        for member in members:
            pairs = zip(titles, shares, strict=True)
            causes = tuple(Name(names[title]) for title, (own, _) in pairs if member.name in own)
            formula = Apply("or", causes) if len(causes) > 1 else causes[0]
            self.declared.gates[member.name] = DeclaredGate(
                formula, member.description, member.place
            )

    def _value_in(self, element: Element, scope: Scope) -> Expr:
        return self._values.of(
            self._values.only_child(Definition(element.tag, element, scope, "")), scope
        )

    def _note_doubts(self) -> None:
        d = self.declared
        if lines := sorted(self._values.deviates):
            d.doubts.append(
                f"line {lines[0]}: {len(lines)} uncertain value(s) are taken at their means. For "
                "their spread, give their distributions to the study of uncertainty."
            )
        units = {
            each.element.attributes.get("unit") for each in self._definitions.of_kind(PARAMETER)
        }
        if others := sorted(str(unit) for unit in units - {None, *_PLAIN_UNITS}):
            d.time_unit = ""
            d.doubts.append(
                f"values in {listed(others)} are taken as they are written, with no conversion. "
                "Keep all rates and times in one unit, and ask for times in that."
            )


def _truth(constant: Element) -> bool:
    if (value := attribute(constant, "value")) not in ("true", "false", "1", "0"):
        raise ModelError(
            f"line {constant.line}: the constant is {quoted(value)}. Write true or false."
        )
    return value in ("true", "1")


def _counted(element: Element, inputs: tuple[Expr, ...]) -> Expr:
    def at_least(count: int) -> Expr:
        return Apply("at_least", (number(count), *inputs))

    def bound(key: str) -> int:
        if not (value := attribute(element, key)).isdecimal() or len(value) > 9:
            raise ModelError(f"line {element.line}: {key} is {quoted(value)}. Give a whole number.")
        return int(value)

    if element.tag == "atleast":
        if "max" in element.attributes:
            raise ModelError(f"line {element.line}: <atleast> takes no max. Use <cardinality>.")
        return at_least(bound("min"))
    least, most = bound("min"), bound("max")
    upper = Apply("not", (at_least(most + 1),)) if most < len(inputs) else ONE
    return Apply("and", (at_least(least) if least else ONE, upper))


def _check_group(model: str, values: list[Expr], factors: list[Element], members: int) -> None:
    if model not in common_causes.MODELS:
        raise ModelError(
            f"the model {quoted(model)} is not supported. Use {listed(common_causes.MODELS)}."
        )
    if any(TIME in value.names for value in values):
        raise ModelError(
            "a group whose probability depends on the mission time is not supported. Give each "
            "common cause an event with a rate of its own."
        )
    first = {"beta-factor": members, "MGL": 2}.get(model, 1)
    for level, factor in enumerate(factors, start=first):
        if factor.attributes.get("level", str(level)).strip() != str(level):
            raise ModelError(
                f"the factor on line {factor.line} is not for level {level}. List them in order."
            )


def _check_sum(factors: list[Expr], parameters: dict[str, Expr]) -> None:
    total = to_float(Parameters(parameters).exact(apply("+", *factors)))
    if abs(total - 1) > _SLACK_OF_FACTORS:
        raise ModelError(f"its factors sum to {total:g}. Make them sum to 1.")
