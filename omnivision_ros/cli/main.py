"""The `omnivision` command and its exit status. Each subcommand is imported only when it runs."""

import importlib
import os
import sys
from collections.abc import Sequence

from omnivision_ros.cli.arguments.parser import BAD_INPUT, make_parser
from omnivision_ros.cli.interrupts import handle_interrupts
from omnivision_ros.support.errors import InputError
from omnivision_ros.support.own_packages import numba_fault, use_own_packages

DONE, FAILED = 0, 1
_NEED_NO_NUMBA = "setup", "doctor"


def main(argv: Sequence[str] | None = None) -> int:
    arguments = make_parser().parse_args(argv)
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")  # our own message says what is wrong
    if argv is None:  # a caller keeps its own handlers
        handle_interrupts()
    use_own_packages(first=True)
    try:
        if arguments.command not in _NEED_NO_NUMBA and (fault := numba_fault()):
            raise OSError(fault)
        importlib.import_module(f"omnivision_ros.cli.{arguments.command}").main(arguments)
    except InputError as error:
        print(f"omnivision: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return BAD_INPUT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except OSError as error:
        print(f"omnivision: {error}", file=sys.stderr)
        return FAILED
    except MemoryError:
        print("omnivision: out of memory; smaller images need less", file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        print("omnivision: interrupted", file=sys.stderr)
        return FAILED
    return DONE
