"""What circuit simulators print beside `name = value`: failures, tables and labelled results."""

import re
from collections.abc import Iterator

from nsocore.errors import printable

HEADING_WIDTH = 15  # ngspice cuts a column's name there
Listed = tuple[str, list[str], int]  # a name, its words, and its place in the text

# These are the only sign of it, as the exit status is 0 and what was computed so far is measured.
# A `let` that fails, as it does after a failed `meas`, leaves its name the value from before.
_ABORT = re.compile(
    r"^(?:\w++ simulation\(s\) aborted|[Ss]imulation interrupted|Fatal Error:|Error: RHS "
    r"|Analysis: ++Time step too small)[^\n]*+",
    re.M,
)
_SIGNATURE = re.compile(r"^(?:Circuit: |No\. of Data Rows|ngspice-)", re.M)
_FAILED = re.compile(
    r"""^[ \t]*+(?:\.?meas(?:ure)? ++\w++ ++(\S++) [^\n]*failed!|Measurement "([^"\n]++)" FAIL)""",
    re.M | re.I,
)
ECHO = re.compile(r"[ \t]*+(?:\.[a-z]++ |meas(?:ure)? ++(?:ac|dc|sp|tran) |Circuit: )", re.I)
_LABELLED = re.compile(
    r"^([^\s:]{1,200}+): [^\n=]*+=[ \t]*+(\S++)"
    r"(?:[ \t]++(?:FROM \S++ TO \S++|at \S++|AT (\S++)))?[ \t]*+$",
    re.M,
)
_STEPPED = re.compile(
    r"^Measurement: (\S++)[ \t]*+\n[ \t]*+step\t[^\n]*+((?:\n *+\d++\t[^\n]*+)++)", re.M
)
_INDEXED = re.compile(r"^(?:Index|(\d{1,9}+))[ \t]++([^\n]*+)", re.M)


def abort(text: str) -> str | None:
    """The line that says that a simulation has not reached its end."""
    match = _ABORT.search(text)
    return match and printable(match[0].strip(), 200)


def is_spice(text: str) -> bool:
    return bool(_SIGNATURE.search(text))


def failed_measurements(text: str) -> set[str]:
    """In lower case. A value of that name may still be printed, from an earlier pass of a loop."""
    return {(match[1] or match[2]).lower() for match in _FAILED.finditer(text)}


def measurements(text: str) -> Iterator[Listed]:
    """LTspice's. One that asks WHEN shows its condition, and AT its result."""
    for match in _LABELLED.finditer(text):
        yield match[1], [match[3] or match[2]], match.start()
    for match in _STEPPED.finditer(text):
        rows = match[2].split("\n")[1:]
        yield match[1], [row.split("\t")[1].strip() for row in rows], match.start()


def columns(text: str) -> Iterator[Listed]:
    """Of the tables under `Index`, which go on over pages. A row of another width is kept whole."""
    headings: list[str] = []
    table: list[Listed] = []
    expected, is_headed = -1, False
    for match in _INDEXED.finditer(text):
        cells = re.sub(r",\s++", ",", match[2]).split()
        if match[1] is None:
            headings, expected, is_headed = cells, expected if cells == headings else -1, True
            continue
        if int(match[1]) != expected:
            if not is_headed:
                continue
            yield from table
            table = [(heading, [], match.start()) for heading in headings]
        for k, (_, column, _) in enumerate(table):
            column.append(cells[k] if len(cells) == len(table) else f"row {match[1]}")
        expected, is_headed = int(match[1]) + 1, False
    yield from table
