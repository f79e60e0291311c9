"""Share servers."""

from storagemig.actions.claims import claim, sentence
from storagemig.db import jobs, rows, servers
from storagemig.db.database import Session
from storagemig.db.models.shares import Server
from storagemig.errors import Conflict, Forbidden, Refusal
from storagemig.states.jobs import JobKind
from storagemig.states.shares import SERVER


def delete(session: Session, server: Server, refusal: type[Refusal] = Forbidden) -> None:
    claim(session, server, SERVER, "delete", refusal)
    if servers.is_used(session, server) or servers.is_in_a_migration(session, server):
        raise Conflict(f"{sentence(server.label)} is in use; delete or move its shares first.")
    jobs.queue(session, JobKind.DELETE_SERVER, server, server.host)


def reset_status(session: Session, server: Server, status: str) -> None:
    rows.lock(session, server).status = status
