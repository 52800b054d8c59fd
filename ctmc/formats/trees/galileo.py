"""Dynamic fault trees in the Galileo format, with the meanings that Storm gives them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ctmc.components.durations import NORMAL_95
from ctmc.components.reading import read_component
from ctmc.components.trees.gates import CONSTRAINTS, MAX_ELEMENTS, DeclaredGate, closure
from ctmc.declaration.declaration import Declaration
from ctmc.errors import LimitError, ModelError, listed, located, quoted, unknown
from ctmc.expressions import ONE, ZERO, Apply, Expr, Name, check_identifier, number, parse, template
from ctmc.formats.trees.galileo_statements import Word, statements
from ctmc.formats.trees.names import spellings
from ctmc.model.model import Model, model_of

_KINDS = {
    **{kind: kind for kind in ("and", "or", "not", "xor", "seq", "mutex", "fdep")},
    **dict.fromkeys(("wsp", "csp", "hsp", "spare"), "spare"),
    **{kind + ending: kind for kind in ("pand", "por") for ending in ("", "-incl", "<=")},
}
_DORMANCIES = {"csp": ZERO, "hsp": ONE}  # that these names promise
_ATTRIBUTES = ("lambda", "dorm", "prob", "phases", "shape", "rate", "mean", "stddev", "repair")
_PARTNERS = {"shape": "rate", "mean": "stddev"}
# DFTCalc's and Galileo's own, each with the value at which it changes nothing.
_UNSUPPORTED = {
    "cov": (ONE, "a failure that is not covered. Write that as an event of its own, by a pdep"),
    "res": (ZERO, "restoration after a transient failure. Scale lambda instead"),
    "repl": (ONE, "replication. Declare each copy"),
}


@dataclass
class _Gate:
    spelt: str  # its type as written
    kind: str
    inputs: list[Word]
    line: int
    amount: Expr | None = None
    out_of: int | None = None


def read_galileo(text: str, name: str) -> Model:
    reader = _Reader()
    for words in statements(text):
        with located(f"line {words[0].line}"):
            reader.read(words)
    return model_of(reader.declaration(name))


class _Reader:
    def __init__(self) -> None:
        self._top: Word | None = None
        self._parameters: list[str] = []
        self._gates: dict[str, _Gate] = {}
        self._events: dict[str, dict[str, Expr]] = {}
        self._lines: dict[str, int] = {}
        self._doubts: list[str] = []

    def read(self, words: list[Word]) -> None:
        first, *rest = words
        keyword = "" if first.is_quoted else first.text.casefold()
        if keyword in ("toplevel", "param") and len(rest) == 1 and not rest[0].is_setting:
            if keyword == "param":
                self._parameters.append(check_identifier(rest[0].text, "parameter"))
            elif self._top is not None:
                raise ModelError(f"toplevel is given on line {self._top.line} too. Keep one.")
            else:
                self._top = rest[0]
            return
        if keyword == "toplevel" or first.is_setting or not rest:
            raise ModelError(
                f'{quoted(first.text)} begins no statement that is known. Write toplevel "T"; or '
                '"T" and "A" "B"; or "A" lambda=0.1; and end each with ";".'
            )
        if first.text in self._lines:
            raise ModelError(
                f"{quoted(first.text)} is defined on line {self._lines[first.text]} too. Keep one."
            )
        if len(self._lines) == MAX_ELEMENTS:
            raise LimitError(f"the tree is past the limit of {MAX_ELEMENTS:,} gates and events.")
        self._lines[first.text] = first.line
        with located(quoted(first.text)):
            if rest[0].is_setting and rest[0].setting[0] not in ("pdep", "pand<", "por<"):
                self._events[first.text] = _attributes(rest)
            else:
                self._gates[first.text] = _gate(rest[0], rest[1:])

    def declaration(self, title: str) -> Declaration:
        if self._top is None:
            raise ModelError('no top event is named. Begin with a line such as toplevel "T";')
        names = spellings(self._lines, self._parameters)
        for word in (self._top, *(word for gate in self._gates.values() for word in gate.inputs)):
            if word.text not in names:
                raise ModelError(f"line {word.line}: {unknown('event or gate', word.text, names)}")
        declared = Declaration(title, top_event=names[self._top.text], unset={*self._parameters})
        for name, gate in self._gates.items():
            place = f"line {gate.line}: gate {quoted(name)}"
            with located(place):
                formula = self._formula(gate, [Name(names[each]) for each in self._inputs(gate)])
            description = name * (names[name] != name)
            declared.gates[names[name]] = DeclaredGate(formula, description, place)
        held = self._beneath_spares()
        for name, given in self._events.items():
            with located(f"line {self._lines[name]}: event {quoted(name)}"):
                keys = _keys(given, name in held) | (
                    {"description": name} if names[name] != name else {}
                )
                declared.components[names[name]] = read_component(names[name], keys)
        declared.doubts = [*self._doubts, *self._doubts_of_events()]
        declared.is_plain = True
        return declared

    def _inputs(self, gate: _Gate) -> Iterator[str]:
        """A constraint among them never fails, and is there only to be seen."""
        for word in gate.inputs:
            own = self._gates.get(word.text)
            if own is None or own.kind not in CONSTRAINTS:
                yield word.text
            elif own.kind == "seq":
                self._doubts.append(
                    f"line {word.line}: the seq {quoted(word.text)} is listed as an input. It only "
                    "orders its events and never fails, as in Storm. If it is meant to fail once "
                    "they all have, list its last event in its place."
                )

    def _formula(self, gate: _Gate, inputs: list[Expr]) -> Expr:
        if not inputs or (gate.kind == "not" and len(inputs) > 1):
            raise ModelError(f"{gate.spelt} has {len(inputs)} inputs. Give it the right number.")
        if gate.out_of not in (None, len(inputs), len(gate.inputs)):
            raise ModelError(f"{gate.spelt} has {len(inputs)} inputs. Make the two agree.")
        if len(inputs) == 1 and gate.kind in ("and", "or"):
            return inputs[0]
        return Apply(gate.kind, (*([] if gate.amount is None else [gate.amount]), *inputs))

    def _beneath_spares(self) -> set[str]:
        def inputs(name: str) -> list[str]:
            gate = self._gates.get(name)
            return (
                [word.text for word in gate.inputs] if gate and gate.kind not in CONSTRAINTS else []
            )

        spares = [name for name, gate in self._gates.items() if gate.kind == "spare"]
        return closure(spares, inputs)

    def _doubts_of_events(self) -> Iterator[str]:
        def having(key: str) -> list[str]:
            return [name for name, given in self._events.items() if key in given]

        if names := having("interval"):
            yield (
                f"line {self._lines[names[0]]}: interval says from which phase an inspection sees "
                f"wear. There is no inspection gate, so it has no effect on {listed(names, 4)}."
            )
        if names := having("shape"):
            yield (
                f"line {self._lines[names[0]]}: beside shape, rate is read as Storm reads it, as "
                f"the scale: {listed(names, 4)} survive with exp(-(t / rate)^shape). If it is "
                "meant as a rate, give its inverse."
            )
        if names := having("mean"):
            yield (
                f"line {self._lines[names[0]]}: mean and stddev are read as Storm reads them, as "
                f"those of the logarithm of a lognormal life, for {listed(names, 4)}."
            )
        for gate in self._gates.values():
            promised = _DORMANCIES.get(gate.spelt)
            spares = ((word.text, self._events.get(word.text, {})) for word in gate.inputs[1:])
            others = [
                n for n, own in spares if "lambda" in own and own.get("dorm", ONE) != promised
            ]
            if promised is not None and others:
                yield (
                    f"line {gate.line}: only dorm says how a spare waits, and it is 1 unless "
                    f"given. So {listed(others, 4)} under this {gate.spelt} is not "
                    f"{'cold' if promised == ZERO else 'hot'}. For that, set dorm={promised.value}."
                )


def _gate(kind: Word, inputs: list[Word]) -> _Gate:
    spelt = kind.text.casefold()
    for word in (word for word in inputs if word.is_setting):
        raise ModelError(
            f"{quoted(word.text)} on line {word.line} stands among a gate's inputs. Check for a "
            "missing ';'."
        )
    if spelt in _KINDS and not kind.is_quoted:
        return _Gate(spelt, _KINDS[spelt], inputs, kind.line)
    if found := re.fullmatch(r"vot(\d{1,9})|(\d{1,9})of(\d{1,9})", spelt):
        least, out_of = number(int(found[1] or found[2])), int(found[3]) if found[3] else None
        return _Gate(spelt, "at_least", inputs, kind.line, least, out_of)
    if kind.is_setting and kind.setting[0] == "pdep":
        return _Gate("pdep", "pdep", inputs, kind.line, parse(kind.setting[1]))
    if "insp" in spelt:
        raise ModelError(
            f"the inspection gate {quoted(kind.text)} is not supported. Convert the rest to TOML, "
            "and give its events a test_interval."
        )
    raise ModelError(
        f"the gate type {quoted(kind.text)} is not supported. Use {', '.join(_KINDS)}, votK, KofN "
        "or pdep=P."
    )


def _attributes(words: list[Word]) -> dict[str, Expr]:
    given: dict[str, Expr] = {}
    for word in words:
        key, value = word.setting
        if not word.is_setting or not value:
            raise ModelError(
                f"{quoted(word.text)} on line {word.line} is no attribute with a value. Write it "
                "as lambda=0.1 is, and check for a missing ';'."
            )
        if key not in (*_ATTRIBUTES, *_UNSUPPORTED, "interval"):
            raise ModelError(
                f"the attribute {quoted(key)} is not supported. Use {listed(_ATTRIBUTES)}."
            )
        if key in given:
            raise ModelError(f"{key} is given twice. Keep one.")
        with located(key):
            given[key] = parse(value)
        if key in _UNSUPPORTED and given[key] != _UNSUPPORTED[key][0]:
            raise ModelError(f"{word.text} is not supported: it means {_UNSUPPORTED[key][1]}.")
    return given


def _keys(given: dict[str, Expr], is_held: bool) -> dict[str, Any]:
    """Those of a component. Files give every event a dorm, which only a spare has a use for."""
    laws = [key for key in ("lambda", "prob", *_PARTNERS) if key in given]
    if len(laws) != 1 or any((a in given) != (b in given) for a, b in _PARTNERS.items()):
        raise ModelError("give it one of lambda, prob, shape with rate, or mean with stddev.")
    phases, repair = given.get("phases", ONE), given.get("repair", ZERO)
    if laws != ["lambda"] and (phases, repair) != (ONE, ZERO):
        raise ModelError(f"phases and repair go with lambda, not with {laws[0]}. Leave them out.")
    if "prob" in given:
        return {"probability": given["prob"]}
    keys: dict[str, Any] = {"dormancy": given.get("dorm", ONE)} if is_held else {}
    if "shape" in given:
        return keys | {"weibull": {"shape": given["shape"], "scale": given["rate"]}}
    if "mean" in given:
        median = template("exp(mu)", mu=given["mean"])
        factor = template(f"exp({NORMAL_95} * sigma)", sigma=given["stddev"])
        return keys | {
            "life": {"distribution": "lognormal", "median": median, "error_factor": factor}
        }
    if phases == ONE or given["lambda"] == ZERO:
        keys["rate"] = given["lambda"]
    else:
        mean = template("k / rate", k=phases, rate=given["lambda"])
        keys["life"] = {"distribution": "erlang", "mean": mean, "phases": phases}
    return keys if repair == ZERO else keys | {"repair": repair}
