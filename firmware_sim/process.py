"""A device in a process of its own."""

import contextlib
import select
import subprocess
import sys
from collections.abc import Iterator

from bridge.transport.links import ZmqLink
from nsocore.errors import OracleError

_START_SECONDS = 60.0
_WATCH_SECONDS = 0.2


class DeviceEndedError(OracleError):
    """The process is gone, which no retry can mend."""


class DeviceLink(ZmqLink):
    def __init__(self, endpoint: str, process: "subprocess.Popen[bytes]") -> None:
        super().__init__(endpoint)
        self._process = process

    def receive(self, seconds: float) -> bytes | None:
        data = super().receive(min(seconds, _WATCH_SECONDS))
        if data is None and self._process.poll() is not None:
            raise DeviceEndedError(f"the device has ended, with status {self._process.returncode}")
        return data


@contextlib.contextmanager
def device_process(*arguments: str, command: str = "device") -> Iterator[DeviceLink]:
    """Run `firmware-sim device` on a free loopback port, and give a link to it."""
    program = [sys.executable, "-m", "firmware_sim", command, "--bind", "tcp://127.0.0.1:*"]
    # In a session of its own, Ctrl-C reaches only the parent, which then ends it.
    with subprocess.Popen(
        [*program, "--end-with-parent", *arguments], stdout=subprocess.PIPE, start_new_session=True
    ) as process:
        try:
            assert process.stdout is not None
            ready = select.select([process.stdout], [], [], _START_SECONDS)[0]
            endpoint = process.stdout.readline().decode().strip() if ready else ""
            if not endpoint:
                raise OracleError("the device did not start")
            with contextlib.closing(DeviceLink(endpoint, process)) as link:
                yield link
        finally:
            process.kill()
