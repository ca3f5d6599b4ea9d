"""The linear part of a problem, from an MPS or LP file."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nsocore.errors import import_extra
from nsocore.options import suggestion
from nsocore.sparse.highs import new_highs
from nsocore.sparse.linear_part import LinearPart

from ..protocol.codec import printable
from .text import decode_text

MAX_FILE_BYTES = 2**30


def _load(path: Path) -> Any:
    suffix = path.suffix.lower()
    if suffix not in (".mps", ".lp"):
        raise ValueError(f"{path}: expected a name that ends in .mps or .lp")
    if not path.is_file() or path.stat().st_size > MAX_FILE_BYTES:
        raise ValueError(f"{path}: expected a file of at most {MAX_FILE_BYTES:,} bytes")
    # HiGHS would misread a byte-order mark, wide characters or a missing last line end.
    text = decode_text(path.read_bytes())
    highs, complaints = new_highs(), []
    highs.setOptionValue("output_flag", True)
    highs.setOptionValue("log_to_console", False)
    highs.cbLogging.subscribe(lambda event: complaints.append(" ".join(event.message.split())))
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, f"model{suffix}")
        plain.write_text("\n".join(text.replace("\xa0", " ").splitlines()) + "\n", encoding="utf-8")
        status = highs.readModel(os.fspath(plain))
    if status.name == "kError" or highs.getNumCol() == 0:
        causes = [line for line in complaints if line.startswith(("ERROR", "WARNING"))]
        cause = (
            printable(causes[0].replace(os.fspath(plain), path.name))
            if causes
            else "it has no variables"
        )
        raise ValueError(f"{path}: cannot be read as {suffix[1:].upper()}: {cause}")
    return highs


def read_linear_part(path: str | os.PathLike[str], nonlinear: Sequence[str]) -> dict[str, Any]:
    """The keywords `linear`, `lower` and `upper` of `nsocore.Solver`.

    x is the variables named in `nonlinear`, in that order, and y the others, in the file's.
    """
    highs = _load(Path(path))
    lp = highs.getLp()
    names = {name: index for index, name in enumerate(lp.col_names_)}
    kinds = zip(lp.col_names_, lp.integrality_, strict=False)
    if integers := [name for name, kind in kinds if kind.name != "kContinuous"]:
        listed = printable(", ".join(integers[:5]))
        raise ValueError(
            f"{path}: integer variables are not supported, and it has {len(integers)}: {listed}"
        )
    if lp.sense_.name != "kMinimize":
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
    )
    return {"linear": linear, "lower": lower[x], "upper": upper[x]}
