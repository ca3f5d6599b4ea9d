"""A device in a process of its own."""

import contextlib
import subprocess
import sys
import threading
from collections.abc import Iterator

from bridge import family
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
    # Ctrl-C reaches only the parent, which then ends it. So does the end of its stdin.
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with family.started([*program, "--end-with-parent", *arguments], **pipes) as process:
        assert process.stdout is not None
        patience = threading.Timer(_START_SECONDS, process.kill)
        patience.daemon = True
        patience.start()
        endpoint = process.stdout.readline().decode().strip()
        patience.cancel()
        if not endpoint:
            raise OracleError("the device did not start")
        with contextlib.closing(DeviceLink(endpoint, process)) as link:
            yield link
