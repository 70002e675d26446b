"""The one way in which loops are compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast, get_args

import numba
from numba.core import event
from numpy.typing import NDArray

from omnivision_ros.support.numba_private import NO_C_WRAPPER, NO_REFERENCE_COUNTS, keep_on_disk

Array = NDArray[Any]
Kernel = TypeVar("Kernel", bound=Callable[..., Any])

COMPILING = "Compiling for this computer. That takes about a minute, the first time only."
# All of fast maths but its promise that NaN and infinity never occur: both carry meaning here.
_FAST_MATHS = {"nsz", "arcp", "contract", "afn", "reassoc"}


def _jit(function: Kernel, **options: Any) -> Kernel:
    kernel = numba.njit(nogil=True, error_model="numpy", fastmath=_FAST_MATHS, **NO_C_WRAPPER, **options)(function)
    keep_on_disk(kernel)
    return cast(Kernel, kernel)


def compiled(function: Kernel) -> Kernel:
    """Compile a function on first use, and keep the result on disk."""
    return _jit(function)


def in_place(function: Kernel) -> Kernel:
    """As `compiled`, for one that makes no array. Counting references would take most of its time."""
    return _jit(function, **NO_REFERENCE_COUNTS)


def inlined(function: Kernel) -> Kernel:
    """As `in_place`, for a small helper of an inner loop."""
    return _jit(function, forceinline=True, **NO_REFERENCE_COUNTS)


def _as_declared(value: Any, annotation: Any) -> Any:
    """So that a whole number which stands for a float does not make a kernel for integers."""
    if annotation is float:
        return float(value)
    if hasattr(value, "_fields"):
        return value._make(map(_as_declared, value, type(value).__annotations__.values()))
    if isinstance(value, tuple):
        return tuple(map(_as_declared, value, get_args(annotation)))
    return value


def typed_once(kernel: Kernel) -> Kernel:
    """The kernel, for a caller whose arrays keep the type and layout that they have in its first call.

    Numba works out each argument's type anew in every call, which for records takes a fourteenth of a frame's time.
    """
    dispatcher: Any = kernel
    entry_point: Any = None

    def call(*arguments: Any) -> Any:
        nonlocal entry_point
        if entry_point is None:
            declared = map(_as_declared, arguments, dispatcher.py_func.__annotations__.values())
            entry_point = dispatcher.compile(tuple(map(numba.typeof, declared)))
        return entry_point(*arguments)

    return cast(Kernel, call)


@contextmanager
def announcing_compilation(say: Callable[[str], object]) -> Iterator[None]:
    """Explain the wait, once, if anything in the block has to be compiled."""

    class Announcer(event.Listener):
        announced = False

        def on_start(self, _: object) -> None:
            if not self.announced:
                self.announced = True
                say(COMPILING)

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
