"""What the status page is served. ``tests/browser`` has what a browser makes of it."""

import re
import threading

import sqlalchemy as sa

from tests import waiting
from tests.functional.shares import ShareTest, order


class StatusTest(ShareTest):
    def overview(self, part):
        return self.api.get("/status/data")[part]["items"]

    def job(self, state):
        return waiting.until(
            lambda: next((job for job in self.overview("jobs") if job["state"] == state), None),
            lambda: f"a job that is {state}: {self.overview('jobs')}",
        )

    def press(self, job, label):
        [offer] = [offer for offer in job["actions"] if offer["label"] == label]
        self.api.post(f"/{offer['path']}", {offer["name"]: {}})

    def labels(self, job):
        return [offer["label"] for offer in job["actions"]]

    def test_only_an_administrator_gets_data(self):
        self.api.as_user(None).get("/status/data", expect=401)
        self.api.as_user("ann:lab").get("/status/data", expect=403)

    def test_the_page_needs_no_token_and_nothing_from_outside(self):
        anyone = self.api.as_user(None)
        page = anyone.get("/status")
        self.assertIn("default-src 'none'", page.headers["Content-Security-Policy"])
        self.assertNotIn("unsafe", page.headers["Content-Security-Policy"])
        links = re.findall(r'(?:src|href)="(?!data:)([^"]+)', page.raw.decode())
        self.assertEqual(2, len(links))
        for link in links:
            anyone.get(f"/{link}")
        for name in "page.py", "..%2Fapp.py":
            anyone.get(f"/status/files/{name}", expect=404)
        self.assertRegex(anyone.get("/status/", expect=302).headers["Location"], "/status$")

    def test_a_migration_offers_what_its_state_allows(self):
        server = self.server_path(self.share(name="web"))
        self.share(name="wiki")
        with self.cloud.faults("alpha").stall("share_server_migration_continue"):
            self.api.act(server, "migration_start", **order())
            copying = self.job("copying")
        self.assertEqual("web and 1 more", copying["name"])
        self.assertEqual("local@alpha → local@beta", copying["route"])
        self.assertEqual(["Pause", "Cancel"], self.labels(copying))
        self.press(self.job("ready"), "Pause")
        self.assertEqual(["Complete", "Resume", "Cancel"], self.labels(self.job("paused")))
        self.press(self.job("paused"), "Resume")
        with self.cloud.faults("alpha").stall("share_server_migration_complete"):
            self.press(self.job("ready"), "Complete")
            self.assertEqual([], self.labels(self.job("cutting_over")))
        waiting.until(lambda: not self.overview("jobs"))
        [moved] = [job for job in self.overview("history") if job["outage"] is not None]
        self.assertEqual(("share_server_migration", "succeeded"), (moved["kind"], moved["state"]))

    def test_one_shares_migration_is_cancelled(self):
        share = self.share(name="web")
        self.api.act(f"/shares/{share['id']}", "migration_start", **order())
        self.press(self.job("ready"), "Cancel")
        self.api.wait(f"/shares/{share['id']}", status="available", host=share["host"])

    def test_an_evacuation_is_steered(self):
        self.share()
        body = {"evacuation": {"host": "local@alpha", "auto_complete": False}}
        path = f"/evacuations/{self.api.post('/evacuations', body).value['id']}"
        self.job("ready")
        self.assertEqual("disabled", self.overview("backends")[0]["state"])
        for label, status in ("Pause", "paused"), ("Resume", "running"), ("Complete", "completed"):
            evacuation = self.overview("jobs")[0]
            self.assertEqual(1, evacuation["progress"]["moves_total"])
            self.press(evacuation, label)
            self.api.wait(path, status=status)

    def test_a_back_end_that_has_stopped_is_down(self):
        self.checks_invariants = False
        self.cloud.restart(only=["alpha"])
        states = {backend["host"]: backend["state"] for backend in self.overview("backends")}
        self.assertEqual(("up", "down"), (states["local@alpha"], states["local@beta"]))

    def test_more_replicas_take_no_more_statements(self):
        def statements():
            seen, mine = [], threading.current_thread()

            def note(*_):
                seen.extend([1] * (threading.current_thread() is mine))

            sa.event.listen(self.cloud.runtime.db.engine, "after_execute", note)
            replicas = self.overview("replicas")
            sa.event.remove(self.cloud.runtime.db.engine, "after_execute", note)
            return len(replicas), len(seen)

        self.replica(self.replicated_share())
        _, few = statements()
        for _ in range(2):
            self.replica(self.replicated_share())
        self.assertGreater(few, 0)
        self.assertEqual((3, few), statements())
