"""What it takes for a file to survive a crash."""

import os
from pathlib import Path

from .. import system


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
