"""What is slow to make and the same each time, kept on disk: machine code, and parsers' tables.

An entry that is missing, cut short, stale or out of reach is made again. It costs only time.
"""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from ctmc.errors import CtmcError
from ctmc.files import read_from_disk, write_atomically

_PACKAGE = Path(__file__).parent
_BUILT = _PACKAGE / "built"  # what the installation made
_SEAL_BYTES = 32


def recalled(name: str, stamp: str, make: Callable[[], bytes]) -> bytes:
    """The entry, if it was made under the same `stamp`; otherwise a new one, which is kept."""
    if (content := _find(name, stamp)) is None:
        content = make()
        _keep(name, _seal(stamp, content) + content)
    return content


def _find(name: str, stamp: str) -> bytes | None:
    for folder in (_BUILT, *_folders()):
        with suppress(CtmcError):
            sealed = read_from_disk(folder / name)
            if sealed[:_SEAL_BYTES] == _seal(stamp, content := sealed[_SEAL_BYTES:]):
                return content
    return None


def has_any(prefix: str) -> bool:
    """Whether some entry's name starts so. It may yet be stale."""
    for folder in (_BUILT, *_folders()):
        with suppress(OSError):
            if any(name.startswith(prefix) for name in os.listdir(folder)):
                return True
    return False


def digest(text: str) -> str:
    """A short name for the text."""
    return hashlib.blake2b(text.encode(errors="replace"), digest_size=8).hexdigest()


def _seal(stamp: str, content: bytes) -> bytes:
    heading = digest(f"{stamp} {sys.implementation.cache_tag}").encode()
    return hashlib.blake2b(heading + content, digest_size=_SEAL_BYTES).digest()


def _keep(name: str, sealed: bytes) -> None:
    for folder in _folders():
        with suppress(OSError, CtmcError):
            folder.mkdir(parents=True, exist_ok=True)
            return write_atomically(folder / name, sealed)


def _folders() -> Iterator[Path]:
    """In order of choice. One that several installs may share has a part for each."""
    own = Path("ctmc", digest(str(_PACKAGE)))
    if chosen := os.environ.get("CTMC_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        yield chosen / own
        return
    yield _PACKAGE / "__pycache__" / "made"
    with suppress(RuntimeError):  # the user may have no home
        yield (os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / own
