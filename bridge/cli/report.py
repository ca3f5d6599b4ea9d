"""Where a result stands against its bounds and its limits, for `--json` and as a table."""

from typing import Any

import click
import numpy as np

from nsocore.arrays import Vector
from nsocore.problem.outputs import Outputs
from nsocore.result.result import Result

from ..protocol.codec import Message, printable
from ..protocol.problem import on_bounds, with_names
from . import shell

_SHOWN = 60  # signals, of which those that bind or miss a limit come first


def _limit(outputs: Outputs, at: slice, y: Vector, prices: Vector, binds: bool) -> Message:
    """The one that is nearest, or missed by most."""
    margins = np.array([y[at] - outputs.lower[at], outputs.upper[at] - y[at]])
    side, k = map(int, np.unravel_index(margins.argmin(), margins.shape))
    return {
        "side": ("lower", "upper")[side],
        "limit": (outputs.lower, outputs.upper)[side][at][k],
        "element": k,
        "margin": margins[side, k],
        "binding": binds,
        "gain": abs(prices[at]).sum() or None,
    }


def _signal_rows(outputs: Outputs, result: Result) -> list[Message]:
    y, prices, rows = result.outputs, result.output_multipliers, []
    assert y is not None
    prices = prices if result.success and prices is not None else np.zeros(outputs.size)
    costs, counted = np.zeros(outputs.size), np.zeros(outputs.size, bool)
    limited, binding = outputs.limited, outputs.binding(result)
    for term in outputs.terms:
        costs[term.start : term.stop] += term.parts(y)
        counted[term.start : term.stop] = True
    for name, at in outputs.groups().items():
        row = {
            "name": name,
            "length": at.stop - at.start,
            "least": y[at].min(),
            "most": y[at].max(),
        }
        row |= {"cost": costs[at].sum()} if counted[at].any() else {}
        row |= _limit(outputs, at, y, prices, binding[at].any()) if limited[at].any() else {}
        rows.append(row)
    whole = sum(abs(row.get("cost", 0.0)) for row in rows)
    return [
        row | {"share": abs(row["cost"]) / whole} if whole and "cost" in row else row
        for row in rows
    ]


def standing(result: Result, solver: Any, names: Any) -> Message:
    """What the report has beside the fields of the result."""
    report: Message = {"on_bounds": on_bounds(result.x, solver.box), "warnings": []}
    report["message"], outputs = with_names(result, names), solver.outputs
    if not outputs or result.outputs is None:
        return report
    warnings = solver.idle_limits()[:_SHOWN]
    return report | {"table": _signal_rows(outputs, result), "warnings": warnings}


def variable_rows(report: Message) -> Message:
    """For `print_table`: x, or each variable by its name with its standard error and its bound."""
    x, errors = report["x"], report.get("standard_errors")
    errors = errors if errors is not None and len(report["outputs"]) > len(x) else None
    marks = [*map(bound_mark, report.get("on_bounds") or [None] * len(x))]
    if "values" not in report:
        held = [f"x[{i}] {mark}" for i, mark in enumerate(marks) if mark]
        rows = {"x": x} | ({} if errors is None else {"x error": errors})
        return rows | (
            {"bounds": ", ".join(held[:20]) + ", ..." * (len(held) > 20)} if held else {}
        )
    spreads = [plus_minus(None if errors is None else errors[i]) for i in range(len(x))]
    cells = [[f"{v:.10g}", *rest] for v, *rest in zip(x, spreads, marks, strict=True)]
    names = (f"  {printable(name)}" for name in report["values"])
    return dict(zip(names, shell.aligned(cells), strict=True))


def plus_minus(error: float | None) -> str:
    return "" if error is None else f"+/- {error:.3g}" if np.isfinite(error) else "not determined"


def bound_mark(side: str | None) -> str:
    return "" if not side else "fixed by its bounds" if side == "both" else f"on its {side} bound"


def _cells(row: Message, is_success: bool) -> list[str]:
    value, limit, margin, note = f"{row['least']:.6g}", "", "", ""
    if row["length"] > 1:
        value += f" to {row['most']:.6g} ({row['length']:,})"
    if "limit" in row:
        limit = f"{'<=' if row['side'] == 'upper' else '>='} {row['limit']:.6g}"
        limit += f" at [{row['element']}]" * (row["length"] > 1)
        margin = f"{row['margin'] + 0.0:.3g}"
        note = "binds" if row["binding"] else "" if is_success or row["margin"] >= 0 else "MISSED"
        if row["gain"]:
            note += f": relaxing it by d gains about {row['gain']:.2g} d"
    cost = f"{row['cost']:.6g}" if "cost" in row else ""
    cost += f" ({row['share']:.0%})" if "share" in row else ""
    return [printable(row["name"]), value, limit, margin, cost, note]


def print_signals(report: Message) -> None:
    if not (rows := report.get("table")):
        return
    if left := max(len(rows) - _SHOWN, 0):
        rows = sorted(rows, key=lambda row: not (row.get("binding") or row.get("margin", 0) < 0))
    cells = [_cells(row, report["success"]) for row in rows[:_SHOWN]]
    lines = shell.aligned([["signal", "value", "limit", "margin", "cost", ""], *cells])
    click.echo("\n".join(["", *lines, *[f"and {left:,} more, which --json has"] * bool(left)]))
