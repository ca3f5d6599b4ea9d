"""Markdown tables, as docs/benchmarks.md holds them."""

import resource

import numpy as np


def geometric_mean(values) -> float:
    return float(np.exp(np.mean(np.log(np.asarray(values, dtype=float)))))


def where_both_solve(ours, theirs) -> list:
    """Our mean, the peer's and their ratio. A count of 0 is a failure, and is charged to nobody."""
    counts = np.array([ours, theirs])
    first, second = map(geometric_mean, counts[:, counts.all(axis=0)])
    return [first, second, first / second]


def _cell(value) -> str:
    if isinstance(value, float):
        return (
            f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 10 else f"{value:.2f}"
        )
    return f"{value:,}" if isinstance(value, int | np.integer) else str(value)


def table(title: str, heads: list[str], rows: list) -> None:
    print(f"\n### {title}\n")
    print("| " + " | ".join(heads) + " |")
    print("|" + "---|" * len(heads))
    for row in rows:
        print("| " + " | ".join(map(_cell, row)) + " |", flush=True)


def resident_kib(pid: int | str = "self") -> int:
    with open(f"/proc/{pid}/statm") as file:
        return int(file.read().split()[1]) * resource.getpagesize() // 1024
