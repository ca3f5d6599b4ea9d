"""`nsocore check`."""

import sys
from pathlib import Path

import click

from ..check import check as examine
from ..remote import RemoteOracle
from . import shell


@click.command()
@click.argument("endpoint")
@shell.json_option
@shell.link_options
def check(
    endpoint: str,
    as_json: bool,
    timeout: float,
    retries: int,
    key: Path | None,
    server_key: Path | None,
) -> None:
    """Find what is wrong with the oracle at ENDPOINT, in about 6N+40 calls.

    Exit status 1 means that it has a fault which would spoil a solve.

    \b
    Example:
      nsocore check tcp://127.0.0.1:5555
    """
    keys = shell.load_keys(key, server_key, "--server-key")
    with RemoteOracle(endpoint, timeout=timeout, retries=retries, keys=keys) as oracle:
        report = examine(oracle)
    if as_json:
        shell.print_json(vars(report) | {"ok": report.ok})
    else:
        rows: dict[str, object] = {"variables": report.n or "unknown", "calls": report.calls}
        if report.latency_median is not None and report.latency_max is not None:
            median, slowest = 1e3 * report.latency_median, 1e3 * report.latency_max
            rows["latency"] = f"median {median:.3g} ms, slowest {slowest:.3g} ms"
        if report.noise is not None:
            rows["noise"] = f"{report.noise:.2g}"
        if report.convex is not None:
            rows["convex"] = "nothing contradicts it" if report.convex else "no"
        shell.print_table(rows)
        for finding in report.findings:
            click.echo("{level}: {message}".format(**finding))
        if not report.findings:
            click.echo("no fault found")
    sys.exit(shell.SOLVED if report.ok else shell.UNSOLVED)
