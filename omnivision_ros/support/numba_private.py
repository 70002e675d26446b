"""All use of Numba's private API. `setup.cfg` bounds Numba to the versions with which this was tried.

Numba's own cache will not read a folder that it cannot write, and watches a kernel's own file but not what it calls.
"""

import functools
from contextlib import suppress
from typing import Any

from llvmlite import binding as llvm
from numba.core import caching
from numba.core.runtime import rtsys

from omnivision_ros.support.kernel_cache import cache_folder, source_key

# Options for `njit`.
NO_REFERENCE_COUNTS = {"_nrt": False}
NO_C_WRAPPER = {"no_cfunc_wrapper": True}  # no kernel is passed to C, and the wrapper takes time to compile


class _Locator(caching._CacheLocator):
    def __init__(self, function: Any) -> None:
        self._module = function.__module__

    @classmethod
    def from_function(cls, function: Any, _: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(cache_folder(self._module))

    def get_source_stamp(self) -> str:
        return source_key(self._module)

    def get_disambiguator(self) -> str:
        return "kernel"


class _Entries(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)

    def reduce(self, result: Any) -> Any:
        """Loading an environment imports its module, which may import SciPy. One with no constants is never used."""
        (name, kind, (machine_code, bitcode)), *rest, environments = super().reduce(result)
        linkable = result.library._get_module_for_linking()
        symbols = {each.name for each in (*linkable.functions, *linkable.global_variables) if not each.is_declaration}
        library = name, kind, (machine_code, llvm.parse_assembly("").as_bitcode())
        return symbols, bitcode, (library, *rest, tuple(each for each in environments if each.consts))

    def rebuild(self, target: Any, payload: Any) -> Any:
        """A kernel's bitcode is parsed only if a caller has to be compiled. That spares a node a fifth of its start."""
        symbols, bitcode, entry = payload
        target.codegen()._engine._defined_symbols |= symbols
        result = super().rebuild(target, entry)
        result.library._get_module_for_linking = functools.cache(functools.partial(llvm.parse_bitcode, bitcode))
        return result


class _KernelCache(caching.FunctionCache):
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


def keep_on_disk(dispatcher: Any) -> None:
    dispatcher._cache = _KernelCache(dispatcher.py_func)
