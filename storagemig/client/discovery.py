"""Find the service and a token for it: arguments, then the environment, then a state directory."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from storagemig import paths
from storagemig.client.errors import ClientError, Unreachable


@dataclass(frozen=True)
class Endpoint:
    url: str
    token: str | None = field(default=None, repr=False)
    ca_file: str | None = None


def discover(
    url: str | None = None,
    token: str | None = None,
    *,
    state_dir: Path | str | None = None,
    ca_file: str | None = None,
) -> Endpoint:
    if not state_dir:
        url = url or os.environ.get("STORAGEMIG_URL")
        token = token or os.environ.get("STORAGEMIG_TOKEN")
    directory = Path(state_dir).expanduser() if state_dir else paths.default_state_dir()
    if not url:
        url = _read(directory / paths.ENDPOINT_FILE)
    if not url:
        raise Unreachable(
            f"No service runs from {directory}; start one with `storagemig serve`, "
            "or give --state-dir or --url."
        )
    url = url.strip().rstrip("/")
    if not token and _belongs_to(directory, url):
        token = _read(directory / paths.TOKEN_FILE)
    # `$(cat FILE)` keeps a byte order mark and a carriage return.
    token = token and token.removeprefix("\ufeff").strip()
    return Endpoint(url, token, ca_file or os.environ.get("STORAGEMIG_CA_FILE"))


def _belongs_to(directory: Path, url: str) -> bool:
    """A state directory's token goes to its own service, and nowhere else."""
    try:
        return (_read(directory / paths.ENDPOINT_FILE) or "").rstrip("/") == url
    except ClientError:
        return False


def _read(path: Path) -> str | None:
    try:
        return path.read_text(encoding="utf-8-sig").strip()
    except FileNotFoundError:
        return None
    except OSError as error:
        problem = error.strerror
    except UnicodeDecodeError:
        problem = "it is not UTF-8"
    raise ClientError(f"Cannot read {path} ({problem}); give --url and --token instead.")
