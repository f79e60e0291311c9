"""Requests and jobs that fight over the same rows, where only a real server lets them overlap."""

import random
from concurrent.futures import ThreadPoolExecutor

from tests.deployment.base import MARIADB, POSTGRESQL, DeploymentTest, Remote
from tests.functional.shares import ALPHA, BETA, order

CLIENTS, REQUESTS = 10, 12


class Contention:
    def test_a_crowd_gets_no_5xx_and_leaves_nothing_stuck(self):
        self.deployment = self.deploy(self.addCleanup)
        self.deployment.start_one_of_each(["alpha", "beta"])
        self.remote = Remote(self.deployment, self.deployment.processes[0])
        self.api = self.remote.api
        self.lift_quotas()
        replicated = self.share_type(with_servers=True, replication_type="readable")
        self.kind = {"share_type": replicated, "share_network_id": self.network()}
        for _ in range(3):
            self.snapshot(self.share(**self.kind))

        with ThreadPoolExecutor(CLIENTS) as clients:
            accepted = sum(clients.map(self.behave, range(CLIENTS)))

        self.remote.settle()
        self.assertGreater(accepted, CLIENTS)
        errors = [job["error"] or "" for job in self.api.get("/jobs").value]
        self.assertEqual([], [error for error in errors if "nexpected" in error])
        self.assert_no_tracebacks()

    def behave(self, seed):
        dice = random.Random(seed)
        answers = [self.api.request(*self.choose(dice), expect=any) for _ in range(REQUESTS)]
        return sum(answer.status < 400 for answer in answers)

    def choose(self, dice):
        def some(collection):
            found = self.api.get(f"/{collection}").value
            return f"/{collection}/{dice.choice(found)['id'] if found else 'none'}"

        def act(path, action, **arguments):
            return "POST", f"{path}/action", {action: arguments}

        share = some("shares")
        share_id = share.rpartition("/")[2]
        new_share = {"share_proto": "NFS", "size": 1, **self.kind}
        replica = {"share_id": share_id, "availability_zone": dice.choice(["az1", "az2"])}
        move = order(dice.choice([ALPHA, BETA]), auto_complete=True)
        address = f"10.0.0.{dice.randrange(250)}"
        return dice.choice(
            [
                lambda: ("POST", "/shares", {"share": new_share}),
                lambda: ("DELETE", some("shares"), None),
                lambda: act(share, "allow_access", access_type="ip", access_to=address),
                lambda: act(share, "extend", new_size=dice.randrange(2, 20)),
                lambda: ("POST", "/snapshots", {"snapshot": {"share_id": share_id}}),
                lambda: ("DELETE", some("snapshots"), None),
                lambda: act(share, "revert", snapshot_id=some("snapshots").rpartition("/")[2]),
                lambda: ("POST", "/share-replicas", {"share_replica": replica}),
                lambda: act(some("share-replicas"), "promote"),
                lambda: ("DELETE", some("share-replicas"), None),
                lambda: act(some("share-servers"), "migration_start", **move),
                lambda: act(some("share-servers"), "migration_cancel"),
            ]
        )()


class MariaDBTest(Contention, DeploymentTest):
    database = MARIADB


class PostgreSQLTest(Contention, DeploymentTest):
    database = POSTGRESQL
