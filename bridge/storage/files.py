"""What it takes for a file to survive a crash, and to show that it has changed."""

import contextlib
import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

from .. import system

_READ_BYTES = 2**24  # a larger file is known by its size and its time


def write_all(descriptor: int, data: bytes) -> None:
    view = memoryview(data)
    while view:
        view = view[os.write(descriptor, view) :]


def replace_file(path: Path, data: bytes) -> None:
    """After a crash `path` holds either the old bytes or the new ones."""
    draft = path.with_suffix(".draft")
    descriptor = system.open_file(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
    try:
        write_all(descriptor, data)
        system.sync(descriptor)
    except OSError:
        os.close(descriptor)  # Windows cannot delete a file that is open
        draft.unlink()
        raise
    os.close(descriptor)
    draft.replace(path)
    system.sync_folder(path.parent)


def stamps(paths: Iterable[str]) -> dict[str, str]:
    """A digest of each of the `paths` that is a file."""
    digests = {}
    for path in filter(os.path.isfile, paths):
        with contextlib.suppress(OSError), open(path, "rb") as file:
            details = os.fstat(file.fileno())
            small = details.st_size <= _READ_BYTES
            content = file.read(details.st_size) if small else b"%d" % details.st_mtime_ns
            digests[path] = f"{details.st_size} {hashlib.sha256(content).hexdigest()[:32]}"
    return digests
