"""The report as one HTML page that needs no other file, and runs no script."""

import html
from collections.abc import Iterable
from importlib import resources
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import printable
from ..history.history import History, headings
from ..problem.axes import by_factors
from ..problem.fields import Message
from ..problem.outputs import Outputs
from ..problem.variables import Variable
from . import report
from .charts import Line, chart
from .status import Status

if TYPE_CHECKING:
    from .result import Result

MOST_CHARTS = 48  # of each kind
MOST_ROWS = 1000
MOST_CURVES = 100  # of the corners in one chart, beside the envelope of all
_SOME_CURVES = f" A waveform is drawn at {MOST_CURVES} corners, within the envelope of all."

_FOUND = "A best design was found."
_VERDICTS = {
    Status.CONVERGED: f"{_FOUND} No other design is better by more than the accuracy asked for.",
    Status.STATIONARY: f"{_FOUND} Nothing near it is better; a design far from it might be.",
    Status.REACHED: "The design reaches the target that was set. Better ones may exist.",
    Status.RUNNING: "The search is not finished. This is the best design so far.",
    Status.MAX_EVALS: "The budget of runs ended before the search. Better designs may exist.",
    Status.DEADLINE: "The time ended before the search. Better designs may exist.",
    Status.INTERRUPTED: "The search was interrupted. Better designs may exist.",
    Status.STALLED: "The search makes no more progress, but cannot confirm that this is the best.",
    Status.INFEASIBLE: "No design was found that meets all that is asked of it.",
}


def _text(value: object) -> str:
    return html.escape(printable(value, 2000))


def _table(head: list[str], rows: Iterable[list[str]], missed: Iterable[int] = ()) -> str:
    """The cells are HTML already."""
    marked, lines = {*missed}, ["".join(f"<th>{_text(cell)}</th>" for cell in head)]
    lines += ["".join(f"<td>{cell}</td>" for cell in row) for row in rows]
    tags = ('<tr class="missed">' if k - 1 in marked else "<tr>" for k in range(len(lines)))
    body = "".join(f"{tag}{line}</tr>" for tag, line in zip(tags, lines, strict=True))
    return f'<div class="table"><table>{body}</table></div>'


def _section(title: str, note: str, body: str) -> str:
    remark = f'<p class="note">{_text(note)}</p>' * bool(note)
    return f"<h2>{title}</h2>{remark}{body}" * bool(body)


def _figures(charts: list[tuple[str, str]], count: int) -> str:
    shown = (
        f"<figure><figcaption>{_text(name)}</figcaption>{svg}</figure>"
        for name, svg in charts
        if svg
    )
    rest = f"<p>{count - len(charts):,} more are not drawn.</p>" * (count > len(charts))
    return f'<div class="charts">{"".join(shown)}</div>{rest}' * bool(charts)


def _verdict(result: "Result", content: Message) -> str:
    limited = [row for row in content.get("table", ()) if "limit" in row]
    missed = [row["name"] for row in limited if report.is_missed(row, content)]
    words = _VERDICTS.get(result.status, "The search has failed, so this design is not confirmed.")
    if result.is_tracking:
        words = f"This is the best setting now. The tracker is {result.details['standing']}."
    lines = [f"<strong>{words}</strong>"]
    if np.isfinite(result.fun):
        value = "value" if result.problem.maximize else "cost"
        facts = f"Its {value} is {result.fun:.7g}, and the count of runs is {result.nfev:,}."
        if any(signal.maximize for signal in result.problem.signals):
            facts += " A signal that is raised counts in that with a minus sign."
        where = " at the corners that were run" * bool(result.unchecked)
        facts += (
            f" It misses the limits of {', '.join(missed[:20])}."
            if missed
            else f" It meets every limit{where}." * bool(limited)
        )
        lines.append(_text(facts))
        told = report.tracking_rows(content)
        lines += [_text(f"{name}: {told[name]}") for name in ("noise", "drift", "jumps") if told]
    else:
        lines = ["<strong>No run has given a value so far, so there is no design.</strong>"]
    lines += [_text(f"Warning: {warning}.") for warning in content["warnings"]]
    lines.append(f'<span class="note">{_text(result.message)}</span>')
    kind = "good" if result.success else "bad" * bool(missed or not np.isfinite(result.fun))
    return f'<div class="verdict {kind}">{"".join(f"<p>{line}</p>" for line in lines)}</div>'


def _place(variable: Variable, x: float, is_log: bool) -> str:
    low, high = variable.lower, variable.upper
    if low is None or high is None or not low < high:
        return ""
    share = np.log(x / low) / np.log(high / low) if is_log else (x - low) / (high - low)
    return f'<div class="range"><i style="left:{100 * min(max(share, 0), 1):.1f}%"></i></div>'


def _variables(result: "Result", content: Message) -> str:
    variables, errors, rows = result.problem.variables, result.standard_errors, []
    logs, marks = variables.logs, content["on_bounds"]
    has_errors = errors is not None and np.isfinite(errors).any()
    for i, (v, x) in enumerate(zip(variables[:MOST_ROWS], result.x, strict=False)):
        low, high = ("" if side is None else f"{side:.7g}" for side in (v.lower, v.upper))
        cells = [_text(v.name), _text(f"{x:.7g} {v.unit or ''}".strip())]
        cells += [report.plus_minus(errors[i])] if has_errors and errors is not None else []
        note = report.bound_mark(marks[i]) or "logarithmic scale" * bool(logs[i] and low and high)
        rows.append([*cells, low, _place(v, x, logs[i]), high, note])
    head = ["variable", "value", *["standard error, as a fit"] * bool(has_errors)]
    held = report.binding_rows(content)
    return _table([*head, "lower bound", "", "upper bound", ""], rows) + f"<p>{held}</p>" * bool(
        held
    )


def _margins(content: Message) -> str:
    rows = content.get("table", [])[:MOST_ROWS]
    cells = ([*map(_text, report.signal_cells(row, content))] for row in rows)
    missed = (k for k, row in enumerate(rows) if report.is_missed(row, content))
    return _table(report.signal_head(content), cells, missed) * bool(rows)


def _levels(layout: Outputs, at: slice, x: Any) -> list[Line]:
    lines = [Line(x, side[at], "limit") for side in (layout.lower, layout.upper)]
    for term in layout.terms:
        if term.kind not in ("sum", "max") and term.start < at.stop and at.start < (term.stop or 0):
            target = np.full(layout.size, np.nan)
            target[term.start : term.stop] = np.where(term.counted, term.target, np.nan)
            lines.append(Line(x, target[at], "target"))
    return lines


def _others(runs: History, corners: History | None, at: slice) -> Any:
    """The curves beside the result's: its other corners, or else the first run."""
    if not (corners and corners.problem.has_corners):
        return runs.y[~runs.failed][:1, at]
    y = corners.y[:, at]
    return y if len(y) <= MOST_CURVES else [*y[:MOST_CURVES], y.min(axis=0), y.max(axis=0)]


def _signals(result: "Result", runs: History) -> str:
    if result.outputs is None:
        return ""
    layout, y, charts = result.problem.layout, np.ma.filled(result.outputs, np.nan), []
    order = np.arange(1, len(runs) + 1) + runs.dropped
    for name, at in [*layout.groups().items()][:MOST_CHARTS]:
        axis, along = layout.axes.get(name), "counts"
        if at.stop - at.start > 1:
            x = np.array(axis.at) if axis else np.arange(at.stop - at.start)
            along = along if not axis else "logarithms" if by_factors(x) else "numbers"
            x = np.log10(np.where(x > 0, x, x[1] / 10)) if along == "logarithms" else x
            lines = [Line(x, other, "first") for other in _others(runs, result.corners, at)]
            lines, name = (
                [*lines, Line(x, y[at], "")],
                f"{name}, by {axis.name if axis else 'element'}",
            )
        elif result.corners and result.problem.has_corners:
            x, table = np.array([0.5, len(result.problem.corners) + 0.5]), result.corners
            lines = [
                Line(table.corner_index + 1, table.y[:, at.start], "dots first"),
                Line(x, y[at], ""),
            ]
            name = f"{name}, by corner"
        else:
            x = np.array([0.5, max(len(runs), 1) + 0.5]) + runs.dropped
            lines = [Line(order, runs.y[:, at.start], "dots first"), Line(x, y[at], "")]
            name = f"{name}, by run"
        charts.append((name, chart([*lines, *_levels(layout, at, x)], along=along)))
    return _figures(charts, len(layout.groups()))


def _progress(result: "Result", runs: History) -> str:
    if runs.failed.all():
        return ""
    order, sign = np.arange(1, len(runs) + 1) + runs.dropped, -1 if runs.problem.maximize else 1
    met = runs.violation <= result.violation * result.success
    met |= runs.layout.meets_limits(runs.y).all(axis=1) if runs.layout else True
    costs = np.where(met, runs.cost, np.nan)
    lines = [Line(order, sign * np.fmin.accumulate(sign * costs), "best")]
    # One corner's cost is not that of a design, nor an earlier tick's that of the plant now.
    lines *= not (runs.problem.has_corners or result.is_tracking)
    lines += [
        Line(order, np.where(met, np.nan, runs.cost), "dots missing"),
        Line(order, costs, "dots"),
    ]
    charts = [("value" if sign < 0 else "cost", chart(lines, True))]
    variables = runs.problem.variables
    for i, name in enumerate(headings(runs.problem)[0][:MOST_CHARTS]):
        lines = [Line(order, runs.x[:, i], "first"), Line(order, runs.x[:, i], "dots")]
        unit = variables[i].unit
        charts.append((f"{name} ({unit})" if unit else name, chart(lines, variables.logs[i])))
    return _figures(charts, 1 + variables.n)


def _cells(rows: list[list[str]]) -> str:
    return _table(rows[0], ([*map(_text, row)] for row in rows[1:])) if rows else ""


def _corners(content: Message) -> str:
    cells = report.corner_cells(content, MOST_ROWS, MOST_CHARTS)
    left = len(content.get("corners", ())) + 1 - len(cells)
    return (_cells(cells) + f"<p>{left:,} more are not shown.</p>" * bool(left)) * (len(cells) > 2)


def page(result: "Result", title: str) -> str:
    content, runs = report.content(result), result.history or History(result.problem, [], [])
    parts = [f"<h1>{_text(title)}</h1>", _verdict(result, content)]
    has_corners = result.problem.has_corners
    if np.isfinite(result.fun):
        near = "".join(f"<p>{_text(line)}</p>" for line in report.near_miss_lines(content))
        parts += [
            _section("Variables", "", _variables(result, content)),
            _section(
                "Margins",
                "A margin is the room that is left to the limit.",
                _margins(content),
            ),
            _section("Corners", f"The cost and {report.CORNERS}.", _corners(content)),
            _section("A near miss", "", near),
            _section(
                "Sensitivity",
                f"The {report.SENSITIVITY}",
                _cells(report.sensitivity_cells(content)),
            ),
            _section(
                "Signals",
                "Blue is this design at its worst corner, and grey at the others. Red is a limit."
                + _SOME_CURVES * (len(result.corners or ()) > MOST_CURVES)
                if has_corners
                else "Blue is this design, red a limit and green a target. Grey are other runs.",
                _signals(result, runs),
            ),
            _section(
                "History",
                "The black line is the best single run so far. "
                * (not (has_corners or result.is_tracking))
                + "An orange run misses a limit.",
                _progress(result, runs),
            ),
        ]
    style = resources.files(__package__).joinpath("page.css").read_text("utf-8")
    policy = "default-src 'none'; style-src 'unsafe-inline'"
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f"<title>{_text(title)}</title><style>{style}</style></head><body>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )
