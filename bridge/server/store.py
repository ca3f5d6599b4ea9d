"""Open runs on disk, one file each, replaced whole before each reply."""

import logging
import os
from pathlib import Path

from nsocore.errors import printable
from nsocore.problem import fields
from nsocore.solver.run import restore_run
from nsocore.storage import files
from nsocore.storage.records import Format, frame

from .service import Run

FORMAT = Format("stored run", b"NSORUN\r\n", 1)

_log = logging.getLogger("nsocore")


class FolderStore:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # file names are the handles
        self._lock = open(folder / "lock", "wb")
        try:
            self._unlock = files.lock(
                self._lock.fileno(), folder / "lock", f"the state folder {folder}"
            )
        except ValueError:
            self._lock.close()
            raise

    def load(self) -> dict[str, Run]:
        runs = {}
        for path in sorted(self._folder.glob("*.run")):
            try:
                (record,), _ = FORMAT.read(path.read_bytes())
                runs[path.stem] = Run(
                    restore_run(record.get("snapshot", b"")),
                    fields.whole(record.get("id"), "id"),
                    str(record.get("op")),
                    record.get("bin") is True,
                    saved=True,
                )
            except (ValueError, OSError, ImportError) as error:
                _log.warning("%s is left as it is, and not served: %s", path, printable(error))
        return runs

    def save(self, handle: str, run: Run) -> None:
        record = {"id": run.query_id, "op": run.last_op, "bin": run.binary}
        data = FORMAT.prefix + frame(record | {"snapshot": run.solver.snapshot()})
        files.replace_file(self._folder / f"{handle}.run", data)

    def delete(self, handle: str) -> None:
        try:
            os.unlink(self._folder / f"{handle}.run")
            files.sync_folder(self._folder)
        except OSError as error:
            _log.warning("cannot delete a closed run: %s", error.strerror)

    def close(self) -> None:
        self._unlock()
        self._lock.close()
