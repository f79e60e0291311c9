"""A test case on real directories, and what must be true of them whenever the service is quiet."""

import os
from pathlib import Path

import sqlalchemy as sa

from storagemig.db.models.core import Job
from storagemig.db.models.shares import Instance
from storagemig.drivers.files.driver import FilesDriver
from storagemig.drivers.files.store import Store, Unreachable
from storagemig.states.shares import Status
from tests import waiting
from tests.functional import invariants
from tests.functional.shares import GAMMA, ShareTest


def files_hold_what_the_records_say(cloud, session):
    jobs = session.scalars(sa.select(Job)).all()
    at_work = any(not job.finished_at and job.kind != "retire_copy" for job in jobs)
    if at_work or any(job.result.get("left_on_back_end") for job in jobs):
        return
    for host, manager in cloud.running.managers.by_host.items():
        if not isinstance(manager.driver, FilesDriver):
            continue
        try:
            store = Store.reach(host, manager.driver.report().address)
        except Unreachable:
            continue
        here = session.scalars(sa.select(Instance).filter_by(backend=host)).all()
        strangers = set(os.listdir(store.root / "instances")) - {one.id for one in here}
        assert not strangers, f"{host} keeps {strangers}, of which there is no record"
        copies = set(os.listdir(store.root / "incoming"))
        owned = {job.params.get("migration_id") for job in jobs if not job.finished_at}
        assert copies <= owned, f"{host} keeps the copies {copies}, which no job owns"
        for instance in here:
            if instance.status == Status.AVAILABLE and instance.replica_state != "error":
                _check_instance(store, instance)


def _check_instance(store, instance):
    record = store.get(instance.id)
    assert record.phase == "serving", f"{instance.label} is left {record.phase}"
    assert record.active == instance.is_primary, f"{instance.label}: active={record.active}"
    if instance.is_primary:
        taken = sorted(one.id for one in instance.share.snapshots if one.is_taken)
        assert store.snapshot_ids(instance.id) == taken, f"{instance.label} has other snapshots"


invariants.CHECKS.append(files_hold_what_the_records_say)


def files_in(directory):
    return {path.name: path.read_bytes() for path in Path(directory).iterdir()}


class FilesTest(ShareTest):
    backends = "files"

    def directory(self, share):
        return Path(self.export_path(share))

    def root(self, name):
        return Path(self.cloud.driver(name).report().address["root"])

    def manage(self, path, status="available", **specs):
        share = {"protocol": "NFS", "service_host": GAMMA, "export_path": str(path)}
        body = {"share": {**share, "share_type": self.share_type(**specs)}}
        made = self.api.post("/shares/manage", body).value
        return self.api.wait(f"/shares/{made['id']}", status=status)

    def replica_location(self, replica):
        path = f"/share-replicas/{replica['id']}/export-locations"
        found = waiting.until(lambda: self.api.get(path).value, "the replica's export")
        return next(each["path"] for each in found if each["preferred"])

    def await_sync(self, replica):
        return self.api.wait(f"/share-replicas/{replica['id']}", replica_state="in_sync")

    def await_message(self, resource_id, words):
        def said():
            return next((text for text in self.api.messages(resource_id) if words in text), None)

        return waiting.until(said, lambda: f"{words!r} in {self.api.get('/messages').value}")
