"""What the tests of a deployment share."""

import os
import pathlib
import ssl
import types

import fixtures
import testtools
import urllib3
import webob
from testtools import content

from storagemig.db import jobs
from tests import needs
from tests.deployment.deployment import Deployment
from tests.functional import invariants
from tests.functional.cloud import Api, Cloud
from tests.functional.files import files_in
from tests.functional.shares import ShareHelpers
from tests.functional.writer import Writer

MARIADB, POSTGRESQL = "STORAGEMIG_TEST_MARIADB", "STORAGEMIG_TEST_POSTGRESQL"
RABBITMQ = "STORAGEMIG_TEST_RABBITMQ"


def server(variable):
    needs.need(os.environ.get(variable), f"a server's URL in {variable}")
    return os.environ[variable]


class Remote:
    """One API process, with as much of ``Cloud`` as ``Api`` and the invariants use."""

    open_jobs, describe_jobs, settle = Cloud.open_jobs, Cloud.describe_jobs, Cloud.settle

    def __init__(self, deployment, process, certificate=None):
        self.url = f"{'https' if certificate else 'http'}://127.0.0.1:{process.port}"
        self.api = Api(self)
        self.runtime = types.SimpleNamespace(db=deployment.db)
        self.expect_managers(deployment.hosts)
        trust = ssl.create_default_context(cafile=certificate)
        self.http = urllib3.PoolManager(maxsize=20, retries=False, timeout=60, ssl_context=trust)

    def expect_managers(self, hosts):
        """``settle`` waits only for these hosts' jobs."""
        self.hosts = hosts
        by_host = {one: types.SimpleNamespace(host=one, driver=None) for one in hosts}
        self.running = types.SimpleNamespace(managers=types.SimpleNamespace(by_host=by_host))

    def app(self, environ, start_response):
        request = webob.Request(environ)
        headers = {name: value for name, value in request.headers.items() if name != "Host"}
        answer = self.http.request(
            request.method, self.url + environ["REQUEST_URI"], body=request.body, headers=headers
        )
        start_response(f"{answer.status} {answer.reason}", list(answer.headers.items()))
        return [answer.data]


class DeploymentTest(ShareHelpers, testtools.TestCase):
    """Subclasses set ``database`` to a variable's name, and call ``deploy``."""

    database = deployment = remote = None

    @classmethod
    def deploy(cls, add_cleanup, **arguments):
        deployment = Deployment(server(cls.database), server(RABBITMQ), **arguments)
        deployment.setUp()
        add_cleanup(deployment.cleanUp)
        return deployment

    def setUp(self):
        super().setUp()
        self.addOnException(self._attach_logs)

    def tearDown(self):
        if remote := self.remote:
            remote.settle()
            invariants.check(remote)
        super().tearDown()

    def busy_share(self, **fields):
        """A share on a server of its own, and a client that keeps writing to it."""
        if "share_type" not in fields:
            fields["share_network_id"] = self.network()
        share = self.share(**fields)
        directory = pathlib.Path(self.useFixture(fixtures.TempDir()).path)
        return share, Writer(self, directory, self.export_path(share))

    def assert_nothing_lost(self, share, writer):
        writer.point_at(self.export_path(share))
        writer.await_writes()
        self.assertEqual(writer.stop(), files_in(self.export_path(share)))

    def job(self, kind, resource_id):
        with self.deployment.db.read() as session:
            return jobs.latest(session, kind, resource_id)

    def assert_no_tracebacks(self):
        for process in self.deployment.processes:
            before, found, after = process.take_news().partition("Traceback")
            self.assertFalse(found, f"{process.name}: {before[-300:]}{after[:5000]}")

    def _attach_logs(self, exception):
        for process in self.deployment.processes if self.deployment else ():
            log = process.log
            excerpt = log[log.find("Traceback") :][:16000] if "Traceback" in log else log[-4000:]
            self.addDetail(process.name, content.text_content(excerpt))
