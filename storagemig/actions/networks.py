"""Share networks and their subnets."""

from collections.abc import Mapping

from oslo_config import cfg

from storagemig.actions import quotas
from storagemig.actions import servers as server_actions
from storagemig.actions.claims import sentence
from storagemig.db import networks, rows, servers, services, shares
from storagemig.db.database import Session
from storagemig.db.models.shares import Network, Subnet
from storagemig.errors import Conflict, Forbidden, Invalid
from storagemig.states.shares import ServerStatus

DEFAULT_NAME = "default"


def create(session: Session, conf: cfg.ConfigOpts, network: Network, subnet: Subnet) -> Network:
    quotas.require_room(session, conf, network.project_id, share_networks=1)
    add_subnet(session, rows.add(session, network), subnet)
    return network


def default(session: Session, conf: cfg.ConfigOpts, project_id: str) -> Network:
    """The project's network for shares that are adopted without naming one."""
    found = networks.named(session, project_id, DEFAULT_NAME)
    return found or create(
        session, conf, Network(project_id=project_id, name=DEFAULT_NAME), Subnet()
    )


def add_subnet(session: Session, network: Network, subnet: Subnet) -> Subnet:
    _check_neutron_ids(subnet)
    if subnet.zone:
        subnet.zone = services.find_zone(session, subnet.zone)
    if any(other.zone == subnet.zone for other in rows.lock(session, network).subnets):
        where = f"zone {subnet.zone}" if subnet.zone else "all zones"
        raise Conflict(f"{sentence(network.label)} already has a subnet for {where}.")
    network.subnets.append(subnet)
    session.flush()
    return subnet


def set_neutron_ids(session: Session, network: Network, ids: Mapping[str, str | None]) -> None:
    """Of the subnet that serves every zone."""
    if not (subnet := rows.lock(session, network).subnet_in(None)):
        raise Invalid(f"{sentence(network.label)} has no subnet for all zones; add one.")
    if servers.where(session, subnet_id=subnet.id):
        raise Forbidden(f"{sentence(network.label)} has share servers; delete them first.")
    for key, value in ids.items():
        setattr(subnet, key, value or None)
    _check_neutron_ids(subnet)


def _check_neutron_ids(subnet: Subnet) -> None:
    if bool(subnet.neutron_net_id) != bool(subnet.neutron_subnet_id):
        raise Invalid("Give both neutron_net_id and neutron_subnet_id, or neither.")


def check_zone(network: Network, zone: str | None) -> None:
    if not network.subnets or (zone and not network.subnet_in(zone)):
        where = f" in zone {zone}" if zone else ""
        raise Invalid(f"{sentence(network.label)} has no subnet{where}; add one.")


def delete(session: Session, network: Network) -> None:
    rows.lock(session, network)
    if count := shares.count_instances(session, network_id=network.id):
        raise Conflict(f"{sentence(network.label)} has {count} share(s); delete them first.")
    for subnet in network.subnets:
        _delete_servers(session, subnet)
    session.delete(network)


def delete_subnet(session: Session, subnet: Subnet) -> None:
    rows.lock(session, subnet.network)
    _delete_servers(session, subnet)
    session.delete(subnet)


def _delete_servers(session: Session, subnet: Subnet) -> None:
    for server in servers.where(session, subnet_id=subnet.id):
        if server.status != ServerStatus.DELETING:
            server_actions.delete(session, server, Conflict)
