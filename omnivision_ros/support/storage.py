"""Reading files within a limit, and writing them whole or not at all."""

import errno
import io
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

import cv2
import numpy as np

from omnivision_ros.support.compiled import Array
from omnivision_ros.support.errors import InputError

_BLOCK = 1 << 20
_OUT_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def user_path(name: str | Path) -> Path:
    """With `~` expanded. Unlike `Path.expanduser`, it leaves a name such as `~old.yaml` as it is."""
    if "\0" in str(name):
        raise InputError(f"{name}: is not the name of a file")
    return Path(os.path.expanduser(name))


def read_at_most(path: Path, limit: int, kind: str) -> bytes:
    """Raises `OSError`, and `InputError` past the limit. A pipe has no size, so this counts as it reads."""
    blocks: list[bytes] = []
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        while size <= limit and (block := file.read(_BLOCK)):
            blocks.append(block)
            size = max(size, _BLOCK * (len(blocks) - 1) + len(block))
    if size > limit:
        raise InputError(f"{path}: over {limit >> 20} MiB, which is too large for {kind}")
    return b"".join(blocks)


def _sync(path: Path) -> None:
    """Without this, a power loss can leave the new name on an empty file."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def _naming_a_full_disk(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in _OUT_OF_ROOM and not error.filename:
            error.filename = str(path)
        raise


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` only if the block succeeds."""
    check_writable(path)
    if path.exists() and not path.is_file():  # a pipe or a device
        yield path
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.stem[:50]}.{os.getpid()}{path.suffix[:10]}")
    try:
        draft.touch()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    try:
        with _naming_a_full_disk(path):
            yield draft
            _sync(draft)
        with suppress(OSError):  # it is new, or its file system has no modes
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Yield a path to make a folder at, which moves to `path` only if the block succeeds."""
    with TemporaryDirectory(prefix=".", dir=path.parent) as drafts, _naming_a_full_disk(path):
        yield (draft := Path(drafts, path.name))
        for file in draft.iterdir():
            _sync(file)
        draft.rename(path)


def close_drafts(drafts: ExitStack) -> None:
    """End the `replacing` blocks of a file that grew over a run, from a `close` that an exception may have caused.

    Bad frames are reported once all results are written, so an `InputError` leaves the file whole.
    """
    if isinstance(sys.exc_info()[1], InputError):
        drafts.close()
    else:
        drafts.__exit__(*sys.exc_info())


def check_image_name(path: Path) -> None:
    if not cv2.haveImageWriter(f"image{path.suffix}"):
        raise InputError(f"{path}: not the name of an image; end it in .png or .jpg")
    check_writable(path)


def write_image(path: Path, image: Array) -> None:
    """Save a BGR image in the format that the name's ending says."""
    check_image_name(path)
    with replacing(path) as draft:
        draft.write_bytes(cv2.imencode(path.suffix, image)[1].tobytes())


def write_array(file: BinaryIO, array: Array) -> None:
    """As `np.save`, which on a full disk gives two counts of bytes and no cause."""
    np.save(content := io.BytesIO(), array)
    file.write(content.getbuffer())


def check_writable(path: Path) -> None:
    """Fail before the work, not after it. Missing folders are made."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder, but a file is to be written there")
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{path}: cannot be written: Permission denied")


def refuse_to_overwrite(inputs: Iterable[str | Path], outputs: Iterable[Path]) -> None:
    taken = {os.path.realpath(path): "an input" for path in map(user_path, inputs) if os.path.exists(path)}
    for path in outputs:
        if (target := os.path.realpath(path)) in taken and not Path(target).is_char_device():
            raise InputError(f"{path}: is {taken[target]}, and would be overwritten")
        taken[target] = "given for two outputs"
