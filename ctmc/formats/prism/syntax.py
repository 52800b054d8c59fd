"""The grammar of PRISM models, and their expressions as ours.

Precedence and functions follow the PRISM manual, "The PRISM Language: Expressions".
"""

import re
from collections.abc import Callable, Collection
from functools import cache
from typing import Any

from lark import Lark, Tree, UnexpectedInput

from ctmc.errors import LimitError, ModelError, quoted, unknown
from ctmc.expressions import ONE, ZERO, Apply, Expr, Name, apply, parse, template
from ctmc.expressions.grammars import parser_of
from ctmc.expressions.parser import KEYWORDS

MAX_LENGTH = 4_000_000
MAX_SYMBOLS = 1_500_000  # their tree takes about a gigabyte
MAX_TERMS = 5_000_000
MAX_BRACKETS = 10_000  # within each other

EXPRESSIONS = r"""
?expr: implied | implied "?" expr ":" expr -> conditional
?implied: same ("=>" same)*
?same: either ("<=>" either)*
?either: both ("|" both)*
?both: negation ("&" negation)*
?negation: "!" negation -> deny | equality
?equality: relation ((EQUAL | UNEQUAL) relation)*
?relation: sum (ORDER sum)*
?sum: product ((PLUS | MINUS) product)*
?product: signed ((TIMES | OVER) signed)*
?signed: MINUS signed -> negate | power
?power: atom ("^" exponent)*
?exponent: MINUS exponent -> negate | atom
?atom: NUMBER -> literal | NAME -> name | "(" expr ")" -> bracket {atoms}
     | FUNCTION "(" expr ("," expr)* ")" -> call | _FUNC "(" NAME ("," expr)+ ")" -> call
_FUNC.2: /func(?=\s*\()/
FUNCTION.2: /(min|max|floor|ceil|round|pow|mod|log)(?=\s*\()/
EQUAL: /==?(?![>?])/
UNEQUAL: "!="
ORDER: /<=(?!>)|>=|<(?!=)|>/
PLUS: "+"
MINUS: /-(?!>)/
TIMES: "*"
OVER: "/"
NAME: /[^\W\d]\w*/
NUMBER: /([0-9]+(\.[0-9]+)?|\.[0-9]+)([eE][+-]?[0-9]+)?/
STRING: /"[^"\n]*"/
%ignore /\s+/
%ignore /\/\/[^\n]*/
"""
_MODEL = r"""
start: (kind | constant | formula | label | global_variable | module | renamed | rewards)*
kind: NAME
constant: ("const" [TYPE] | OLD_TYPE) NAME ["=" expr] ";"
formula: "formula" NAME "=" expr ";"
label: "label" STRING "=" expr ";"
global_variable: "global" variable
module: "module" NAME variable* command* "endmodule"
renamed: "module" NAME "=" NAME "[" NAME "=" NAME ("," NAME "=" NAME)* "]" "endmodule"
variable: NAME ":" (span | NAME) ["init" expr] ";"
span: "[" expr ".." expr "]"
command: "[" [NAME] "]" expr "->" choice ("+" choice)* ";"
choice: [expr ":"] update
update: NOTHING | assignment ("&" assignment)*
assignment: ASSIGNED expr ")"
rewards: "rewards" [STRING] reward* "endrewards"
reward: [action] expr ":" expr ";"
action: "[" [NAME] "]"
TYPE.2: /(int|double|bool|rate|prob)\b/
OLD_TYPE.2: /(rate|prob)\b(?=\s+\w+\s*[=;])/
ASSIGNED.3: /\(\s*[^\W\d]\w*\s*'\s*=/
NOTHING.3: /true(?=(\s|\/\/[^\n]*\n)*[;+])/
"""
_SYMBOL = re.compile(r'//.*|"[^"\n]*"|[\w.]+|[<>!]=|->|\S')
# Slips that people make, by the text at which reading stops.
_HINTS = {
    "[“”„'‘’]": "Put names in straight double quotes.",
    r"#|/\*": "Start a comment with //.",
    ",": "Write decimals with a point, and no separator of thousands; and check the brackets.",
    "%": "Write a remainder as mod(a, b), and start a comment with //.",
    r"(and|or|not)\b": "Write &, | and ! for and, or and not.",
    "[−–≤≥≠×]": "Write - * <= >= != with the keyboard's own signs.",
}


class Budget:
    """Counts the terms that are built, since a short text can stand for very many."""

    def __init__(self) -> None:
        self._left = MAX_TERMS

    def spend(self, terms: int) -> None:
        self._left -= terms
        if self._left < 0:
            raise LimitError(
                f"once formulas, brackets and modules are written out, the text is past the limit "
                f"of {MAX_TERMS:,} terms. Simplify the formulas that are used most."
            )

    def counted(self, value: Expr) -> Expr:
        self.spend(size_of(value))
        return value


def size_of(value: Expr) -> int:
    return value.size if isinstance(value, Apply) else 1


def check_length(text: str) -> None:
    if len(text) > MAX_LENGTH:
        raise LimitError(f"the text is past the limit of {MAX_LENGTH:,} characters. Shorten it.")
    brackets = signs = 0
    for count, found in enumerate(_SYMBOL.finditer(text)):
        symbol = found[0]
        brackets = 0 if symbol == ";" else brackets + (symbol == "(") - (symbol == ")")
        signs = signs + 1 if symbol in ("-", "!") else 0
        if count == MAX_SYMBOLS:
            raise LimitError(
                f"the text is past the limit of {MAX_SYMBOLS:,} words, numbers and signs. "
                "Shorten it."
            )
        if brackets + signs > MAX_BRACKETS:
            line = text.count("\n", 0, found.start()) + 1
            raise LimitError(
                f"line {line}: it is past the limit of {MAX_BRACKETS:,} brackets or signs within "
                "each other. Simplify it."
            )


@cache
def _parser() -> Lark:
    return parser_of(_MODEL + EXPRESSIONS.replace("{atoms}", ""), propagate_positions=True)


def parse_model(text: str) -> list[Any]:
    """A tree for each statement."""
    text = _without_twins(text)
    try:
        return _parser().parse(text).children
    except UnexpectedInput as error:
        token = getattr(error, "token", None)
        if token is not None and token.type == "$END":
            raise ModelError(
                f"line {error.line}: the text ends too soon. Complete the last statement."
            ) from None
        start = error.pos_in_stream or 0
        found = "/*" if "/*" in text[max(start - 1, 0) : start + 2] else str(token or text[start])
        before = re.findall(r"\w+|\S", text[max(start - 100, 0) : start])[-1:]
        fault = unexpected(found, "".join(before))
        raise ModelError(f"line {error.line}, column {error.column}: {fault}") from None


def unexpected(found: str, before: str) -> str:
    if found == "(" and before.isidentifier():
        return (
            f"{unknown('function', before, FUNCTION_NAMES)} Or put an operator before the bracket."
        )
    hints = (hint for pattern, hint in _HINTS.items() if re.match(pattern, found))
    remedy = next(hints, "Check the PRISM syntax here, and the semicolon before it.")
    return f"unexpected {quoted(found)}. {remedy}"


def identifier(token: Any) -> str:
    """PRISM allows a few names that our expressions reserve."""
    return f"{token}_" if token in KEYWORDS else str(token)


_OUR_WORDS = "|".join(sorted(KEYWORDS - {"true", "false"}))


def _without_twins(text: str) -> str:
    """Where `if_` is in use, `if` gets more underscores than any such name has."""
    longest = {
        twin.rstrip("_"): twin
        for twin in sorted(re.findall(rf"\b(?:{_OUR_WORDS})_+\b", text), key=len)
    }
    if not longest:
        return text
    return _SYMBOL.sub(lambda word: longest[word[0]] + "_" if word[0] in longest else word[0], text)


def our_spellings(names: Collection[str]) -> dict[str, str]:
    """What each word that we reserve has become among a model's `names`."""
    twins = (name for name in names if re.fullmatch(f"({_OUR_WORDS})_+", name))
    return {twin.rstrip("_"): twin for twin in sorted(twins, key=len)}


def expression(
    tree: Any, budget: Budget, special: Callable[[Any, list[Any]], Any] | None = None
) -> Any:
    """The tree as an expression. `special` builds the nodes that only properties have."""
    built: dict[int, Any] = {}
    for node in tree.iter_subtrees():  # children first, and without recursion
        items = [built.pop(id(each)) if isinstance(each, Tree) else each for each in node.children]
        known = _build(node, items)
        if isinstance(known, Apply) and node.data != "bracket":
            budget.spend(len(known.operands))  # a sum within a sum is copied
        built[id(node)] = known if known is not None or special is None else special(node, items)
    return built[id(tree)]


def _build(node: Any, items: list[Any]) -> Expr | None:
    match node.data:
        case "literal":
            return parse(str(items[0]))
        case "name":
            return {"true": ONE, "false": ZERO}.get(items[0]) or Name(identifier(items[0]))
        case "bracket":
            return items[0]
        case "conditional":
            return apply("if", *items)
        case "either" | "both":
            return apply("or" if node.data == "either" else "and", *items)
        case "deny":
            return apply("not", *items)
        case "negate" if getattr(node.children[1], "data", "") == "power":
            raise ModelError("tools disagree on what -a^b means. Add brackets.")
        case "negate":
            return apply("neg", items[1])
        case "implied" if len(items) > 2:
            raise ModelError("tools disagree on what a => b => c means. Add brackets.")
        case "implied":
            return apply("or", apply("not", items[0]), items[1])
        case "power" if len(items) > 2:
            raise ModelError("tools disagree on what a^b^c means. Add brackets.")
        case "power":
            return apply("^", *items)
        case "call":
            return _call(str(items[0]), items[1:])
        case "same":
            return _from_the_left([part for item in items for part in ("=", item)][1:])
        case "equality" | "relation" | "sum" | "product":
            return _from_the_left(items)
    return None


def _from_the_left(items: list[Any]) -> Expr:
    if set(items[1::2]) <= {"+", "-"}:
        signed = zip(items[1::2], items[2::2], strict=True)
        return apply(
            "+", items[0], *(term if sign == "+" else apply("neg", term) for sign, term in signed)
        )
    factors = [items[0]]
    for operator, operand in zip(items[1::2], items[2::2], strict=True):
        if operator == "*":
            factors.append(operand)
        else:
            name = "==" if operator == "=" else str(operator)
            factors = [apply(name, apply("*", *factors), operand)]
    return apply("*", *factors)


_FUNCTIONS = {
    "floor": "floor(a)",
    "ceil": "ceil(a)",
    "round": "floor(a + 0.5)",
    "pow": "a^b",
    "mod": "mod(a, b)",
    "log": "log(a) / log(b)",
}
FUNCTION_NAMES = (*_FUNCTIONS, "min", "max")


def _call(function: str, arguments: list[Expr]) -> Expr:
    if function in ("min", "max"):
        return apply(function, *arguments)
    if function not in _FUNCTIONS:
        raise ModelError(unknown("function", function, FUNCTION_NAMES))
    wanted = len(parse(_FUNCTIONS[function]).names)
    if len(arguments) != wanted:
        raise ModelError(f"{function} has {len(arguments)} arguments. Give it {wanted}.")
    return template(_FUNCTIONS[function], **dict(zip("ab", arguments, strict=False)))


def unquoted(token: str) -> str:
    return token[1 : token.rindex('"')]
