"""A ``storagemig serve`` of the demo's own, on a free port."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from storagemig import paths
from storagemig.client import Client, ClientError
from storagemig.client.waiting import poll
from storagemig.drivers.nbd.process import stop_engines

START_TIMEOUT = 120.0
STOP_TIMEOUT = 20.0


@contextmanager
def running(directory: Path) -> Iterator[Client]:
    state_dir, log = directory / "state", directory / "serve.log"
    command = [sys.executable, "-m", "storagemig.cmd.main", "serve"]
    with log.open("wb") as output:
        process = subprocess.Popen(
            [*command, "--state-dir", state_dir, "--port", "0"],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            cwd=directory,
            # stevedore caches its entry points, and that too must go when the demo ends.
            env={**os.environ, "XDG_CACHE_HOME": str(directory / "cache")},
        )
    try:
        poll(lambda: _ready(process, state_dir, log), bool, "the service to start", START_TIMEOUT)
        with Client(state_dir=state_dir) as client:
            yield client
    finally:
        process.terminate()
        try:
            process.wait(STOP_TIMEOUT)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        stop_engines(state_dir)


def _ready(process: "subprocess.Popen[bytes]", state_dir: Path, log: Path) -> bool:
    if process.poll() is not None:
        last_lines = log.read_text(errors="replace").strip().splitlines()[-2:]
        raise ClientError(f"The service did not start: {' '.join(last_lines)}")
    if not (state_dir / paths.ENDPOINT_FILE).exists():
        return False
    with Client(state_dir=state_dir) as client:
        client.connection.send("GET", "/healthcheck")
    return True
