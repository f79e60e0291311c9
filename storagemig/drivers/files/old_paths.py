"""What is left at a path that a share's data has gone from."""

import logging
import os
import uuid
from collections.abc import Iterable
from pathlib import Path

from storagemig.drivers.files import durable, engine

LOG = logging.getLogger(__name__)

NOWHERE = Path("/dev/null/this-share-has-moved")
"""A link to this cannot be followed or made to exist, so a writer's ``mkdir -p`` fails."""


def point(path: Path, target: Path) -> None:
    """Replace a fence or a link, in one step."""
    draft = path.with_name(f".storagemig-{uuid.uuid4().hex}")
    draft.symlink_to(target)
    draft.replace(path)
    durable.sync([path.parent])


def is_dead_end(path: Path) -> bool:
    return _target(path) == NOWHERE or engine.is_fence(path)


def leads_to_one_of(path: Path, instance_ids: Iterable[str]) -> bool:
    target = _target(path)
    return target is not None and (
        is_dead_end(target) or any(key in target.name for key in instance_ids)
    )


def follow(origin: str | None, directory: Path, instance_ids: Iterable[str]) -> None:
    """Make an adopted path lead to the share's new place, unless someone has reused the path."""
    if origin is None or _target(path := Path(origin)) == directory:
        return
    if is_dead_end(path) or leads_to_one_of(path, instance_ids):
        try:
            point(path, directory)
        except OSError as error:  # The share has moved, and that must be recorded regardless.
            LOG.error("Could not point %s at %s (%s); do it by hand.", path, directory, error)


def _target(path: Path) -> Path | None:
    return Path(os.readlink(path)) if os.path.islink(path) else None
