import contextlib
import functools
import io
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import fixtures

from storagemig import client as errors
from storagemig import clock
from storagemig.client import Client
from tests.functional.shares import ShareTest

PAGE = Path(__file__).parents[2] / "docs" / "client.md"


class ClientTest(ShareTest):
    only = ("alpha", "beta")

    def setUp(self):
        super().setUp()
        self.client = Client(self.cloud.url, self.cloud.token)
        self.addCleanup(self.client.close)

    def test_the_example_in_the_docs_moves_a_share(self):
        self.useFixture(fixtures.EnvironmentVariable("STORAGEMIG_URL", self.cloud.url))
        self.useFixture(fixtures.EnvironmentVariable("STORAGEMIG_TOKEN", self.cloud.token))
        [example] = re.findall(r"(?s)```python\n(.*?)```", PAGE.read_text())
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(example, {})
        self.assertRegex(printed.getvalue(), r"100\nOutage in seconds: \d")
        self.assertIn("local@beta", self.client.shares.get("web").host)

    def test_a_refusal_has_its_type_its_status_and_its_request(self):
        shares = self.client.shares
        self.assertRaises(errors.OverLimit, shares.create, "huge", 10**6)
        self.assertRaises(errors.BadRequest, shares.create, "none", 0)
        self.assertRaises(errors.Conflict, self.client.share_types.create, "default")
        missing = self.assertRaises(errors.NotFound, shares.get, "nothing")
        self.assertEqual((404, "not_found"), (missing.status, missing.code))
        self.assertRegex(missing.request_id, "^req-")

    def test_a_type_has_share_servers_however_that_is_spelt(self):
        self.share_type(driver_handles_share_servers="<is> True")
        found = [each.has_share_servers for each in self.client.share_types.list()]
        self.assertEqual([True, True], found)

    def test_a_wait_fails_when_someone_else_cancels(self):
        server, migrations = self.share()["share_server_id"], self.client.server_migrations
        migrations.start(server, "local@beta", auto_complete=True, cutover_window=closed_window())
        cancel = functools.cache(lambda: migrations.cancel(server))
        self.assertRaises(errors.OperationFailed, migrations.wait, server, 60, lambda _: cancel())

    def test_a_misspelt_demand_is_not_ignored(self):
        start = self.client.share_migrations.start
        self.assertRaises(TypeError, start, "web", "local@beta", nondisruptiv=True)

    def test_threads_share_a_client(self):
        names = [f"net-{number}" for number in range(8)]
        with ThreadPoolExecutor(4) as threads:
            made = list(threads.map(self.client.networks.create, names))
        self.assertEqual(names, [network.name for network in made])

    def test_an_administrator_lists_the_snapshots_of_another_projects_share(self):
        ann = self.api.as_user("ann:lab")
        share = self.share(ann)
        snapshot = self.snapshot(share, ann)
        self.assertEqual([], self.client.snapshots.list())
        self.assertEqual([snapshot["id"]], [s.id for s in self.client.snapshots.list(share["id"])])


def closed_window():
    hour = (clock.now().hour + 12) % 24
    return f"{hour:02}:00-{hour:02}:01"
