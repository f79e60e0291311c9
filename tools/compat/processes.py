"""Servers as child processes, on free loopback ports."""

import configparser
import contextlib
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from storagemig import paths

Sections = Mapping[str, Mapping[str, Any]]
START_TIMEOUT = 180


def write_config(path: Path, sections: Sections) -> Path:
    parser = configparser.ConfigParser(interpolation=None)
    parser.read_dict(sections)
    with path.open("w") as file:
        parser.write(file)
    return path


@contextlib.contextmanager
def child(
    command: Sequence[str | Path], log: Path, **options: Any
) -> Iterator["subprocess.Popen[bytes]"]:
    with log.open("ab") as output:
        options = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output, **options}
        process = subprocess.Popen(command, **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@contextlib.contextmanager
def serve(directory: Path, sections: Sections, *arguments: str) -> Iterator[str]:
    """Run ``storagemig serve`` on the memory driver, and give its URL. It logs to serve.log."""
    state_dir, log = directory / "state", directory / "serve.log"
    config = write_config(directory / "storagemig.conf", sections)
    command: list[str | Path] = [sys.executable, "-m", "storagemig.cmd.main", "serve"]
    command += ["--backends", "memory", "--port", "0", "--state-dir", state_dir]
    with child([*command, "--config-file", config, *arguments], log) as process:
        endpoint, deadline = state_dir / paths.ENDPOINT_FILE, time.monotonic() + START_TIMEOUT
        while not endpoint.exists():
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"storagemig did not start:\n{log.read_text()[-3000:]}")
            time.sleep(0.05)
        url = endpoint.read_text().strip()
        if not url.startswith("http://127.0.0.1:"):
            raise RuntimeError(f"storagemig is listening on {url}, which is not loopback.")
        yield url
