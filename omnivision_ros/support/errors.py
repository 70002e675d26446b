"""The errors that users can cause and put right."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

MAX_MESSAGE = 2000


class InputError(ValueError):
    """A file, frame or setting is unusable. The message is one line that names it and the cause."""

    def __init__(self, message: str) -> None:
        # Messages quote files, so they can hold anything. The name is at the start, and the cause at the end.
        if len(message) > MAX_MESSAGE:
            message = f"{message[: MAX_MESSAGE // 2 - 5]} ... {message[-MAX_MESSAGE // 2 :]}"
        super().__init__("".join(letter if letter.isprintable() else " " for letter in message))


@contextmanager
def naming(source: str | Path) -> Iterator[None]:
    """Start the message of any `InputError` with `source`: a parser knows the cause, and its caller the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {str(error).removeprefix(f'{source}: ')}") from None
