"""Where compiled kernels are kept.

Numba's own cache will not read a folder that it cannot write, and watches a kernel's own file but not what it calls.
"""

import functools
import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.runtime import rtsys

from omnivision_ros.private_folder import private_folder

_PACKAGE = Path(__file__).parent
_OWN_IMPORT = re.compile(rb"^from omnivision_ros\.([\w.]+) import", re.MULTILINE)


@functools.cache
def _digest(module: str) -> str:
    """A hash of a module's source and of all our modules that it imports."""
    path = _PACKAGE.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.is_file() else b""
    imported = "".join(_digest(name.decode()) for name in _OWN_IMPORT.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()[:16]


def _usual_root() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return Path(os.environ.get("NUMBA_CACHE_DIR") or home / "omnivision_ros")


def _roots() -> Iterator[Path]:
    yield _usual_root()
    with suppress(OSError):
        yield private_folder()


@functools.cache
def _folder(module: str) -> str:
    """One that holds the module's kernels already, or else can."""
    name = Path(numba.__version__, f"{module}-{_digest(module)}")
    for root in _roots():
        with suppress(OSError):
            (root / name).mkdir(parents=True, exist_ok=True)
            return str(root / name)
    return str(_usual_root() / name)


def cache_root() -> Path:
    return Path(_folder("vision.segmenter")).parents[1]


class _Locator(caching._CacheLocator):
    def __init__(self, function: Any) -> None:
        self._module = function.__module__.partition(".")[2]

    @classmethod
    def from_function(cls, function: Any, _: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return _folder(self._module)

    def get_source_stamp(self) -> str:
        return _digest(self._module)

    def get_disambiguator(self) -> str:
        return "kernel"


class _Entries(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)

    def reduce(self, result: Any) -> Any:
        """Loading an environment imports its module, which may import SciPy. One with no constants is never used."""
        *rest, environments = super().reduce(result)
        return (*rest, tuple(environment for environment in environments if environment.consts))


class KernelCache(caching.FunctionCache):
    _impl_class = _Entries

    def load_overload(self, signature: Any, target: Any) -> Any:
        """Numba's own first imports all that it could ever compile, SciPy included. Finished code needs none of it."""
        rtsys.initialize(target)
        with suppress(OSError):
            return self._load_overload(signature, target)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # it is compiled again at the next start
            super().save_overload(signature, result)
