"""Where a result stands against its bounds and its limits: as data, and as the text of that."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Vector, unmasked
from ..errors import printable
from ..problem.corners import label
from ..problem.fields import Message
from ..problem.outputs import ON, Outputs
from . import worst
from .status import AT_REST, Status

if TYPE_CHECKING:
    from .result import Result

_NEAR = 0.01  # in a run that has stalled, a limit with a price binds within this share
_CLOSE = 1e-3  # ... and any within this one, as the last prices may be wrong
_SHOWN = 60  # signals, of which those that bind or miss a limit come first
_SHOWN_MINIMA, _SHOWN_VARIABLES, _SHOWN_LIMITS, _SHOWN_MARGINS = 10, 8, 4, 8
UNSENT = ("problem", "history", "corners")  # fields that no message has
CORNERS = "the margin of each limit at each corner; * is the worst, and a negative one is missed"
SENSITIVITY = (
    "change for 1% less / 1% more of each variable, from the runs made; ? where they do not tell"
)


def binding(outputs: Outputs, result: "Result") -> Any:
    """For each output, whether it is on a limit, or that holds the cost up at the end."""
    y: Any = result.outputs
    prices: Any = result.output_multipliers if result.status in AT_REST else 0
    margin, holds = np.minimum(y - outputs.lower, outputs.upper - y), prices != 0
    if not result.success:  # the step that was not taken may have ended on a limit far away
        with np.errstate(invalid="ignore"):
            holds &= (margin <= _NEAR * abs(y)) | (abs(prices) * margin <= _NEAR * abs(result.fun))
        holds |= (result.status == Status.STALLED) & (abs(margin) <= _CLOSE * abs(y))
    return unmasked(outputs.binding(y, holds), False)


def on_bounds(result: "Result") -> list[str | None]:
    """For each variable, the bound that it is on: "lower", "upper", "both" or none."""
    x, sides = result.x, result.problem.variables.sides
    lower, upper = (abs(x - side) <= ON * abs(x) for side in sides)
    return [(None, "lower", "upper", "both")[k] for k in lower + 2 * upper]


def _limit(outputs: Outputs, at: slice, y: Vector, prices: Vector, binds: bool) -> Message:
    """The one that is nearest, or missed by most."""
    margins = np.array([y[at] - outputs.lower[at], outputs.upper[at] - y[at]])
    margins[np.isnan(margins)] = np.inf  # what is masked
    side, k = map(int, np.unravel_index(margins.argmin(), margins.shape))
    return {
        "side": ("lower", "upper")[side],
        "limit": (outputs.lower, outputs.upper)[side][at][k],
        "element": k,
        "margin": margins[side, k],
        "met": outputs.meets_limits(y)[at].all(),
        "binding": binds,
        "gain": abs(prices[at]).sum() or None,
    }


def _signal_rows(outputs: Outputs, result: "Result") -> list[Message]:
    assert result.outputs is not None
    y, prices, rows = np.asarray(result.outputs), result.output_multipliers, []
    prices = prices if result.success and prices is not None else np.zeros(outputs.size)
    limited, binds = outputs.limited, binding(outputs, result)
    costliest = result.corners.y[worst.costliest(result.corners)] if result.corners else y
    costs, counted = outputs.parts(costliest), np.zeros(outputs.size, bool)
    for term in outputs.terms:
        counted[term.start : term.stop] = True
    for name, at in outputs.groups().items():
        row: Message = {
            "name": name,
            "length": at.stop - at.start,
            "least": np.fmin.reduce(y[at]),
            "most": np.fmax.reduce(y[at]),
        }
        row |= {"cost": costs[at].sum()} if counted[at].any() else {}
        row |= _limit(outputs, at, y, prices, binds[at].any()) if limited[at].any() else {}
        if "limit" in row and (axis := outputs.axes.get(name)):
            row |= {"axis": axis.name, "at": axis.at[row["element"]]}
        if result.worst:
            row["corner"] = result.worst[name]
        rows.append(row)
    whole = sum(abs(row.get("cost", 0.0)) for row in rows)
    return [
        row | {"share": abs(row["cost"]) / whole} if whole and "cost" in row else row
        for row in rows
    ]


def fields(result: "Result") -> Message:
    """Those that have a value, as a message has them."""
    message = {
        k: value for k, value in vars(result).items() if value is not None and k not in UNSENT
    }
    if result.minima is not None:
        message["minima"] = [vars(end) | {"status": str(end.status)} for end in result.minima]
    return message | {"status": str(result.status), "success": result.success}


def content(result: "Result") -> Message:
    """The fields, and what the report has beside them."""
    report, variables = Message(warnings=[]) | fields(result), result.problem.variables
    report["on_bounds"] = on_bounds(result)
    report |= {"units": variables.keywords()["unit"]} if "unit" in variables.columns else {}
    report |= {"maximize": True} if result.problem.maximize else {}
    if result.outputs is not None:
        report["table"] = _signal_rows(result.problem.layout, result)
    nearby: Message = {"sensitivities": result.sensitivities, "near_miss": result.near_miss}
    nearby["corners"] = worst.corner_rows(result)
    return report | {key: value for key, value in nearby.items() if value}


def variable_rows(report: Message) -> Message:
    """For `table`: x, or each variable by its name with its standard error and its bound."""
    x, errors = report["x"], report.get("standard_errors")
    errors = errors if errors is not None and np.isfinite(errors).any() else None
    marks = [*map(bound_mark, report.get("on_bounds") or [None] * len(x))]
    if "values" not in report:
        held = [f"x[{i}] {mark}" for i, mark in enumerate(marks) if mark]
        rows = {"x": x} | ({} if errors is None else {"x error": errors})
        return rows | (
            {"bounds": ", ".join(held[:20]) + ", ..." * (len(held) > 20)} if held else {}
        )
    spreads = [plus_minus(None if errors is None else errors[i]) for i in range(len(x))]
    units = report.get("units") or [None] * len(x)
    parts = zip(x, units, spreads, marks, strict=True)
    cells = [[f"{value:.10g} {unit or ''}".strip(), *rest] for value, unit, *rest in parts]
    names = (f"  {printable(name)}" for name in report["values"])
    return dict(zip(names, aligned(cells), strict=True))


def plus_minus(error: float | None) -> str:
    return "" if error is None else f"+/- {error:.3g}" if np.isfinite(error) else "not determined"


def bound_mark(side: str | None) -> str:
    return "" if not side else "fixed by its bounds" if side == "both" else f"on its {side} bound"


def is_missed(row: Message, report: Message) -> bool:
    """A design that meets its limits may miss one by its rounding or its noise."""
    return not (
        row.get("met", True) or report.get("details", {}).get("limits_met", report["success"])
    )


def signal_cells(row: Message, report: Message) -> list[str]:
    value, limit, margin, note = f"{row['least']:.6g}", "", "", ""
    if row["length"] > 1:
        value += f" to {row['most']:.6g} ({row['length']:,})"
    if "limit" in row:
        limit = f"{'<=' if row['side'] == 'upper' else '>='} {row['limit']:.6g}"
        place = (
            f"{printable(row['axis'])} {row['at']:.4g}" if "at" in row else f"[{row['element']}]"
        )
        limit += f" at {place}" * (row["length"] > 1)
        margin = f"{row['margin'] + 0.0:.3g}"
        note = "MISSED" if is_missed(row, report) else "binds" * bool(row["binding"])
        if row["gain"]:
            note += f": relaxing it by d gains about {row['gain']:.2g} d"
    cost = f"{row['cost']:.6g}" if "cost" in row else ""
    cost += f" ({row['share']:.0%})" if "share" in row else ""
    corner = [printable(label(row["corner"]))] if "corner" in row else []
    return [printable(row["name"]), value, limit, margin, cost, *corner, note]


def signal_head(report: Message) -> list[str]:
    return [
        "signal",
        "value",
        "limit",
        "margin",
        "cost",
        *["worst corner"] * ("worst" in report),
        "",
    ]


def corner_cells(report: Message, most: int, most_limits: int) -> list[list[str]]:
    """A row for each corner. Of too many it has the worst in anything, and the costliest."""
    if not (rows := report.get("corners")):
        return []
    sign, binds = -1 if report.get("maximize") else 1, report.get("binding") or ()
    names = sorted(rows[0]["margins"], key=lambda name: name not in binds)[:most_limits]
    numbers = np.array([[row["cost"], *(row["margins"][name] for name in names)] for row in rows])
    marked = (numbers * [-sign, *[1] * len(names)]).argmin(axis=0) == np.arange(len(rows))[:, None]
    order = np.lexsort(
        (-sign * numbers[:, 0], ~(numbers[:, 1:] < 0).any(axis=1), ~marked.any(axis=1))
    )
    cells = [["corner", "value" if sign < 0 else "cost", *map(printable, names)]]
    for k in np.sort(order[:most]):
        texts = [f"{numbers[k, 0]:.6g}", *(f"{margin + 0.0:.3g}" for margin in numbers[k, 1:])]
        stars = (text + "*" * bool(mark) for text, mark in zip(texts, marked[k], strict=True))
        cells.append([printable(label(rows[k]["corner"])), *stars])
    return cells


def _corner_lines(report: Message) -> list[str]:
    if len(cells := corner_cells(report, _SHOWN, _SHOWN_MARGINS)) < 3:
        return []
    left = len(report["corners"]) + 1 - len(cells)
    title = CORNERS if len(cells[0]) > 2 else "each corner; * is the worst"
    return ["", title, *aligned(cells), *[f"and {left:,} more, which --json has"] * bool(left)]


def signal_lines(report: Message) -> list[str]:
    if not (rows := report.get("table")):
        return []
    if left := max(len(rows) - _SHOWN, 0):
        rows = sorted(rows, key=lambda row: not (row.get("binding") or row.get("margin", 0) < 0))
    cells = [signal_cells(row, report) for row in rows[:_SHOWN]]
    lines = aligned([signal_head(report), *cells])
    return ["", *lines, *[f"and {left:,} more, which --json has"] * bool(left)]


def sensitivity_cells(report: Message, most: int = 24) -> list[list[str]]:
    """For the cost, and for the `most` limited signals, of which those that bind come first."""
    if not (found := report.get("sensitivities")):
        return []
    binds = {row["name"]: row["binding"] for row in report.get("table", ()) if "limit" in row}
    names = sorted(next(iter(found.values()))["changes"], key=lambda name: not binds.get(name, 1))
    names = names[: most + 1]
    head = ["value" if name == "cost" and report.get("maximize") else name for name in names]
    rows = [["variable", "1% is", *map(printable, head)]]
    for variable, row in found.items():
        pairs = (row["changes"][name] for name in names)
        cells = (
            " / ".join(f"{c:+.2g}" if abs(c) > 0 else "0" if c == 0 else "?" for c in pair)
            for pair in pairs
        )
        step = "(a step)" if "stepped" in row else f"{row['step']:.3g}"
        rows.append([printable(variable), step, *cells])
    return rows


def near_miss_lines(report: Message) -> list[str]:
    if not (near := report.get("near_miss")):
        return []
    named = near.get("values") or {f"x[{i}]": value for i, value in enumerate(near["x"])}
    setting = ", ".join(f"{name} = {value:.10g}" for name, value in [*named.items()][:_SHOWN])
    others = f", and misses {near['misses'] - 1:,} more by less" * (near["misses"] > 1)
    digits = next(
        (k for k in range(7, 17) if f"{near['value']:.{k}g}" != f"{near['limit']:.{k}g}"), 17
    )
    gain = f"{near['gain']:.0%}" if near["gain"] >= 0.1 else f"{near['gain']:.1%}"
    value, limit = (f"{near[key]:.{digits}g}" for key in ("value", "limit"))
    lines = [
        f"Run {near['run']} was {gain} better, with a cost of {near['cost']:.7g}, "
        f"but {near['signal']} was {value} for a limit of {limit}{others}.",
        f"It had {setting}{', ...' * (len(named) > _SHOWN)}",
    ]
    return [printable(line, 5000) for line in lines]


def _nearby_lines(report: Message) -> list[str]:
    near, cells = near_miss_lines(report), sensitivity_cells(report, _SHOWN_LIMITS)
    lines = ["", f"near miss  {near[0]}", f"{'':11}{near[1]}"] if near else []
    return lines + (["", SENSITIVITY, *aligned(cells[: _SHOWN + 1])] if cells else [])


def aligned(rows: list[list[str]]) -> list[str]:
    """Lines of columns. An empty column takes no room."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "   ".join(cell.ljust(w) for cell, w in zip(row, widths, strict=True) if w).rstrip()
        for row in rows
    ]


def count_in_rounds(report: Message) -> str:
    rounds = report.get("rounds")
    return f"{report['nfev']}" + f" in {rounds} rounds" * (rounds not in (None, report["nfev"]))


def minima_lines(report: Message) -> list[str]:
    """Where several starts have ended, the best first."""
    minima = report.get("minima") or []
    rows: Message = {}
    for place, end in enumerate(minima[:_SHOWN_MINIMA], 1):
        state = "given up" if end["status"] == "interrupted" else end["status"]
        x = ", ".join(f"{number:.6g}" for number in end["x"][:_SHOWN_VARIABLES])
        x += ", ..." * (len(end["x"]) > _SHOWN_VARIABLES)
        rows[str(place)] = f"{end['fun']:<14.7g}{end['starts']:<8}{state:<12}{x}"
    if rest := sum(end["starts"] for end in minima[_SHOWN_MINIMA:]):
        rows["others"] = f"{'':14}{rest}"
    head = {
        "maximum" if report.get("maximize") else "minimum": f"{'f':14}{'starts':8}{'status':12}x"
    }
    return ["", table(head | rows)] if rows else []


def table(rows: Message) -> str:
    width, lines = max(map(len, rows)) + 2, []
    for name, value in rows.items():
        if isinstance(value, np.ndarray):
            each: Any = {"all": lambda number: f"{number + 0.0:.7g}"}  # nanofarads beside kiloohms
            value = np.array2string(value, 100, threshold=100, prefix=" " * width, formatter=each)
        lines.append(f"{name:{width}}{value}")
    return "\n".join(lines)


def binding_rows(report: Message) -> str:
    held = np.flatnonzero(report.get("multipliers", 0) if report["success"] else 0)[:_SHOWN]
    return ", ".join(f"constraints[{k}] binds" for k in held)


def tracking_rows(report: Message) -> Message:
    details = report.get("details") or {}
    if "keeping_up" not in details:
        return {}
    rows = {} if report["status"] == "running" else {"tracking": details["standing"]}
    for name, unit in (("noise", ""), ("drift", " in a tick")):
        sizes = np.ravel(details[name])
        rows[name] = ", ".join(f"{size:.2g}" for size in sizes[:_SHOWN_VARIABLES])
        rows[name] += ", ..." * (sizes.size > _SHOWN_VARIABLES) + unit
    return rows | {"jumps": details["jumps"], "calls": str(report["nfev"])}


def text(report: Message) -> str:
    """A command adds `resumed` and `step_us` to the content."""
    rows = {"status": report["message"]}
    if report["nfev"] and report["x"] is not None:
        rows |= {"f": f"{report['fun']:.10g}"} | variable_rows(report)
        rows |= {"y": report["y"]} if report.get("y") is not None else {}
        rows |= {"rows": held} if "values" in report and (held := binding_rows(report)) else {}
        if report["gap"] not in (None, np.inf) and report["status"] != "reached":
            rows["gap"] = f"{report['gap']:.1e}"
        rows["calls"] = f"{count_in_rounds(report)} ({report['nit']} serious steps)"
        rows |= tracking_rows(report)
        if report.get("resumed"):
            rows["calls"] += f", {report['resumed']} of them from the journal"
    if (report["violation"] or 0) > 1e-9:
        rows["violation"] = f"{report['violation']:.1e}"
    if report.get("step_us"):
        rows["step time"] = "median {median:.0f} µs, slowest {max:.0f} µs".format(
            **report["step_us"]
        )
    parts = signal_lines, _corner_lines, _nearby_lines, minima_lines
    return "\n".join([table(rows), *(line for lines in parts for line in lines(report))])
