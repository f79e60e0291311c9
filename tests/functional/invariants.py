"""What must be true whenever the service is quiet. Every functional test ends by checking it."""

import sqlalchemy as sa

from storagemig import clock
from storagemig.db import quotas
from storagemig.db.models.core import Job
from storagemig.db.models.shares import Instance, Server, Share
from storagemig.drivers.memory.shares import MemoryShareDriver
from storagemig.states.migration import IDLE
from storagemig.states.shares import AT_REST, FAILED, Status

# Waits that end by themselves in a moment, so the service is not yet quiet.
_BRIEF = ("the share's", "access rules", "a change of state", "newer work", "a conflicting")


def open_jobs(cloud):
    with cloud.runtime.db.read() as session:
        return session.scalars(sa.select(Job).where(Job.finished_at.is_(None))).all()


def is_quiet(cloud):
    hosts = {"scheduler", *cloud.running.managers.by_host}

    def rests(job):
        is_due = job.due_at is not None and job.due_at <= clock.now()
        return job.state == "waiting" and not is_due and not job.waiting_for.startswith(_BRIEF)

    return all(job.host not in hosts or rests(job) for job in open_jobs(cloud))


def check(cloud):
    with cloud.runtime.db.read() as session:
        for invariant in CHECKS:
            invariant(cloud, session)


def _all(session, model):
    return session.scalars(sa.select(model)).all()


def _in_hand(session):
    """Ids of everything that an open job is working on."""
    jobs = [job for job in _all(session, Job) if not job.finished_at and job.kind != "retire_copy"]
    ids = {value for job in jobs for value in (job.id, job.resource_id, job.share_id)}
    ids |= {job.result.get("destination_server_id") for job in jobs}
    moving = {one.share_id for one in _all(session, Instance) if one.migration_id in ids - {None}}
    return (ids | moving) - {None}


def nothing_is_stuck(cloud, session):
    in_hand = _in_hand(session)
    for share in _all(session, Share):
        if share.id in in_hand:
            continue
        assert share.task_state in IDLE, f"{share.label} is left in {share.task_state}"
        assert share.pending_size is None, f"{share.label} holds quota for a resize"
        for part in *share.instances, *share.snapshots:
            assert part.status in AT_REST, f"{part.label} is left {part.status}"
        for instance in share.instances:
            assert not (instance.migration_id or instance.next_backend), f"{instance.label} moves"
        for rule in share.rules:
            assert rule.state in ("active", "error"), f"{rule.label} is left {rule.state}"
    for server in _all(session, Server):
        if server.id not in in_hand and server.status != "creating":
            assert server.status in ("active", "error"), f"{server.label} is left {server.status}"
            assert server.task_state in IDLE, f"{server.label} is left in {server.task_state}"


def one_copy_is_active(cloud, session):
    for share in _all(session, Share):
        primaries = [one for one in share.instances if one.is_primary]
        assert len(primaries) == 1 or (primaries and share.replication_type == "writable")
        assert share.instance in share.instances
        assert share.has_replicas == (len(share.instances) > 1)
        for instance in share.instances:
            assert bool(instance.replica_state) == bool(share.replication_type)
            assert instance.is_primary or instance.replica_state != "active"


def records_agree_on_places(cloud, session):
    for instance in _all(session, Instance):
        if instance.server:
            assert instance.server.host == instance.backend
            assert instance.server.network_id == instance.network_id
        if instance.status == Status.AVAILABLE and instance.is_primary:
            assert instance.exports, f"{instance.label} is available but has no export location"


def usage_is_the_sum_of_live_rows(cloud, session):
    shares = _all(session, Share)
    for project in {share.project_id for share in shares}:
        own = [share for share in shares if share.project_id == project]
        replicated = [one for share in own if share.replication_type for one in share.instances]
        used = quotas.usage(session, project)
        assert used["gigabytes"] == sum(max(one.size, one.pending_size or 0) for one in own)
        assert used["share_replicas"] == len(replicated)
        assert used["snapshots"] == sum(len(share.snapshots) for share in own)


def memory_holds_what_the_records_say(cloud, session):
    in_hand, instances = _in_hand(session), {one.id: one for one in _all(session, Instance)}
    abandoned = any(job.result.get("left_on_back_end") for job in _all(session, Job))
    for host, manager in cloud.running.managers.by_host.items():
        if not isinstance(driver := manager.driver, MemoryShareDriver):
            continue
        for instance_id, copy in dict(driver.copies).items():
            instance = instances.get(instance_id)
            assert instance or abandoned, f"{host} keeps {instance_id}, which has no record"
            if instance and instance.share_id not in in_hand and instance.status not in FAILED:
                assert instance.backend == host, f"{host} keeps {instance.label}, which has moved"
                _check_copy(instance, copy)
        known = {server.id for server in _all(session, Server) if server.host == host}
        retiring = any(job.kind == "retire_copy" and job.error for job in _all(session, Job))
        assert driver.servers <= known or retiring, f"{host} keeps a server that has no record"
        for instance in instances.values():
            if instance.backend == host and instance.status == Status.AVAILABLE:
                assert instance.id in driver.copies, f"{host} has lost {instance.label}"


def _check_copy(instance, copy):
    share = instance.share
    if instance.replica_state != "error":
        assert copy.writable == instance.is_primary, f"{instance.label}: writable={copy.writable}"
    if instance.replica_state != "error" and all(rule.state == "active" for rule in share.rules):
        assert {rule.id for rule in copy.rules} == {rule.id for rule in share.rules}
    if instance.id == share.instance_id:
        assert {one.id for one in share.snapshots if one.is_taken} <= set(copy.snapshots)


CHECKS = [
    nothing_is_stuck,
    one_copy_is_active,
    records_agree_on_places,
    usage_is_the_sum_of_live_rows,
    memory_holds_what_the_records_say,
]
"""Each takes the cloud and a session. Other workflows' test modules append their own."""
