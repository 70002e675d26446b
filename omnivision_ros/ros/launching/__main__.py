"""Answers a launch file's question, under the Python that our programs use."""

import sys

from omnivision_ros.support.errors import InputError
from omnivision_ros.support.own_packages import numba_fault, use_own_packages


def main(question: str) -> int:
    use_own_packages(first=True)
    try:
        if fault := numba_fault():
            raise InputError(fault)
        from omnivision_ros.ros.launching.plan import answer

        answer(question)
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


sys.exit(main(sys.argv[1]))
