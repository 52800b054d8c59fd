"""Other tools' names, as names that a formula can hold."""

import re
from collections.abc import Iterable

from ctmc.expressions import TIME
from ctmc.expressions.parser import KEYWORDS


def spellings(names: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """A name that will do stays. In others, what is no letter or digit becomes an underscore."""
    names, used = list(names), {*taken, *KEYWORDS, TIME}
    found = {n: n for n in names if n not in used and re.fullmatch(r"[^\W\d]\w*", n)}
    used.update(found)
    for name in (name for name in names if name not in found):
        own = spelt(name)
        while own in used:
            own += "_"
        used.add(found.setdefault(name, own))
    return found


def spelt(name: str) -> str:
    return re.sub(r"\W|^(?=\d)", "_", name) or "_"
