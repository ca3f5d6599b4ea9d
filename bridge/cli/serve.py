"""`nsocore serve`."""

import contextlib
import os
from pathlib import Path

import click

from ..protocol.limits import Limits
from ..transport import stdio
from . import shell

_COUNT = click.IntRange(1)


@click.command()
@click.option("--bind", "endpoint", metavar="ENDPOINT", help="Listen here; the port may be *.")
@click.option("--stdio", "on_stdio", is_flag=True, help="Speak on standard input and output.")
@click.option(
    "--state-dir",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep open runs here, across restarts.",
)
@shell.bind_options
@shell.linear_options
@click.option("--max-variables", type=_COUNT, default=Limits.max_variables, help="In one run.")
@click.option(
    "--max-memory",
    type=_COUNT,
    default=Limits.max_bytes // 2**20,
    metavar="MIB",
    help="Of all runs together.",
)
@click.option("--max-runs", type=_COUNT, default=Limits.max_runs, help="Open at one time.")
@click.option(
    "--idle-timeout",
    type=shell.POSITIVE,
    default=Limits.idle_seconds,
    metavar="S",
    help="Close a run that is silent for this long.",
)
@click.option(
    "--request-timeout",
    type=shell.POSITIVE,
    default=Limits.request_seconds,
    metavar="S",
    help="End a run with a linear part if one request takes longer.",
)
def serve(
    endpoint: str | None,
    on_stdio: bool,
    state_dir: Path | None,
    key: Path | None,
    allow: tuple[str, ...],
    insecure: bool,
    linear: Path | None,
    nonlinear: str | None,
    max_variables: int,
    max_memory: int,
    max_runs: int,
    idle_timeout: float,
    request_timeout: float,
) -> None:
    """Let clients in any language drive the solver.

    With --bind it prints the endpoint once it is ready, and runs until Ctrl-C.
    With --linear every run has that linear part, unless it brings its own.

    \b
    Example:
      nsocore serve --bind 'tcp://127.0.0.1:*'
    """
    if on_stdio == (endpoint is not None):
        raise click.UsageError("give either --bind ENDPOINT or --stdio")
    keys = shell.load_keys(key, allow, "--allow")
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.suppress(KeyboardInterrupt))
        if endpoint is None:
            sink = stdio.claim_stdout()
        else:
            from ..transport import sockets

            socket = stack.enter_context(sockets.bind(endpoint, keys, insecure))
        from nsocore import Solver

        from ..server.service import Service
        from ..server.store import FolderStore

        store = (
            stack.enter_context(contextlib.closing(FolderStore(state_dir))) if state_dir else None
        )
        Solver([0.0])  # so that no client waits for the kernel to load
        limits = Limits(max_variables, max_memory * 2**20, max_runs, idle_timeout, request_timeout)
        service = Service(limits, store, shared=shell.load_linear_part(linear, nonlinear))
        if endpoint is None:
            stdio.answer_stream(0, sink, service.handle)
        else:
            click.echo(sockets.bound_to(socket))
            with contextlib.suppress(KeyboardInterrupt):
                sockets.answer_requests(socket, service.begin, idle=service.expire, spin=True)
            if not service.lanes.idle:  # the interpreter cannot wind down around native code
                socket.close()
                os._exit(0)
