"""A result's fields as cliff's columns: readable in a table, exact everywhere else."""

from collections.abc import Callable, Mapping
from typing import Any

from cliff.columns import FormattableColumn

from storagemig.client.cli import text


def _rate(value: float) -> str:
    return f"{text.size(value)}/s"


UNITS: Mapping[str, Callable[[Any], str]] = {
    "bandwidth_limit": _rate,
    "bytes": text.size,
    "bytes_done": text.size,
    "bytes_per_second": _rate,
    "bytes_total": text.size,
    "bytes_used": text.size,
    "expected_outage": text.duration,
    "free_capacity_gb": "{:,.1f}".format,
    "lag_seconds": text.duration,
    "outage": text.duration,
    "outage_budget": text.duration,
    "seconds": text.duration,
    "seconds_left": text.duration,
    "total_capacity_gb": "{:,.1f}".format,
    "total_progress": "{}%".format,
    "watermark": "{:08x}".format,
}


def _move(move: dict[str, Any]) -> str:
    amount = "" if move["bytes"] is None else f"{text.size(move['bytes'])}, "
    outcome = f": {move['error']}" if move["error"] else ""
    if move["status"] == "running":
        amount += f"{move['total_progress']}%, "
    name = move["name"] or move["resource_id"]
    return f"{name} -> {move['destination']} ({amount}{move['status']}){outcome}"


def _blocked(entry: dict[str, Any]) -> str:
    return f"{entry['name'] or entry['resource_id']}: {entry['reason']}"


LINES: Mapping[str, Callable[[dict[str, Any]], str]] = {"moves": _move, "blocked": _blocked}


class Cell(FormattableColumn[Any]):
    """Sorts by its value, and prints for a person."""

    def __init__(self, name: str, value: Any) -> None:
        super().__init__(value)
        self._name = name

    def __lt__(self, other: object) -> bool:
        assert isinstance(other, Cell)
        mine, theirs = self.machine_readable(), other.machine_readable()
        return mine is not None and (theirs is None or mine < theirs)

    def human_readable(self) -> str:
        return _render(self._name, self.machine_readable(), "\n")


def _render(name: str, value: Any, separator: str) -> str:
    if value is None:
        return ""
    if isinstance(value, dict) and name in LINES:
        return text.printable(LINES[name](value))
    if isinstance(value, dict):
        return separator.join(
            f"{text.printable(key)}={_render(key, item, ', ')}"
            for key, item in value.items()
            if item not in (None, [], {})
        )
    if isinstance(value, list) and name == "pgs":
        return text.tally(pg["state"] for pg in value)
    if isinstance(value, list):
        return separator.join(_render(name, item, ", ") for item in value)
    if name in UNITS and isinstance(value, int | float):
        return UNITS[name](value)
    if name.endswith(("_at", "_since", "_after")) and isinstance(value, str):
        value = value.partition(".")[0]
    return text.printable(str(value))
