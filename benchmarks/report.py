"""The table that every benchmark prints."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    work: str
    ours: float
    peer: float | None
    unit: str
    target: str
    met: bool | None
    """None for a figure that has no target."""


def show(title: str, rows: Iterable[Row]) -> None:
    """Print a Markdown table, ready for docs/performance.md."""
    print(f"\n### {title}\n")
    print("| work | storagemig | peer | peer / storagemig | target | met |")
    print("|---|---|---|---|---|---|")
    for row in rows:
        ratio = _number(row.peer / row.ours) if row.peer is not None and row.ours else ""
        peer = "" if row.peer is None else f"{_number(row.peer)} {row.unit}"
        met = {True: "yes", False: "**no**", None: ""}[row.met]
        ours = f"{_number(row.ours)} {row.unit}"
        print(f"| {row.work} | {ours} | {peer} | {ratio} | {row.target} | {met} |", flush=True)


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
