"""`nsocore gateway`."""

import contextlib
from pathlib import Path

import click

from ..oracles.gateway import forward
from ..transport import sockets
from ..transport.uart import SerialLink
from . import shell


@click.command()
@click.argument("port")
@click.option("--bind", "endpoint", required=True, metavar="ENDPOINT", help="Listen here.")
@click.option(
    "--timeout",
    type=shell.POSITIVE,
    default=2.0,
    metavar="S",
    help="Seconds to wait for the board.",
)
@click.option(
    "--retries", type=click.IntRange(0), default=5, metavar="K", help="Times to send a frame again."
)
@shell.bind_options
def gateway(
    port: str,
    endpoint: str,
    timeout: float,
    retries: int,
    key: Path | None,
    allow: tuple[str, ...],
    insecure: bool,
) -> None:
    """Serve the board on the serial PORT as a ZeroMQ oracle.

    PORT may end in @BAUD; the default is 115200.

    \b
    Example:
      nsocore gateway /dev/ttyUSB0@115200 --bind tcp://127.0.0.1:5555
    """
    keys = shell.load_keys(key, allow, "--allow")
    with (
        contextlib.suppress(KeyboardInterrupt),
        contextlib.closing(SerialLink(port)) as link,
        sockets.bind(endpoint, keys, insecure) as socket,
    ):
        click.echo(sockets.bound_to(socket))
        sockets.answer_requests(socket, forward(link, timeout, retries))
