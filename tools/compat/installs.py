"""Outside programs, installed once into a cache. Their dependencies stay apart from ours."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

KEYSTONE = ("keystone==30.0.0", "gunicorn==27.*")
TEMPEST = ("tempest==47.0.0", "manila-tempest-plugin==3.2.0")
CLIENTS = ("python-openstackclient==10.5.0", "python-manilaclient==6.3.0")
SCHEMATHESIS = ("schemathesis==4.32.5",)


def keystone() -> Path:
    return venv("KEYSTONE", KEYSTONE)


def tempest() -> Path:
    return venv("TEMPEST", TEMPEST)


def clients() -> Path:
    return venv("CLIENTS", CLIENTS)


def schemathesis() -> Path:
    return venv("SCHEMATHESIS", SCHEMATHESIS)


def alone(package: str) -> Path:
    """A directory that holds one package without its dependencies, for PYTHONPATH."""

    def install(directory: Path) -> None:
        _uv("pip", "install", "-p", sys.executable, "--no-deps", "--target", directory, package)

    return _cached([package], install)


def environment(**more: str) -> dict[str, str]:
    """Without a developer's own cloud or proxy, so that these programs stay on loopback."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("OS_") and not name.lower().endswith("_proxy")
    }
    kept.pop("PYTHONDONTWRITEBYTECODE", None)
    return {**kept, "PYTHONWARNINGS": "ignore", **more}


def venv(name: str, packages: Sequence[str]) -> Path:
    """The bin directory of the venv that STORAGEMIG_<name>_VENV names, or of a cached one."""
    if given := os.environ.get(f"STORAGEMIG_{name}_VENV"):
        return Path(given).absolute() / "bin"

    def install(directory: Path) -> None:
        _uv("venv", "-p", sys.executable, directory)
        _uv("pip", "install", "-p", directory, *packages)

    return _cached(packages, install) / "bin"


def _cached(packages: Sequence[str], install: Callable[[Path], None]) -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "storagemig-compat")
    cache.mkdir(parents=True, exist_ok=True)
    digest = hashlib.sha256(repr((packages, sys.base_prefix, sys.version)).encode()).hexdigest()
    directory = cache / f"{packages[0].partition('=')[0]}-{digest[:8]}"
    with directory.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (ready := directory / ".ready").exists():
            print(f"Installing {' '.join(packages)} in {directory}", file=sys.stderr)
            shutil.rmtree(directory, ignore_errors=True)
            install(directory)
            ready.touch()
    return directory


def _uv(*arguments: str | Path) -> None:
    # The system's certificates, as pip would use.
    subprocess.run([sys.executable, "-m", "uv", "-q", "--native-tls", *arguments], check=True)
