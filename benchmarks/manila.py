"""Manila from PyPI as a peer: its dummy driver, no delays, and its polling lowered to 1 s."""

import contextlib
import secrets
import socket
import subprocess
import tempfile
import time
import urllib.parse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.workload import Client, Running
from tests.functional import databases
from tools.compat import installs, processes

PACKAGES = ("manila==23.0.1", "pymysql", "gunicorn")
_BACKENDS = {
    "alpha": (True, "az1"),
    "beta": (True, "az2"),
    "gamma": (False, "az1"),
    "delta": (False, "az2"),
}
_GUNICORN = (
    "--no-control-socket",
    "--threads=8",
    "--timeout=300",
    "--keep-alive=75",
    "peer_wsgi:application",
)
_START_TIMEOUT = 120
_READY = "Finished initialization of driver"
_WSGI = """import sys
sys.argv = ["manila-api", "--config-file", {config!r}]
from manila.wsgi.api import application
"""
# Manila finds its own address at import by opening a socket towards the outside.
_STAY_ON_LOOPBACK = 'import oslo_utils.netutils as n\nn.get_my_ipv4 = lambda: "127.0.0.1"\n'


@dataclass(frozen=True)
class Manila:
    programs: Path
    directory: Path
    config: Path

    @property
    def environment(self) -> dict[str, str]:
        return installs.environment(PYTHONPATH=str(self.directory))

    @contextlib.contextmanager
    def running(self) -> Iterator[Running]:
        with contextlib.ExitStack() as stack:
            listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            gunicorn = [self.programs / "gunicorn", f"--bind=fd://{listener.fileno()}", *_GUNICORN]
            log = self.directory / "manila.log"
            log.write_text("")
            began = time.perf_counter()
            children = [
                stack.enter_context(
                    processes.child(
                        command, log, env=self.environment, pass_fds=[listener.fileno()]
                    )
                )
                for command in (
                    [self.programs / "manila-scheduler", "--config-file", self.config],
                    [self.programs / "manila-share", "--config-file", self.config],
                    gunicorn,
                )
            ]
            client = Client(f"http://127.0.0.1:{listener.getsockname()[1]}")
            client.until(lambda: log.read_text().count(_READY) == len(_BACKENDS), _START_TIMEOUT)
            client.get("/services")
            seconds_to_ready = time.perf_counter() - began
            # The scheduler caches its first list of pools, so every back end must have reported.
            time.sleep(3)
            yield Running(client, [child.pid for child in children], seconds_to_ready)


@contextlib.contextmanager
def installed(database_server: str, broker: str) -> Iterator[Manila]:
    """With a database and a virtual host of its own."""
    programs = installs.venv("MANILA", PACKAGES)
    with contextlib.ExitStack() as stack:
        directory = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        database, drop = databases.create(database_server)
        stack.callback(drop)
        transport = stack.enter_context(_own_vhost(broker))
        sections = _configuration(directory, programs.parent, database, transport)
        config = processes.write_config(directory / "manila.conf", sections)
        (directory / "sitecustomize.py").write_text(_STAY_ON_LOOPBACK)
        (directory / "peer_wsgi.py").write_text(_WSGI.format(config=str(config)))
        manila = Manila(programs, directory, config)
        sync = [programs / "manila-manage", "--config-file", config, "db", "sync"]
        subprocess.run(sync, env=manila.environment, check=True, capture_output=True)
        yield manila


@contextlib.contextmanager
def _own_vhost(broker: str) -> Iterator[str]:
    url, name = urllib.parse.urlsplit(broker), f"manila_{secrets.token_hex(4)}"

    def control(*arguments: str) -> None:
        subprocess.run(["rabbitmqctl", "-q", *arguments], check=True)

    control("add_vhost", name)
    try:
        control("set_permissions", "-p", name, url.username or "guest", ".*", ".*", ".*")
        yield url._replace(path=f"/{name}").geturl()
    finally:
        control("delete_vhost", name)


def _configuration(
    directory: Path, venv: Path, database: str, transport: str
) -> processes.Sections:
    intervals = [
        "periodic_interval",
        "server_migration_driver_continue_update_interval",
        "migration_driver_continue_update_interval",
        "replica_state_update_interval",
    ]
    backends = {
        name: {
            "share_driver": "manila.tests.share.drivers.dummy.DummyDriver",
            "share_backend_name": name.upper(),
            "driver_handles_share_servers": with_servers,
            "backend_availability_zone": zone,
            "replication_domain": f"servers_{with_servers}",
            "network_config_group": "tenant_network",
            "admin_network_config_group": "admin_network",
            "dummy_driver_default_driver_method_delay": 0,
            "dummy_driver_driver_methods_delays": "create_share:0",
        }
        for name, (with_servers, zone) in _BACKENDS.items()
    }
    networks = {
        name: {
            "network_api_class": "manila.network.standalone_network_plugin.StandaloneNetworkPlugin",
            "standalone_network_plugin_gateway": gateway,
            "standalone_network_plugin_mask": 22,
        }
        for name, gateway in (("tenant_network", "127.64.0.1"), ("admin_network", "127.65.0.1"))
    }
    return {
        "DEFAULT": {
            "host": "peer",
            "my_ip": "127.0.0.1",
            "state_path": directory,
            "api_paste_config": venv / "etc/manila/api-paste.ini",
            "auth_strategy": "noauth",
            "transport_url": transport,
            "enabled_share_backends": ",".join(backends),
            "storage_availability_zone": "az1",
            "use_stderr": True,
            "periodic_fuzzy_delay": 0,
            **dict.fromkeys(intervals, 1),
        },
        "database": {"connection": f"{database}?charset=utf8"},
        "oslo_concurrency": {"lock_path": directory},
        "coordination": {"backend_url": f"file://{directory}"},
        **backends,
        **networks,
    }
