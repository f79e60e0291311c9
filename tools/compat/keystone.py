"""A Keystone on SQLite and loopback, tuned for speed and not for safety."""

import contextlib
import functools
import secrets
import socket
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import urllib3

from tools.compat import installs, processes

_DOMAIN = {"id": "default"}
_APPLICATION = """\
import sys
sys.argv = ["keystone"]
from keystone.wsgi.api import application
"""


class Keystone:
    """Its administrator is ``admin`` of project ``admin``. Every user has the same password."""

    def __init__(self, url: str, password: str) -> None:
        self.url, self.password = url, password
        self._http = urllib3.PoolManager(timeout=processes.START_TIMEOUT, retries=False)

    def token(self, user: str, project: str | None) -> str:
        password = {"user": {"name": user, "domain": _DOMAIN, "password": self.password}}
        auth = {
            "identity": {"methods": ["password"], "password": password},
            "scope": {"project": {"name": project, "domain": _DOMAIN}} if project else "unscoped",
        }
        return self._send("POST", "/auth/tokens", {"auth": auth}).headers["X-Subject-Token"]

    def create(self, kind: str, **fields: Any) -> str:
        return str(self._as_admin("POST", f"/{kind}s", {kind: fields}).json()[kind]["id"])

    def add_user(self, name: str, project_id: str, role: str) -> None:
        user_id = self.create("user", name=name, password=self.password)
        [found] = self._as_admin("GET", f"/roles?name={role}").json()["roles"]
        self._as_admin("PUT", f"/projects/{project_id}/users/{user_id}/roles/{found['id']}")

    def add_share_endpoint(self, url: str) -> None:
        service_id = self.create("service", type="shared-file-system", name="storagemig")
        place = {"interface": "public", "region_id": "RegionOne"}
        self.create("endpoint", service_id=service_id, url=f"{url}/v2", **place)

    @property
    def authtoken(self) -> dict[str, str]:
        """The [keystone_authtoken] section of a service that trusts this Keystone."""
        return {
            "auth_type": "password",
            "auth_url": self.url,
            "www_authenticate_uri": self.url,
            "interface": "public",
            "username": "admin",
            "password": self.password,
            "project_name": "admin",
            "user_domain_id": "default",
            "project_domain_id": "default",
        }

    @functools.cached_property
    def _admin_token(self) -> str:
        return self.token("admin", "admin")

    def _as_admin(self, method: str, path: str, body: Any = None) -> urllib3.BaseHTTPResponse:
        return self._send(method, path, body, {"X-Auth-Token": self._admin_token})

    def _send(
        self, method: str, path: str, body: Any, headers: dict[str, str] | None = None
    ) -> urllib3.BaseHTTPResponse:
        response = self._http.request(method, self.url + path, json=body, headers=headers)
        if response.status >= 300:
            raise RuntimeError(f"Keystone refused {method} {path}: {response.data[:300]!r}")
        return response


@contextlib.contextmanager
def running(directory: Path) -> Iterator[Keystone]:
    """Requests queue on its socket until it has loaded."""
    programs, log = installs.keystone(), directory / "keystone.log"
    with socket.create_server(("127.0.0.1", 0)) as listener, contextlib.ExitStack() as stack:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/v3"
        keystone = Keystone(url, secrets.token_hex(16))
        _bootstrap(programs, directory, keystone)
        (directory / "keystone_app.py").write_text(_APPLICATION)
        command: list[str | Path] = [programs / "gunicorn", "--no-control-socket"]
        command += ["--bind", f"fd://{listener.fileno()}", "--pythonpath", directory]
        command += ["--timeout", "300", "--graceful-timeout", "2", "keystone_app:application"]
        environment = installs.environment(OS_KEYSTONE_CONFIG_DIR=str(directory))
        stack.enter_context(
            processes.child(command, log, env=environment, pass_fds=[listener.fileno()])
        )
        listener.close()
        yield keystone


def _bootstrap(programs: Path, directory: Path, keystone: Keystone) -> None:
    keys = directory / "fernet"
    keys.mkdir(0o700)
    for number in 0, 1:
        (keys / str(number)).write_text(secrets.token_urlsafe(32) + "=")
    config = processes.write_config(
        directory / "keystone.conf",
        {
            "DEFAULT": {"use_stderr": True},
            "database": {
                "connection": f"sqlite:///{directory}/keystone.db?timeout=30",
                "sqlite_synchronous": False,
            },
            "cache": {"enabled": True, "backend": "oslo_cache.dict"},
            "identity": {"password_hash_rounds": 4},
            "token": {"expiration": 14400},
            **{name: {"key_repository": keys} for name in ("fernet_tokens", "fernet_receipts")},
            "credential": {"key_repository": keys},
        },
    )
    environment = installs.environment(
        OS_BOOTSTRAP_PASSWORD=keystone.password,
        OS_BOOTSTRAP_REGION_ID="RegionOne",
        OS_BOOTSTRAP_PUBLIC_URL=keystone.url,
    )
    for step in "db_sync", "bootstrap":
        command: list[str | Path] = [programs / "keystone-manage", "--config-file", config, step]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"keystone-manage {step} failed:\n{done.stderr[-3000:]}")
