"""Share servers."""

from collections.abc import Sequence

import sqlalchemy as sa
from sqlalchemy.orm import Session, joinedload

from storagemig.db import rows
from storagemig.db.listing import Listing
from storagemig.db.models.core import Job
from storagemig.db.models.shares import Instance, Network, Server, Subnet
from storagemig.states.jobs import JobKind
from storagemig.states.shares import ServerStatus

# Its status would tell, but an administrator can reset that.
_IN_A_MIGRATION = sa.exists().where(
    Job.kind == JobKind.MIGRATE,
    Job.finished_at.is_(None),
    sa.or_(Job.resource_id == Server.id, Job.resource_id == Server.source_server_id),
)

LISTING = Listing(
    Server,
    {
        "host": Server.host,
        "status": Server.status,
        "task_state": Server.task_state,
        "project_id": Server.project_id,
        "identifier": Server.id,
        "share_network_id": Server.network_id,
        "share_network_subnet_id": Server.subnet_id,
        "source_share_server_id": Server.source_server_id,
    },
    {
        "share_network": lambda wanted: sa.or_(
            Server.network_id == wanted, Server.network.has(Network.name == wanted)
        ),
        "share_network_name": lambda wanted: Server.network.has(Network.name == wanted),
    },
    lambda query: query.options(joinedload(Server.network)),
)


def where(session: Session, **columns: str) -> Sequence[Server]:
    return session.scalars(sa.select(Server).filter_by(**columns).order_by(Server.created_at)).all()


def is_used(session: Session, server: Server) -> bool:
    """Whether any instance is on the server, or on its way there."""
    on_it = sa.or_(Instance.server_id == server.id, Instance.next_server_id == server.id)
    return bool(session.scalar(sa.select(Instance.id).where(on_it).limit(1)))


def is_in_a_migration(session: Session, server: Server) -> bool:
    """Whether it is migrating, or is to take over from one that is."""
    return bool(session.scalar(sa.select(Server.id).where(Server.id == server.id, _IN_A_MIGRATION)))


def create(session: Session, host: str, subnet: Subnet, **columns: str) -> Server:
    columns = {"status": ServerStatus.CREATING, "project_id": subnet.network.project_id, **columns}
    server = Server(host=host, network_id=subnet.network_id, subnet_id=subnet.id, **columns)
    return rows.add(session, server)


def provide(session: Session, host: str, subnet: Subnet) -> Server:
    """A server that can take a share on this subnet, held so that it cannot leave meanwhile."""
    usable = Server.status.in_([ServerStatus.ACTIVE, ServerStatus.CREATING])
    query = (
        sa.select(Server).filter_by(host=host, subnet_id=subnet.id).where(usable, ~_IN_A_MIGRATION)
    )
    server = session.scalar(query.order_by(Server.created_at).limit(1).with_for_update())
    return server or create(session, host, subnet)
