"""Taking a directory away from its writers, and giving it back."""

from pathlib import Path


def is_fence(path: Path) -> bool:
    """Whether ``path`` is the file that a fence leaves in a directory's place."""
    raise NotImplementedError
