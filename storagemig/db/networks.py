"""Share networks."""

import sqlalchemy as sa
from sqlalchemy.orm import Session, selectinload

from storagemig.db.listing import Listing
from storagemig.db.models.shares import Network

LISTING = Listing(
    Network,
    {"name": Network.name, "description": Network.description, "project_id": Network.project_id},
    {
        "neutron_net_id": lambda wanted: Network.subnets.any(neutron_net_id=wanted),
        "neutron_subnet_id": lambda wanted: Network.subnets.any(neutron_subnet_id=wanted),
    },
    lambda query: query.options(selectinload(Network.subnets)),
)


def named(session: Session, project_id: str, name: str) -> Network | None:
    query = sa.select(Network).filter_by(project_id=project_id, name=name)
    return session.scalar(query.order_by(Network.created_at).limit(1))
