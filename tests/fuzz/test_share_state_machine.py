"""Random mixes of every share workflow on real files, checked against a model after each step."""

import os
import pathlib

import hypothesis
import testtools
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from storagemig.drivers.base import DriverError
from tests import waiting
from tests.functional import invariants
from tests.functional.cloud import Cloud
from tests.functional.shares import ShareHelpers, order

EXAMPLES = int(os.environ.get("STORAGEMIG_TEST_EXAMPLES", "3"))
ZONES = {"local@alpha": "az1", "local@beta": "az2", "local@third": "az3"}
THIRD = {
    "driver": "files",
    "availability_zone": "az3",
    "driver_handles_share_servers": True,
    "replication_type": "readable",
    "replication_domain": "with_servers",
}
NAMES = st.sampled_from(["a", "b", "dir/c", "dir/deep/d"])
FAILS = st.sampled_from([False, False, False, True])


def contents(directory):
    root = pathlib.Path(directory)
    return {str(p.relative_to(root)): p.read_bytes() for p in root.rglob("*") if p.is_file()}


class ShareMachine(ShareHelpers, RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.cloud = Cloud("files", ("alpha", "beta", "third"), {"third": THIRD})
        self.cloud.setUp()
        self.api = self.cloud.api
        self.files = {}
        self.snapshots = []
        self.moving = None
        self.paths_seen = set()

    def teardown(self):
        self.cloud.cleanUp()

    @initialize()
    def create(self):
        share_type = self.share_type(with_servers=True, replication_type="readable")
        self.web = self.share(share_type=share_type, share_network_id=self.network())
        self.path = f"/shares/{self.web['id']}"

    def run(self, request, fails=None):
        """Make a request and let it end. ``fails`` is a driver call that fails once meanwhile."""
        drivers = [manager.driver for manager in self.cloud.running.managers.by_host.values()]

        def heal():
            for driver in drivers:
                vars(driver).pop(fails, None)

        def fail(*arguments):
            heal()
            raise DriverError(f"{fails} failed on demand.")

        for driver in drivers if fails else ():
            setattr(driver, fails, fail)
        reply = request()
        self.cloud.settle()
        heal()
        return reply

    def free_hosts(self):
        return sorted(
            ZONES.keys() - {one["host"].partition("#")[0] for one in self.replicas(self.web)}
        )

    def secondaries(self):
        return [one for one in self.replicas(self.web) if one["replica_state"] != "active"]

    @rule(name=NAMES, data=st.none() | st.binary(max_size=20))
    def write(self, name, data):
        file = pathlib.Path(self.export_path(self.web), name)
        if data is None:
            file.unlink(missing_ok=True)
            self.files.pop(name, None)
        else:
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(data)
            self.files[name] = data

    @rule(fails=FAILS)
    def take_snapshot(self, fails):
        body = {"snapshot": {"share_id": self.web["id"]}}
        expect = 400 if self.moving else 202
        reply = self.run(
            lambda: self.api.post("/snapshots", body, expect), fails and "create_snapshot"
        )
        if self.moving:
            return
        path = f"/snapshots/{reply.value['id']}"
        assert self.api.get(path).value["status"] == ("error" if fails else "available")
        if fails:
            self.run(lambda: self.api.delete(path))
        else:
            self.snapshots.append((reply.value["id"], dict(self.files)))

    @precondition(lambda self: self.snapshots and not self.moving)
    @rule(index=st.integers(0, 3))
    def delete_snapshot(self, index):
        snapshot_id, _ = self.snapshots.pop(index % len(self.snapshots))
        self.run(lambda: self.api.delete(f"/snapshots/{snapshot_id}"))

    @precondition(lambda self: self.snapshots)
    @rule(latest=st.sampled_from([True, True, False]), fails=FAILS)
    def revert_to(self, latest, fails):
        snapshot_id, files = self.snapshots[-1 if latest else 0]
        allowed = snapshot_id == self.snapshots[-1][0] and not self.moving
        call = "revert_to_replicated_snapshot" if self.secondaries() else "revert_to_snapshot"
        before = self.export_path(self.web)
        self.run(
            lambda: self.api.act(
                self.path, "revert", 202 if allowed else 409, snapshot_id=snapshot_id
            ),
            fails and call,
        )
        if allowed and fails:
            assert self.shown(self.web)["status"] == "reverting_error"
            self.api.act(self.path, "reset_status", status="available")
        elif allowed:
            self.files = dict(files)
        assert self.export_path(self.web) == before

    @precondition(lambda self: not self.moving and self.free_hosts())
    @rule(fails=FAILS)
    def add_replica(self, fails):
        fields = {"share_id": self.web["id"], "availability_zone": ZONES[self.free_hosts()[0]]}
        made = self.run(
            lambda: self.api.post("/share-replicas", {"share_replica": fields}),
            fails and "create_replica",
        )
        if fails:
            path = f"/share-replicas/{made.value['id']}"
            assert self.api.get(path).value["status"] == "error"
            self.run(lambda: self.api.delete(path))

    @precondition(lambda self: not self.moving and self.secondaries())
    @rule()
    def delete_replica(self):
        self.run(lambda: self.api.delete(f"/share-replicas/{self.secondaries()[0]['id']}"))

    @precondition(lambda self: not self.moving and self.secondaries())
    @rule(fails=st.sampled_from([None, None, None, "demote_replica", "promote_replica"]))
    def promote_replica(self, fails):
        path = f"/share-replicas/{self.secondaries()[-1]['id']}"
        self.run(lambda: self.api.act(path, "promote"), fails)
        assert self.api.get(path).value["replica_state"] == ("error" if fails else "active")
        for replica in self.replicas(self.web) if fails else ():
            self.run(lambda one=replica: self.api.act(f"/share-replicas/{one['id']}", "resync"))

    @precondition(lambda self: not self.moving and self.free_hosts())
    @rule(
        index=st.integers(0, 1),
        fails=st.sampled_from(
            [None, None, None, "share_server_migration_start", "share_server_migration_continue"]
        ),
    )
    def start_migration(self, index, fails):
        replicas = self.replicas(self.web)
        server = f"/share-servers/{replicas[index % len(replicas)]['share_server_id']}"
        fields = order(self.free_hosts()[-1], writers_stopped=True)
        self.run(lambda: self.api.act(server, "migration_start", **fields), fails)
        state = "server_migration_error" if fails else "server_migrating_phase1_done"
        self.api.wait(server, task_state=state)
        self.moving = None if fails else server

    @precondition(lambda self: self.moving)
    @rule(cancel=st.booleans())
    def end_migration(self, cancel):
        server, self.moving = self.moving, None
        if cancel:
            self.api.act(server, "migration_cancel")
            self.api.wait(server, task_state="server_migration_cancelled")
        else:
            self.complete(server)

    @rule()
    def restart(self):
        self.cloud.restart()

    @invariant()
    def records_are_sound(self):
        self.cloud.settle()
        invariants.check(self.cloud)

    @invariant()
    def no_acknowledged_write_is_lost(self):
        assert contents(self.export_path(self.web)) == self.files

    @invariant()
    def only_the_current_path_takes_writes(self):
        current = self.export_path(self.web)
        for path in self.paths_seen - {current}:
            assert not os.path.isdir(path), f"{path} still takes writes"
        self.paths_seen.add(current)

    @invariant()
    def secondaries_catch_up(self):
        for replica in self.secondaries():
            path = f"/share-replicas/{replica['id']}"
            self.api.wait(path, replica_state="in_sync")
            [location] = self.api.get(f"{path}/export-locations").value
            waiting.until(lambda at=location["path"]: _holds(at, self.files), f"{path} to catch up")


def _holds(directory, files):
    try:
        return contents(directory) == files
    except FileNotFoundError:
        return False


class ShareMachineTest(testtools.TestCase):
    def test_any_mix_of_workflows_keeps_the_invariants(self):
        settings = hypothesis.settings(
            max_examples=EXAMPLES,
            stateful_step_count=40,
            derandomize=True,
            database=None,
            deadline=None,
            phases=[hypothesis.Phase.generate],
            suppress_health_check=list(hypothesis.HealthCheck),
        )
        run_state_machine_as_test(ShareMachine, settings=settings)
