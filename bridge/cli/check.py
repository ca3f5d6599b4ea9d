"""`nsocore check`."""

import sys
from functools import partial
from pathlib import Path
from typing import Any

import click

from ..oracles.check import check as examine
from ..oracles.remote import RemoteOracle
from . import shell
from .statement import Statement, statement_options


@click.command()
@click.argument("endpoint", required=False, metavar="[PROBLEM.toml | ENDPOINT]")
@statement_options
@shell.json_option
@shell.link_options
@shell.start_option
@shell.max_step_option
def check(
    endpoint: str | None,
    as_json: bool,
    max_step: Any,
    timeout: float,
    retries: int,
    key: Path | None,
    server_key: Path | None,
    **given: Any,
) -> None:
    """Find what is wrong with an oracle or a program, in at most about 6N+60 calls.

    Exit status 1 means that it has a fault which would spoil a solve.

    \b
    Example:
      nsocore check filter.toml
      nsocore check tcp://127.0.0.1:5555
    """
    keys = shell.load_keys(key, server_key, "--server-key")
    stated, endpoints = Statement.take(given, [endpoint] if endpoint else [])
    if stated.command:
        problem, options = stated.problem(None, {"max_step": max_step})
        report = examine(stated.program(problem, timeout), lambda _: (problem, options))
    else:
        with RemoteOracle(endpoints[0], timeout=timeout, retries=retries, keys=keys) as oracle:
            report = examine(oracle, partial(stated.problem, more={"max_step": max_step}))
    if as_json:
        shell.print_json(vars(report) | {"ok": report.ok})
    else:
        rows: dict[str, object] = {"variables": report.n or "unknown", "calls": report.calls}
        if report.latency_median is not None and report.latency_max is not None:
            median, slowest = 1e3 * report.latency_median, 1e3 * report.latency_max
            rows["latency"] = f"median {median:.3g} ms, slowest {slowest:.3g} ms"
        if report.radius is not None:
            rows["tried"] = f"points up to {report.radius:.3g} from the start"
        if report.noise is not None:
            rows["noise"] = f"{report.noise:.2g}"
        if report.convex is not None:
            rows["convex"] = "nothing contradicts it" if report.convex else "no"
        shell.print_table(rows)
        for finding in report.findings:
            click.echo("{level}: {message}".format(**finding))
        if not report.findings:
            click.echo("no fault found")
    if report.link_failed:
        sys.exit(shell.LINK_FAILURE)
    sys.exit(shell.SOLVED if report.ok else shell.UNSOLVED)
