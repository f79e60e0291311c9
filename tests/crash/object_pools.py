"""``storagemig serve`` as a process that a crash point can kill."""

import contextlib
import os
import signal
import subprocess
import sys
import urllib.parse
from pathlib import Path

import fixtures
import webob.client

from storagemig import paths
from tests import waiting
from tests.functional.cloud import Api


class Serve(fixtures.Fixture):
    """Serves one back end, whose section holds ``options``."""

    def __init__(self, backend, options):
        lines = "".join(f"{name} = {value}\n" for name, value in options.items())
        self._config = f"[DEFAULT]\nenabled_backends = {backend}\n[{backend}]\n{lines}"
        self._process = None
        self.api = Api(self)

    def _setUp(self):
        self._directory = Path(self.useFixture(fixtures.TempDir()).path)
        self._endpoint = self._directory / "state" / paths.ENDPOINT_FILE
        (self._directory / "storagemig.conf").write_text(self._config)
        self.addCleanup(self.kill)

    def start(self, crash_at=None):
        """Return once it serves, or has already died at ``crash_at``."""
        self._endpoint.unlink(missing_ok=True)
        command = [sys.executable, "-m", "storagemig.cmd.main", "serve", "--auth", "noauth"]
        command += ["--port", "0", "--state-dir", "state", "--config-file", "storagemig.conf"]
        environment = os.environ | ({"STORAGEMIG_CRASH_AT": crash_at} if crash_at else {})
        with open(self._directory / "log", "a") as log:
            self._process = subprocess.Popen(
                command, cwd=self._directory, env=environment, stdout=log, stderr=log
            )
        waiting.until(
            lambda: self._endpoint.exists() or self._process.poll() is not None, self.describe_jobs
        )
        assert self._process.poll() in (None, -signal.SIGKILL), self.describe_jobs()

    def await_crash(self):
        waiting.until(lambda: self._process.poll() is not None, self.describe_jobs)
        assert self._process.returncode == -signal.SIGKILL, self.describe_jobs()

    def die_at(self, point):
        self.start(crash_at=point)
        self.await_crash()

    @contextlib.contextmanager
    def dying(self):
        """It dies in this block, perhaps before it answers."""
        with contextlib.suppress(AssertionError, OSError):
            yield
        self.await_crash()

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def app(self, environ, start_response):
        address = urllib.parse.urlsplit(self._endpoint.read_text().strip())
        environ |= {"SERVER_NAME": address.hostname, "SERVER_PORT": str(address.port)}
        environ["HTTP_HOST"] = address.netloc
        return webob.client.send_request_app(environ, start_response)

    def describe_jobs(self):
        return (self._directory / "log").read_text()[-3000:]
