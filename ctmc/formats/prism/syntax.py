"""The grammar of PRISM models and properties, and their expressions as ours.

Precedence and functions follow the PRISM manual, "The PRISM Language: Expressions".
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput

from ctmc.errors import LimitError, ModelError, located, quoted, unknown
from ctmc.expressions import ONE, ZERO, Expr, Name, apply, parse, template
from ctmc.expressions.parser import KEYWORDS

MAX_LENGTH = 4_000_000

_EXPRESSIONS = r"""
?expr: implied | implied "?" implied ":" expr -> conditional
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
?power: atom ("^" exponent)?
?exponent: MINUS exponent -> negate | atom
?atom: NUMBER -> literal | NAME -> name | "(" expr ")" -> bracket {atoms}
     | FUNCTION "(" expr ("," expr)* ")" -> call | "func" "(" FUNCTION_NAME ("," expr)+ ")" -> call
constant: ("const" [TYPE] | OLD_TYPE) NAME ["=" expr] ";"
formula: "formula" NAME "=" expr ";"
label: "label" STRING "=" expr ";"
TYPE.2: /(int|double|bool|rate|prob)\b/
OLD_TYPE.2: /(rate|prob)\b(?=\s+\w+\s*[=;])/
FUNCTION.2: /(min|max|floor|ceil|round|pow|mod|log)(?=\s*\()/
FUNCTION_NAME: /\w+/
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
ASSIGNED.3: /\(\s*[^\W\d]\w*\s*'\s*=/
NOTHING.3: /true(?=(\s|\/\/[^\n]*\n)*[;+])/
"""
_PROPERTIES = r"""
start: (constant | formula | label | property)*
property: [TITLE] expr ";"?
operator: PROBABILITY test "[" path [old_filter] "]" -> probability
        | "S" test "[" expr [old_filter] "]" -> steady
        | REWARD ["{" (STRING | sum) "}"] test "[" reward_path [old_filter] "]" -> reward
        | "filter" "(" FUNCTION_NAME "," expr ["," expr] ")" -> filter
test: QUESTION | ORDER sum
path: "X" expr -> next | "F" [interval] expr -> eventually | "G" [interval] expr -> always
    | expr "U" [interval] expr -> until
interval: ORDER sum -> one_sided | EQUAL sum -> instant | "[" expr "," expr "]" -> between
reward_path: "S" -> long_run | "I" EQUAL expr -> instantaneous | "C" [ORDER expr] -> cumulative
           | "F" expr -> reachability
old_filter: "{" expr "}" ["{" FUNCTION_NAME "}"]
PROBABILITY.2: /P(min|max)?\b/
REWARD.2: /R(min|max)?\b/
QUESTION: /=\s*\?/
TITLE.2: /"[^"\n]*"\s*:/
"""


@cache
def _parser(properties: bool) -> Lark:
    atoms = "| STRING -> quoted | operator" if properties else ""
    grammar = (_PROPERTIES if properties else _MODEL) + _EXPRESSIONS.replace("{atoms}", atoms)
    return Lark(grammar, parser="lalr", propagate_positions=True)


def parse_tree(text: str, properties: bool) -> Any:
    if len(text) > MAX_LENGTH:
        raise LimitError(f"the text is past the limit of {MAX_LENGTH:,} characters. Shorten it.")
    try:
        return _parser(properties).parse(text)
    except UnexpectedInput as error:
        token = getattr(error, "token", None)
        if token is not None and token.type == "$END":
            raise ModelError(
                f"line {error.line}: the text ends too soon. Complete the last statement."
            ) from None
        found = str(token or text[error.pos_in_stream or 0])
        lacking = {
            "W": "weak until",
            "R": "release",
            "U": "nested U",
            "F": "nested F",
            "G": "nested G",
            "X": "nested X",
        }
        if properties and found in lacking:
            remedy = f"{lacking[found]} is not supported: use one X, F, G or U inside each P."
        else:
            remedy = "Check the PRISM syntax here, and the semicolon before it."
        raise ModelError(
            f"line {error.line}, column {error.column}: unexpected {quoted(found)}. {remedy}"
        ) from None


def identifier(token: Any) -> str:
    """PRISM allows a few names that our expressions reserve."""
    return f"{token}_" if token in KEYWORDS else str(token)


def expression(tree: Any, special: Callable[[Any, list[Any]], Any] | None = None) -> Any:
    """The tree as an expression. `special` builds the nodes that only properties have."""
    built: dict[int, Any] = {}
    with located(f"line {tree.meta.line}"):
        for node in tree.iter_subtrees():  # children first, and without recursion
            items = [
                built[id(child)] if isinstance(child, Tree) else child for child in node.children
            ]
            known = _build(node, items)
            built[id(node)] = (
                known if known is not None or special is None else special(node, items)
            )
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
    result = items[0]
    for operator, operand in zip(items[1::2], items[2::2], strict=True):
        result = apply("==" if operator == "=" else str(operator), result, operand)
    return result


_FUNCTIONS = {
    "floor": "floor(a)",
    "ceil": "ceil(a)",
    "round": "floor(a + 0.5)",
    "pow": "a^b",
    "mod": "mod(a, b)",
    "log": "log(a) / log(b)",
}


def _call(function: str, arguments: list[Expr]) -> Expr:
    if function in ("min", "max"):
        return apply(function, *arguments)
    if function not in _FUNCTIONS:
        raise ModelError(unknown("function", function, [*_FUNCTIONS, "min", "max"]))
    wanted = len(parse(_FUNCTIONS[function]).names)
    if len(arguments) != wanted:
        raise ModelError(f"{function} has {len(arguments)} arguments. Give it {wanted}.")
    return template(_FUNCTIONS[function], **dict(zip("ab", arguments, strict=False)))


def unquoted(token: Token) -> str:
    return token[1 : token.rindex('"')]
