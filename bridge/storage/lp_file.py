"""The linear part of a problem, from an MPS or LP file."""

import gzip
import os
import re
import tempfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nsocore.errors import import_extra, printable
from nsocore.options import suggestion
from nsocore.sparse.highs import new_highs
from nsocore.sparse.linear_part import LinearPart
from nsocore.tables.words import decode_text

MAX_FILE_BYTES = 2**30


_HARMLESS = ("with spaces", "appears more than once", "negative upper bound", "inconsistent")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_LP_ROWS = re.compile(
    r"^\s*(?:subject\s+to|such\s+that|s\.?t\.?)\s(.*?)^\s*(?:bounds?|gen\w*|bin\w*|end)\s*$",
    re.I | re.M | re.S,
)
_MAXIMIZES = re.compile(r"^(\*\s*SENSE\s*:|OBJSENSE)\s*MAX", re.I | re.M)


def _read_text(path: Path) -> tuple[str, str]:
    """The file's text, and its kind."""
    packed = path.suffix.lower() == ".gz"
    suffix = Path(path.stem if packed else path).suffix.lower()
    if suffix not in (".mps", ".lp"):
        raise ValueError(f"{path}: expected a name that ends in .mps or .lp, or in that and .gz")
    if not path.is_file():
        raise ValueError(f"{path}: expected a file")
    try:
        with gzip.open(path) if packed else open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise ValueError(f"{path}: cannot be unpacked: {error}") from None
    if len(data) > MAX_FILE_BYTES:
        raise ValueError(f"{path}: expected a file of at most {MAX_FILE_BYTES:,} bytes")
    # HiGHS would misread a byte-order mark, wide characters or a missing last line end.
    text = "\n".join(decode_text(data).replace("\xa0", " ").splitlines()) + "\n"
    if not text.strip():
        raise ValueError(f"{path}: the file is empty")
    return text, suffix


def _load(path: Path, text: str, suffix: str) -> tuple[Any, bool]:
    """HiGHS with the model, and whether its names have spaces. What it ignores is an error."""
    highs = new_highs()
    highs.setOptionValue("output_flag", True)
    highs.setOptionValue("log_to_console", False)
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, f"model{suffix}")
        plain.write_text(text, encoding="utf-8")
        highs.setOptionValue("log_file", os.fspath(plain.with_suffix(".log")))
        failed = highs.readModel(os.fspath(plain)).name == "kError"
        highs.setOptionValue("log_file", "")
        highs.setOptionValue("output_flag", False)
        said = plain.with_suffix(".log").read_text("utf-8", "replace")
    log = [" ".join(entry.split()) for entry in re.split(r"^(?=[A-Z])", said, flags=re.M)]
    causes = [
        line.partition(" ")[2].replace(os.fspath(plain), path.name)
        for line in log
        if line.startswith(("ERROR", "WARNING")) and not any(words in line for words in _HARMLESS)
    ]
    if failed or causes or highs.getNumCol() == 0:
        cause = printable(causes[0]) if causes else "it has no variables"
        raise ValueError(f"{path}: cannot be read as {suffix[1:].upper()} as it stands: {cause}")
    return highs, any(_HARMLESS[0] in line for line in log)


def _check_columns(path: Path, text: str) -> None:
    """HiGHS passes over an entry without a value in silence."""
    section = re.search(r"^COLUMNS\b.*?\n(.*?)^(?:RHS|RANGES|BOUNDS|ENDATA)\s*$", text, re.M | re.S)
    for line in section[1].splitlines() if section else ():
        words = line.partition("$")[0].split()
        if len(words) in (2, 4) and "$" not in line and not line.startswith("*"):
            raise ValueError(
                f"{path}: expected a value for each row in {printable(line.strip())!r}"
            )


def _check_constants(path: Path, text: str) -> None:
    """Older versions of HiGHS drop a constant on the left of a row in silence."""
    rows = _LP_ROWS.search(re.sub(r"\\.*", "", text))
    lefts = re.split(rf"[<>=]+\s*[+-]?\s*(?:{_NUMBER}|inf\w*)", rows[1] if rows else "", flags=re.I)
    for left in lefts:
        if re.search(rf"(?<![^\s:+-])(?>{_NUMBER})\s*(?:[+-]|\Z)", left):
            shown = printable(" ".join(left.split()))
            raise ValueError(f"{path}: move the constant in {shown!r} to the right-hand side")


def _check_bounded_names(path: Path, text: str, unused: list[str]) -> None:
    """HiGHS takes a mistyped name among the bounds for a new variable."""
    before = re.split(r"^\s*bounds?\s*$", text, maxsplit=1, flags=re.I | re.M)[0]
    for name in unused:
        if not re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.(\[])", before):
            raise ValueError(
                f"{path}: {printable(name)!r} has a bound, but is nowhere in the model"
            )


def read_linear_part(path: str | os.PathLike[str], nonlinear: Sequence[str]) -> dict[str, Any]:
    """The keywords `linear`, `lower` and `upper` of `nsocore.Solver`.

    x is the variables named in `nonlinear`, in that order, and y the others, in the file's.
    """
    text, suffix = _read_text(path := Path(path))
    highs, spaced = _load(path, text, suffix)
    if suffix == ".mps" and not spaced:
        _check_columns(path, text)
    if suffix == ".lp":
        _check_constants(path, text)
    lp = highs.getLp()
    names = {name: index for index, name in enumerate(lp.col_names_)}
    kinds = zip(lp.col_names_, lp.integrality_, strict=False)
    if integers := [name for name, kind in kinds if kind.name != "kContinuous"]:
        listed = printable(", ".join(integers[:5]))
        raise ValueError(
            f"{path}: integer variables are not supported, and it has {len(integers)}: {listed}"
        )
    if lp.sense_.name != "kMinimize" or (suffix == ".mps" and _MAXIMIZES.search(text)):
        raise ValueError(f"{path}: expected an objective to minimize: negate this one")
    if highs.getHessianNumNz():
        raise ValueError(
            f"{path}: expected a linear objective: move its quadratic terms to the oracle"
        )
    for name in nonlinear:
        if name not in names:
            raise ValueError(
                printable(f"{path} has no variable {name!r}: {suggestion(name, names)}")
            )
    if not nonlinear or len(set(nonlinear)) < len(nonlinear):
        raise ValueError("nonlinear: expected the names of the oracle's variables, each once")
    x = np.array([names[name] for name in nonlinear])
    y = np.setdiff1d(np.arange(lp.num_col_), x)
    entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    rows = import_extra("scipy.sparse", "sparse").csc_array(
        entries, shape=(lp.num_row_, lp.num_col_)
    )
    cost, lower, upper = (np.array(v) for v in (lp.col_cost_, lp.col_lower_, lp.col_upper_))
    labels, unused = list(names), y[(np.diff(rows.indptr)[y] == 0) & (cost[y] == 0)]
    _check_bounded_names(path, text, [labels[j] for j in unused[:1000]])
    linear = LinearPart(
        cost[y],
        rows[:, y],
        rows[:, x],
        lp.row_upper_,
        lp.row_lower_,
        lower[y],
        upper[y],
        x_cost=cost[x],
        constant=lp.offset_,
        y_names=[labels[j] for j in y],
    )
    return {"linear": linear, "lower": lower[x], "upper": upper[x]}
