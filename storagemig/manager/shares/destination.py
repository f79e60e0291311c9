"""The share server that receives a migration."""

from storagemig.db import for_drivers, jobs, migration, rows, servers
from storagemig.db.database import Session
from storagemig.db.models.shares import Server, Subnet
from storagemig.drivers.base import DriverError, TryAgain
from storagemig.drivers.share import ShareDriver
from storagemig.drivers.share_data import Migration
from storagemig.jobs.share_outcomes import Migrates
from storagemig.manager.shares.base import set_up_server
from storagemig.states.jobs import JobKind
from storagemig.states.shares import SERVER, ServerStatus


def prepare(work: Migrates, planned: Migration) -> None:
    result = work.job.result
    if work.job.resource_type == "share_server" and "destination_server_id" not in result:
        _choose(work, planned)
    if result.get("made_server"):
        set_up_server(work, result["destination_server_id"])


def _choose(work: Migrates, planned: Migration) -> None:
    host, subnet_id = work.order.host, work.job.result["subnet_id"]
    with work.read() as session:
        peers = servers.where(session, host=host, subnet_id=subnet_id, status=ServerStatus.ACTIVE)
        empty = tuple(for_drivers.server(one) for one in peers if not servers.is_used(session, one))
    driver = work.site.driver(ShareDriver, host)
    chosen = driver.choose_share_server_compatible_for_migration(empty, planned)
    kept = dict(work.job.result)
    try:
        with work.write() as session:
            server = _take(session, chosen.id) if chosen else None
            work.job.result["made_server"] = server is None
            if not server:
                if not (subnet := session.get(Subnet, subnet_id)):
                    raise DriverError("The destination's subnet has been deleted.")
                server = servers.create(session, host, subnet, status=ServerStatus.MIGRATING_TO)
            source = work.subject(session)
            server.project_id, server.task_state = source.project_id, source.task_state
            server.source_server_id = source.id
            work.job.result["destination_server_id"] = server.id
    except Exception:
        work.job.result = kept
        raise


def _take(session: Session, server_id: str) -> Server | None:
    """Claim an existing server, unless something has begun to use it since it was chosen."""
    server = session.get(Server, server_id, with_for_update=True)
    if (
        server
        and not servers.is_used(session, server)
        and not servers.is_in_a_migration(session, server)
        and rows.swap(session, server, SERVER, "receive")
    ):
        return server
    return None


def remove(work: Migrates) -> None:
    """Delete a server that the migration made, and hand back one that it borrowed."""
    with work.write() as session:
        server = session.get(Server, work.job.result.get("destination_server_id") or "")
        if not server or not _release(work, session, rows.lock(session, server)):
            return
    try:
        work.site.driver(ShareDriver, server.host).teardown_server(for_drivers.server(server))
    except TryAgain:
        # The source must not stay blocked until the destination's manager is back.
        with work.write() as session:
            jobs.wake_or_queue(session, JobKind.DELETE_SERVER, server, server.host)
        return
    with work.write() as session:
        session.delete(rows.get(session, Server, server.id))


def _release(work: Migrates, session: Session, server: Server) -> bool:
    """Give the server up, and say whether it is to be deleted."""
    migration.update_instances(session, work.job.id, next_server_id=None)
    if work.job.result["made_server"] and not servers.is_used(session, server):
        return rows.swap(session, server, SERVER, "discard")
    rows.swap(session, server, SERVER, "hand back", task_state=None, source_server_id=None)
    return False
