"""storagemig as a cloud runs it, for tests and benchmarks.

with Deployment(database_server, broker, backends="memory") as deployment:
    url = deployment.start_one_of_each()
"""

import itertools
import secrets
import socket
import subprocess
from pathlib import Path

import fixtures
import kombu

from storagemig import standalone
from storagemig.db import schema
from storagemig.drivers.nbd.process import stop_engines
from tests.deployment.process import Process
from tests.deployment.proxy import Proxy
from tests.functional import databases

SHARE_BACKENDS = ("alpha", "beta", "gamma", "delta")


class Deployment(fixtures.Fixture):
    """Has the back ends and the share type of ``storagemig serve``, and ``auth = noauth``.

    It starts no service by itself. ``config`` goes by section. With ``proxied`` the servers are
    reached through ``database_proxy`` and ``broker_proxy``.
    """

    def __init__(self, database_server, broker, backends="memory", config=None, proxied=False):
        self._database_server, self.broker = database_server, broker
        self._backends, self._config, self._proxied = backends, config or {}, proxied
        self._numbers = itertools.count(1)
        self.exchange = f"storagemig_test_{secrets.token_hex(4)}"
        self.notification_topic = f"{self.exchange}.notifications"
        self.processes = []

    def _setUp(self):
        self.directory = Path(self.useFixture(fixtures.TempDir()).path).resolve()
        self.directory.chmod(0o755)
        self.state_dir = self.directory / "state"
        self.database, drop = databases.create(self._database_server)
        self.addCleanup(drop)
        database, broker = self.database, self.broker
        if self._proxied:
            self.database_proxy = self.useFixture(Proxy(database))
            self.broker_proxy = self.useFixture(Proxy(broker))
            database, broker = self.database_proxy.url, self.broker_proxy.url
        self._sections = standalone.defaults(self.state_dir, self._backends)
        own = {
            "DEFAULT": {"transport_url": broker, "control_exchange": self.exchange},
            "database": {"connection": database},
            "api": {"auth": "noauth", "port": 0},
            "oslo_messaging_notifications": {"topics": self.notification_topic},
            # The broker itself then removes the queues that belong to one process.
            "oslo_messaging_rabbit": {"rabbit_transient_queues_ttl": 30},
        }
        self._sections = _merged(self._sections, own, self._config)
        self.addCleanup(self._remove_queues)
        self.addCleanup(stop_engines, self.state_dir)
        self.db = databases.connect(self.database)
        self.addCleanup(self.db.close)
        schema.upgrade(self.db)
        with self.db.write() as session:
            standalone.add_first_share_type(session, "default")

    @property
    def hosts(self):
        options = self._sections["DEFAULT"]
        return [f"{options['host']}@{name}" for name in options["enabled_backends"]]

    def start(self, program, *arguments, config=None, environment=None):
        name = f"{program.removeprefix('storagemig-')}-{next(self._numbers)}"
        path = self.directory / f"{name}.conf"
        path.write_text(_as_ini(_merged(self._sections, config or {})))
        if program == "gunicorn":
            environment = {"STORAGEMIG_CONFIG": str(path), **(environment or {})}
        else:
            arguments = ("--config-file", path, *arguments)
        process = Process(name, [program, *arguments], self.directory, environment)
        self.addCleanup(process.discard)
        self.processes.append(process)
        return process

    def start_api(self, **options):
        return self.start("storagemig-api", config={"api": options})

    def start_gunicorn(self, *options):
        listen = "--bind=127.0.0.1:0", "--no-control-socket"
        return self.start("gunicorn", *listen, *options, "storagemig.api.wsgi:application")

    def start_scheduler(self):
        return self.start("storagemig-scheduler")

    def start_manager(self, *backends, environment=None, **options):
        config = {"DEFAULT": {"enabled_backends": list(backends), **options}}
        return self.start("storagemig-manager", config=config, environment=environment)

    def wait_ready(self):
        for process in self.processes:
            process.wait_ready()

    def start_one_of_each(self, backends=SHARE_BACKENDS):
        """An API, a scheduler, and one manager process for the back ends. Returns the API's URL."""
        api = self.start_api()
        self.start_scheduler()
        self.start_manager(*backends)
        self.wait_ready()
        return f"http://127.0.0.1:{api.port}"

    def make_certificate(self):
        """A self-signed one for 127.0.0.1. Returns its path and its key's."""
        certificate, key = self.directory / "api.crt", self.directory / "api.key"
        command = ["openssl", "req", "-x509", "-nodes", "-days", "1", "-subj", "/CN=storagemig"]
        command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1"]
        command += ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
        subprocess.run(command, check=True, capture_output=True)
        return certificate, key

    def broker_connection(self):
        return kombu.Connection(self.broker.replace("rabbit://", "amqp://", 1))

    def _remove_queues(self):
        with self.broker_connection() as connection:
            channel = connection.default_channel
            for topic in (f"{self.exchange}.{host}" for host in ("scheduler", *self.hosts)):
                channel.queue_delete(topic)
                channel.queue_delete(f"{topic}.{socket.gethostname()}")
                channel.exchange_delete(f"{topic}_fanout")
            channel.queue_delete(f"{self.notification_topic}.info")
            channel.exchange_delete(self.exchange)


def _merged(*layers):
    sections = {}
    for layer in layers:
        for name, values in layer.items():
            sections[name] = {**sections.get(name, {}), **values}
    return sections


def _as_ini(sections):
    lines = []
    for name, values in sections.items():
        lines.append(f"[{name}]")
        for key, value in values.items():
            text = ",".join(value) if isinstance(value, list) else str(value)
            # Only the files driver has this option.
            if key != "adoptable_roots" or text:
                lines.append(f"{key} = {text}")
    return "\n".join(lines) + "\n"
