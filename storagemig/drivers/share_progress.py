"""How far a copy of shares has come.

Drivers take these from ``share_data``. They stand apart for the copy engine's processes, which must
start quickly, and so cannot import the rest.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Verification:
    files: int
    bytes: int
    seconds: float
    repaired: tuple[str, ...] = ()
    """Paths whose copies differed and were copied again."""
    algorithm: str = "sha256"


@dataclass(frozen=True)
class Progress:
    percent: int
    bytes_done: int = 0
    bytes_total: int = 0
    files_done: int = 0
    files_total: int = 0
    bytes_per_second: float = 0.0
    seconds_left: float | None = None
    changes_pending: int = 0
    expected_outage: float | None = None
    verification: Verification | None = None
