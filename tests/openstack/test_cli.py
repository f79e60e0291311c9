"""The stock ``openstack share`` commands, with the clouds.yaml that ``storagemig serve`` writes."""

import json
import pathlib
import subprocess

import fixtures
import testtools

from storagemig.client import Client
from tests import waiting
from tools.compat import installs, processes


class StockCliTest(testtools.TestCase):
    def setUp(self):
        super().setUp()
        self.directory = pathlib.Path(self.useFixture(fixtures.TempDir()).path)
        self.enterContext(processes.serve(self.directory, {}))
        self.client = self.enterContext(Client(state_dir=self.directory / "state"))

    def share(self, line):
        """Run ``openstack share LINE``, and let the work that it starts come to rest."""
        environment = installs.environment(
            OS_CLIENT_CONFIG_FILE=str(self.directory / "state" / "clouds.yaml"),
            OS_CLOUD="storagemig",
        )
        command = [installs.clients() / "openstack", "share", *line.split()]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
        self.assertEqual(0, done.returncode, f"{line}: {done.stderr}")
        return json.loads(done.stdout) if "-f json" in line else done.stdout

    def wait(self, path, **fields):
        def matches():
            [shown] = self.client.connection.call("GET", path).values()
            return fields.items() <= shown.items()

        waiting.until(matches, f"{path} to have {fields}")

    def test_a_share_is_made_reverted_replicated_promoted_and_migrated(self):
        self.share(
            "type create mirrored True --snapshot-support True --revert-to-snapshot-support True "
            "--extra-specs replication_type=readable"
        )
        self.share("network create --name lan")
        self.share(
            "create NFS 1 --name web --share-type mirrored --share-network lan "
            "--availability-zone az1 --wait"
        )
        self.share("snapshot create web --name before --wait")
        self.share("resize web 2 --wait")
        self.share("revert before --wait")
        self.wait("/shares/web", status="available", size=1)

        [first] = self.share("replica list --share web -f json")
        second = self.share("replica create web --availability-zone az2 --wait -f json")
        self.wait(f"/share-replicas/{second['id']}", replica_state="in_sync")
        self.share(f"replica promote {second['id']} --wait")
        self.share(f"replica delete {first['ID']} --wait")
        promoted = self.share("show web -f json")
        self.assertEqual("local@beta#pool", promoted["host"])

        server = promoted["share_server_id"]
        order = "local@alpha --writable True --nondisruptive False --preserve-snapshots True"
        check = self.share(f"server migration start {server} {order} --check-only -f json")
        self.assertIs(True, check["compatible"])
        self.share(f"server migration start {server} {order}")
        self.wait(f"/share-servers/{server}", task_state="server_migrating_phase1_done")
        progress = self.share(f"server migration show {server} -f json")
        self.assertEqual(100, progress["total_progress"])
        self.share(f"server migration complete {server}")
        self.wait("/shares/web", status="available", host="local@alpha#pool")

        self.share(
            "migration start web local@beta#pool --writable True --nondisruptive False "
            "--preserve-metadata True --preserve-snapshots True"
        )
        self.wait("/shares/web", task_state="migration_driver_phase1_done")
        self.share("migration complete web")
        self.wait("/shares/web", task_state="migration_success")
        [listed] = self.share("list -f json")
        self.assertEqual(("available", "local@beta#pool"), (listed["Status"], listed["Host"]))
