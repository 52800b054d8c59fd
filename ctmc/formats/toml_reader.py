"""Model files. Each key is passed to the Python method of the same meaning, which checks it."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

from ctmc import validate
from ctmc.errors import LimitError, ModelError, located, quoted
from ctmc.formats.loading import MAX_NESTING
from ctmc.model.model import Model

FORMAT_VERSION = 1
_KEYS = (
    "format",
    "name",
    "time_unit",
    "parameters",
    "states",
    "transitions",
    "initial",
    "variables",
    "rules",
    "components",
    "crews",
    "spares",
    "structure",
    "gates",
    "top_event",
    "fail_while_down",
    "down",
    "up",
    "labels",
    "rewards",
    "transition_rewards",
    "stop_when_down",
    "schedules",
    "phases",
)
_EVENT_KEYS = ("name", "rate", "at", "after", "probability")
_STOCK_KEYS = ("stock", "lead_time")
_TOP_KEYS = (
    "down",
    "up",
    "initial",
    "transitions",
    "structure",
    "stop_when_down",
    "time_unit",
    "top_event",
)
_MOST_KEY_PARTS = 100  # tomllib's time and memory grow with the square of their number
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_LONG_KEY = re.compile(rf"(?m)(?:^|[{{,\[])[ \t]*+(?:{_KEY_PART}){{{_MOST_KEY_PARTS}}}")


def read_toml(text: str, name: str) -> Model:
    return _model(parsed_toml(text), name, depth=0)


def _model(given: Mapping[str, Any], name: str, depth: int) -> Model:
    content = validate.table(given, _KEYS)
    if content.get("format", FORMAT_VERSION) != FORMAT_VERSION:
        raise ModelError(
            f"format is {quoted(content['format'])}, and this release reads format "
            f"{FORMAT_VERSION}. Upgrade the toolkit."
        )
    _refuse_misplaced(content)
    model = Model(
        content.get("name", name),
        parameters=content.get("parameters"),
        time_unit=content.get("time_unit", ""),
    )
    _read_dynamics(model, content, depth)
    for key, method in (
        ("down", model.mark_down),
        ("up", model.mark_up),
        ("stop_when_down", model.stop_when_down),
    ):
        method(*validate.items(content.get(key, [])))
    if "initial" in content:
        model.start_in(content["initial"])
    for label, states in _named(content, "labels").items():
        model.label(label, states)
    rewards, impulses = _named(content, "rewards"), _named(content, "transition_rewards")
    for reward in rewards | impulses:
        model.add_reward(reward, rewards.get(reward), transitions=impulses.get(reward))
    for schedule, given in _tables(content, "schedules", ("every", "at")):
        model.schedule(schedule, **given)
    for given in _entries(content, "phases", ("name", "duration", "parameters", "down"), ["name"]):
        model.phase(**given)
    return model


def _read_dynamics(model: Model, content: Mapping[str, Any], depth: int) -> None:
    if "states" in content:
        model.add_states(*validate.items(content["states"]))
    for given in _entries(content, "transitions", ("from", "to", *_EVENT_KEYS), ("from", "to")):
        model.transition(given.pop("from"), given.pop("to"), **given)
    for variable, given in _tables(content, "variables", ("min", "max", "initial"), ["max"]):
        model.variable(variable, **given)
    for given in _entries(content, "rules", ("when", "set", *_EVENT_KEYS)):
        model.rule(**given)
    for crew, size in _named(content, "crews").items():
        with located(f"crew {quoted(crew)}"):
            given = validate.table(
                size if isinstance(size, dict) else {"size": size}, ("size", "policy"), ["size"]
            )
        model.crew(crew, **given)
    for stock, given in _tables(content, "spares", _STOCK_KEYS, _STOCK_KEYS):
        model.spares(stock, **given)
    for component, given in _tables(content, "components", None):
        if isinstance(given.get("model"), dict):  # written out, as saving does
            with located(f"component {quoted(component)}"):
                if depth >= MAX_NESTING:
                    raise LimitError(
                        f"models nest past the limit of {MAX_NESTING} levels. Use fewer."
                    )
                given["model"] = _model(given["model"], component, depth + 1)
        model.component(component, **given)
    for gate, given in _named(content, "gates").items():
        with located(f"gate {quoted(gate)}"):
            keys = given if isinstance(given, dict) else {"formula": given}
            given = validate.table(keys, ("formula", "description"), ["formula"])
        model.gate(gate, **given)
    if "top_event" in content:
        model.top_event(content["top_event"])
    if "structure" in content:
        model.structure(content["structure"], fail_while_down=content.get("fail_while_down", True))
    elif "fail_while_down" in content:
        raise ModelError("fail_while_down goes with a structure. Otherwise use stop_when_down.")


def parsed_toml(text: str) -> dict[str, Any]:
    if _LONG_KEY.search(text):
        raise LimitError(f"a key is past the limit of {_MOST_KEY_PARTS} parts. Flatten it.")
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except RecursionError:
        raise LimitError("the TOML is nested too deeply. Flatten it.") from None
    except (ValueError, ArithmeticError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        if re.search("[“”‘’]", line):
            remedy = "Use plain quotes, not curly ones."
        elif re.search(r"\d,\d", line):
            remedy = "Write decimals with a point, and no separator of thousands."
        elif re.search(r"(?<![\d\w])\.\d|\d\.(?!\d)", line):
            remedy = "Write a digit on both sides of a decimal point."
        else:
            remedy = (
                "Put quotes around text, expressions and non-ASCII keys, and close every bracket."
            )
        shown = f" The line is {quoted(line)}." if line else ""
        raise ModelError(f"broken TOML: {str(error)[:200]}.{shown} {remedy}") from None


def _refuse_misplaced(content: Mapping[str, Any]) -> None:
    """In TOML a key belongs to the last [table] above it, which is easy to forget."""
    for section in ("parameters", "variables", "crews", "rewards", "gates"):
        for key, value in _named(content, section).items():
            is_text = isinstance(value, str) and section != "rewards"
            is_top_key = key == "top_event" if section == "gates" else key in _TOP_KEYS
            if is_top_key and key not in content and (is_text or isinstance(value, list)):
                raise ModelError(
                    f"{key} stands under [{section}]. Move it above the first [table]."
                )


def _named(content: Mapping[str, Any], key: str) -> dict[str, Any]:
    with located(key):
        return validate.table(content.get(key, {}))


def _tables(
    content: Mapping[str, Any], key: str, allowed: tuple[str, ...] | None, required: Any = ()
) -> Iterator[tuple[str, dict[str, Any]]]:
    for name, value in _named(content, key).items():
        with located(f"{key}.{name}"):
            given = validate.table(value, allowed, required)
        yield name, given


def _entries(
    content: Mapping[str, Any], key: str, allowed: tuple[str, ...], required: Any = ()
) -> Iterator[dict[str, Any]]:
    for number, value in enumerate(validate.items(content.get(key, [])), start=1):
        with located(f"{key}, entry {number}"):
            given = validate.table(value, allowed, required)
        yield given
