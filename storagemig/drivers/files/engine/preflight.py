"""What can be known about a move before any copying. These run in the caller, and are quick."""

from collections.abc import Iterable
from pathlib import Path


def obstacles(sources: Iterable[Path], destinations: Iterable[Path] = ()) -> tuple[str, ...]:
    """Why these directories cannot be fenced, or copied to those, each with its remedy."""
    raise NotImplementedError


def unseen_writers(sources: Iterable[Path]) -> tuple[str, ...]:
    """Why writers to these directories may be out of a cut-over's sight."""
    raise NotImplementedError
