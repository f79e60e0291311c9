"""Where ``storagemig serve`` keeps its state, and so where the CLI looks for it."""

import os
from pathlib import Path

TOKEN_FILE = "admin.token"
ENDPOINT_FILE = "endpoint"


def default_state_dir() -> Path:
    if chosen := os.environ.get("STORAGEMIG_STATE_DIR"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state").expanduser() / "storagemig"
