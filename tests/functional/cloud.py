"""The whole service in the test's own process: real API, database, scheduler and managers.

STORAGEMIG_TEST_DATABASE names a MariaDB or PostgreSQL server to use in place of SQLite.
"""

import functools
import json
import logging
import os
import pathlib
from dataclasses import dataclass

import fixtures
import testtools
import webob

from storagemig import standalone
from storagemig.api import auth
from storagemig.api.app import make_app
from storagemig.api.server import ApiServer
from storagemig.conf import loading
from storagemig.drivers.nbd.process import stop_engines
from tests import waiting
from tests.functional import databases, invariants

ADMIN = "admin:admin"
QUICK = {
    "DEFAULT": {"concurrency": os.environ.get("STORAGEMIG_TEST_CONCURRENCY", "threads")},
    "jobs": {"reconcile_interval": 1},
    "migration": {"poll_interval": 0.05},
    "database": {"sqlite_synchronous": False},
    "api": {"auth": "noauth", "port": 0, "threads": 4},
}


@dataclass
class Reply:
    status: int
    headers: dict
    raw: bytes

    @functools.cached_property
    def json(self):
        return json.loads(self.raw)

    def __getitem__(self, key):
        return self.json[key]

    @property
    def value(self):
        """What the body wraps: the share of {"share": ...}."""
        return next(iter(self.json.values()))

    @property
    def message(self):
        return self.value["message"]


class Api:
    """Calls the application. A call fails the test unless it gets ``expect``, or else a 2xx."""

    def __init__(self, cloud, token=ADMIN, version=None):
        self._cloud, self._token, self._version = cloud, token, version

    def as_user(self, token):
        return Api(self._cloud, token, self._version)

    def v2(self, version="2.75"):
        return Api(self._cloud, self._token, version)

    def request(self, method, path, body=None, expect=None, headers=None):
        url = f"/v2{path}" if self._version else path
        request = webob.Request.blank(url, {"REQUEST_URI": url}, method=method)
        if self._token:
            request.headers["X-Auth-Token"] = self._token
        if self._version:
            request.headers["X-OpenStack-Manila-API-Version"] = self._version
            request.headers["X-OpenStack-Manila-API-Experimental"] = "True"
        request.headers.update(headers or {})
        if body is not None:
            request.body = body if isinstance(body, bytes) else json.dumps(body).encode()
        response = request.get_response(self._cloud.app)
        reply = Reply(response.status_code, response.headers, response.body)
        if expect is any:
            assert reply.status < 500, f"{method} {url}: {reply.status} {reply.raw[:500]}"
        else:
            wanted = reply.status == expect if expect else 200 <= reply.status < 300
            assert wanted, f"{method} {url} {str(body)[:300]}: {reply.status} {reply.raw[:500]}"
        return reply

    get = functools.partialmethod(request, "GET")
    post = functools.partialmethod(request, "POST")
    put = functools.partialmethod(request, "PUT")
    delete = functools.partialmethod(request, "DELETE")

    def act(self, path, action, expect=None, **arguments):
        return self.post(f"{path}/action", {action: arguments}, expect)

    def wait(self, path, **fields):
        """Return the resource once it has these values."""

        def check():
            self._last = self.get(path).value
            return all(self._last[key] == value for key, value in fields.items()) and self._last

        def problem():
            return f"{path} to have {fields}: {self._last}; {self._cloud.describe_jobs()}"

        return waiting.until(check, problem)

    def wait_gone(self, path):
        waiting.until(lambda: self.get(path, expect=any).status == 404, f"{path} to go")

    def messages(self, resource_id):
        found = self.get(f"/messages?resource_id={resource_id}&sort_dir=asc").value
        return [message["user_message"] for message in found]


class Cloud(fixtures.Fixture):
    """``config`` goes by section, over the built-in back ends of ``storagemig serve``.

    ``only`` names the back ends to start; fewer start faster.
    """

    def __init__(self, backends="memory", only=None, config=None):
        self._backends, self._only, self._config = backends, only, config or {}
        self.api = Api(self)
        self.running = self._server = None

    def _setUp(self):
        self.directory = pathlib.Path(self.useFixture(fixtures.TempDir()).path).resolve()
        self.directory.chmod(0o755)
        self.state_dir = self.directory / "state"
        self.adoptable = self.directory / "adoptable"
        self.adoptable.mkdir()
        self.state_dir.mkdir()
        self.database = self.useFixture(databases.Empty())
        self.addCleanup(stop_engines, self.state_dir)  # which outlive the service
        self.addCleanup(self.stop)
        self.start()

    def start(self, only=None):
        sections = standalone.defaults(self.state_dir, self._backends, [self.adoptable])
        sections["database"]["connection"] = self.database.url
        if chosen := only or self._only:
            sections["DEFAULT"]["enabled_backends"] = list(chosen)
        for more in QUICK, self._config:
            for name, values in more.items():
                sections.setdefault(name, {}).update(values)
        self.conf = loading.load(defaults=sections)
        self.running = standalone.Standalone(self.conf, self.database.engine)
        self.runtime = self.running.runtime
        self.running.start()
        self.app = make_app(self.runtime)

    def stop(self):
        if self._server:
            self._server.stop()
        if self.running:
            self.running.stop()
        self.running = self._server = None

    def restart(self, only=None):
        """Back ends that ``only`` leaves out are down afterwards."""
        self.stop()
        self.start(only)

    @property
    def url(self):
        """The service over real HTTP, on loopback."""
        if not self._server:
            self._server = ApiServer(self.runtime)
            self._server.start()
            assert self._server.url.startswith("http://127.0.0.1:")
        return self._server.url

    @property
    def token(self):
        return auth.admin_token(self.state_dir) if self.conf.api.auth == "token" else ADMIN

    def manager(self, name):
        return self.running.managers.by_host[f"local@{name}"]

    def driver(self, name):
        return self.manager(name).driver

    def faults(self, name):
        return self.driver(name).faults

    def open_jobs(self):
        return invariants.open_jobs(self)

    def describe_jobs(self):
        return [
            (job.kind, job.step, job.state, job.waiting_for, job.error) for job in self.open_jobs()
        ]

    def settle(self):
        """Wait until every job has ended, or waits for something that only a person can give."""
        waiting.until(lambda: invariants.is_quiet(self), lambda: f"quiet: {self.describe_jobs()}")


class CloudTest(testtools.TestCase):
    """Starts a cloud, and checks the invariants when the test ends."""

    backends = "memory"
    only = ("alpha", "beta", "gamma", "delta")
    config = None

    def setUp(self):
        super().setUp()
        self.log = self.useFixture(fixtures.FakeLogger("storagemig", level=logging.INFO))
        self.cloud = self.useFixture(Cloud(self.backends, self.only, self.config))
        self.api = self.cloud.api
        self.checks_invariants = True

    def tearDown(self):
        if self.checks_invariants and self.cloud.running:
            self.cloud.settle()
            invariants.check(self.cloud)
            self.assertNotIn("Traceback", self.log.output)
        super().tearDown()
