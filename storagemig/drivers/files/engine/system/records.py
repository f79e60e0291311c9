"""Small JSON records in a state directory."""

import json
import os
from pathlib import Path
from typing import Any

from storagemig.drivers.files.engine.errors import EngineError, shown

FORMAT = 1


def load(path: Path) -> dict[str, Any] | None:
    try:
        record: dict[str, Any] = json.loads(path.read_bytes())
        newer = record["format"] > FORMAT
    except FileNotFoundError:
        return None
    except (ValueError, LookupError, TypeError):
        raise EngineError(f"{shown(path)} is damaged. Restore it from a backup.") from None
    if newer:
        raise EngineError(f"{shown(path)} was written by a newer storagemig. Upgrade this one.")
    return record


def save(path: Path, record: dict[str, Any]) -> None:
    """Replace a record durably, and in one step."""
    draft = path.with_name(f"{path.name}.{os.urandom(4).hex()}")
    try:
        with open(draft, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(json.dumps({**record, "format": FORMAT}))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError:
        draft.unlink(missing_ok=True)
        raise
    sync_directories(path.parent)


def make_private_directory(path: Path) -> None:
    # The worker's umask is 0, so each missing parent needs its mode spelled out.
    for each in (*reversed(path.parents), path):
        if not each.exists():
            each.mkdir(0o700 if each is path else 0o755, exist_ok=True)
            sync_directories(each.parent)


def sync_directories(*paths: Path) -> None:
    for path in set(paths):
        fd = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
        try:
            os.fsync(fd)
        finally:
            os.close(fd)
