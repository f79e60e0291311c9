"""The volume commands and the client's waiters, over real HTTP."""

from tests.functional.cli import CliTest
from tests.functional.volumes import engines


class VolumeCliTest(CliTest):
    only = ("blocks",)

    def test_each_wait_returns_when_its_outcome_is_true(self):
        created = self.json("volume-create 'my disk' 2G --migratable --replicas 2 --wait")
        self.assertEqual(("detached", 2), (created["state"], len(created["replicas"])))
        for command, outcome in [
            ("attach 'my disk' n1", ["n1 running active"]),
            ("attach 'my disk' n2", ["n1 running active", "n2 running"]),
            ("detach 'my disk' n1", ["n2 running active"]),
            ("detach 'my disk'", []),
        ]:
            self.assertEqual(outcome, engines(self.json(f"volume-{command} --wait")))
        self.assertIn("my disk", self.text("volume-list"))
        self.assertIn("healthy", self.text("volume-show 'my disk'"))
        self.text("volume-delete 'my disk' --wait")
        self.assertEqual([], self.json("volume-list"))

    def test_a_wait_for_an_engine_that_does_not_run_says_why(self):
        self.text("volume-create shared 1 --access-mode RWX")
        self.refused("volume-attach shared n1 --wait", "only for maintenance")
        self.text("volume-create disk 1 --wait")
        self.text("node-down n2")
        self.assertEqual(["ready", "down", "ready"], self.column("node-list", "state"))
        self.text("volume-attach disk n2")
        self.cloud.settle()
        self.refused("volume-attach disk n2 --wait --timeout 10ms", "waits for node n2 to be ready")
        self.refused("volume-detach disk ''", "empty")
        self.text("volume-detach disk --wait")
        self.text("node-ready n2")
        self.cloud.faults("blocks").fail("start_engine", times=3)
        self.refused("volume-attach disk n2 --wait", "Gave up on n2 after 3 attempts")
