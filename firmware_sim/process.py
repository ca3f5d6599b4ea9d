"""A device in a process of its own."""

import contextlib
import select
import subprocess
import sys
from collections.abc import Iterator

from nsocore.errors import OracleError

_START_SECONDS = 60.0


@contextlib.contextmanager
def device_process(*arguments: str) -> Iterator[str]:
    """Run `firmware-sim device` on a free loopback port, and give its endpoint."""
    command = [sys.executable, "-m", "firmware_sim", "device", "--bind", "tcp://127.0.0.1:*"]
    # In a session of its own, Ctrl-C reaches only the parent, which then ends it.
    with subprocess.Popen(
        [*command, "--end-with-parent", *arguments], stdout=subprocess.PIPE, start_new_session=True
    ) as process:
        try:
            assert process.stdout is not None
            ready = select.select([process.stdout], [], [], _START_SECONDS)[0]
            endpoint = process.stdout.readline().decode().strip() if ready else ""
            if not endpoint:
                raise OracleError("the device did not start")
            yield endpoint
        finally:
            process.kill()
