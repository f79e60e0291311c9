import collections

import fixtures

from storagemig.drivers.base import DriverError
from storagemig.drivers.files.driver import FilesDriver
from tests import waiting
from tests.crash.harness import CrashTest, Stage
from tests.crash.shares import ShareScenario
from tests.functional.shares import ALPHA, BETA

NEAR = "local@near"


class Drain(ShareScenario):
    """Twenty servers, onto two back ends that each have room for twelve. One move fails."""

    only = ("alpha", "beta", "near")
    config = {
        "beta": {"capacity_gb": 12},
        "near": {"driver": "files", "driver_handles_share_servers": True, "capacity_gb": 12},
    }

    def prepare(self):
        self.lift_quotas()
        self.api.put("/services/disable", {"host": NEAR})
        self.shares = [self.fill(self.share(share_network_id=self.network())) for _ in range(20)]
        self.api.put("/services/enable", {"host": NEAR})
        self.doomed, start = self.shares[3], FilesDriver.share_server_migration_start

        def start_or_fail(driver, migration):
            if migration.instances[0].share_id == self.doomed["id"]:
                raise DriverError("The destination gave an I/O error.")
            start(driver, migration)

        name = f"{FilesDriver.__module__}.FilesDriver.share_server_migration_start"
        self.useFixture(fixtures.MonkeyPatch(name, start_or_fail))

    def evacuation(self):
        return self.api.get("/evacuations").value[0]

    def stages(self):
        body = {"evacuation": {"host": ALPHA, "max_parallel": 3, "writers_stopped": True}}
        return [
            Stage(
                lambda: self.api.post("/evacuations", body),
                lambda: waiting.until(
                    lambda: self.evacuation()["status"] != "running", self.evacuation, timeout=180
                ),
            )
        ]

    def verify(self):
        super().verify()
        ended = self.evacuation()
        [failed] = [move for move in ended["moves"] if move["status"] != "completed"]
        assert (ended["status"], ended["blocked"]) == ("error", []), ended
        assert failed["resource_id"] == self.doomed["share_server_id"], failed
        assert "I/O error" in failed["error"], failed
        hosts = collections.Counter(self.shown(one)["host"].split("#")[0] for one in self.shares)
        assert hosts == {ALPHA: 1, NEAR: 11, BETA: 8}, hosts


class EvacuationCrashTest(CrashTest):
    def test_a_drain_loses_nothing_to_a_kill_and_a_failing_move(self):
        self.assertTrue(self._crash(Drain, 0, "migrate.cut_over.after#7"))
