"""Where compiled kernels are kept, and the key that tells whether they are still those of the source."""

import functools
import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from pathlib import Path

import numba

from omnivision_ros.support.private_folder import private_folder

_PACKAGE = "omnivision_ros"
_SOURCE_ROOT = Path(__file__).parents[2]


@functools.cache
def _source_file(module: str) -> str | None:
    path = os.path.join(_SOURCE_ROOT, *module.split("."))
    return next(filter(os.path.isfile, (f"{path}.py", os.path.join(path, "__init__.py"))), None)


@functools.cache
def _own_imports(module: str) -> frozenset[str]:
    """Python's compiler lists every name that a module's top level uses, so no form of import is missed."""
    code = SourceFileLoader(module, _source_file(module) or "").get_code(module)
    names = code.co_names if code else ()
    imported = [name for name in names if name.partition(".")[0] == _PACKAGE]
    packages = [name for name in imported if (_source_file(name) or "").endswith("__init__.py")]
    return frozenset(filter(_source_file, imported + [f"{package}.{name}" for package in packages for name in names]))


@functools.cache
def _source(module: str) -> bytes:
    return Path(_source_file(module) or "").read_bytes()


@functools.cache
def source_key(module: str) -> str:
    """A hash of a module and of all our modules that it imports, since a kernel holds their code and constants."""
    modules = {module}
    while added := set().union(*map(_own_imports, modules)) - modules:
        modules |= added
    return hashlib.sha256(b"".join(map(_source, sorted(modules)))).hexdigest()[:16]


def _usual_root() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return Path(os.environ.get("NUMBA_CACHE_DIR") or home / _PACKAGE)


def _roots() -> Iterator[Path]:
    yield _usual_root()
    with suppress(OSError):
        yield private_folder()


@functools.cache
def cache_folder(module: str) -> Path:
    """A folder that holds the module's kernels already, or else one that can be made."""
    name = Path(numba.__version__, f"{module.removeprefix(f'{_PACKAGE}.')}-{source_key(module)}")
    for root in _roots():
        with suppress(OSError):
            (root / name).mkdir(parents=True, exist_ok=True)
            return root / name
    return _usual_root() / name


def cache_root() -> Path:
    return cache_folder(f"{_PACKAGE}.support.compiled").parents[1]
