"""What shares, replicas and migrations ask of a pool."""

from collections.abc import Iterable, Sequence

from storagemig.actions import share_types
from storagemig.db import migration, rows, shares
from storagemig.db.database import Session
from storagemig.db.models.shares import Instance, Network, Server, ShareType, Snapshot
from storagemig.rpc.scheduler import MoveRequest
from storagemig.scheduler import placement
from storagemig.scheduler.request import Candidate, Request


def share_pools(session: Session) -> list[Candidate]:
    return placement.candidates(session, "share", shares.promised_gb(session))


def hold_share_pools(session: Session) -> list[Candidate]:
    """The pools, for a decision that takes room: two schedulers must not promise it twice."""
    migration.hold_placement(session)
    return share_pools(session)


def for_instance(session: Session, instance: Instance, pools: Sequence[Candidate]) -> Request:
    share = instance.share
    snapshot = session.get(Snapshot, share.snapshot_id) if share.snapshot_id else None
    parent = _at(pools, [snapshot.share.primary]) if snapshot and instance.is_primary else []
    specs = dict(share.type.specs)
    if share.replication_type:
        specs["replication_type"] = share.replication_type
    return Request(
        size_gb=share.size,
        specs=[specs],
        protocols={share.protocol},
        zones=_zones([share.type], instance.network, instance.zone),
        partners=_at(pools, share.instances),
        parent=parent[0] if parent else None,
    )


def for_move(session: Session, move: MoveRequest, pools: Sequence[Candidate]) -> Request:
    subject = migration.subject(session, move.resource_type, move.resource_id)
    cargo = migration.cargo(session, subject, move.instance_id)
    load = migration.load(session, cargo)
    types = [rows.get(session, ShareType, move.type_id)] if move.type_id else load.types
    specs = [share_type.specs for share_type in types]
    if isinstance(subject, Server):
        specs.append({share_types.WITH_SERVERS: "true"})
    network_id = move.network_id or cargo.network_id
    with_servers = any(share_types.is_set(one, share_types.WITH_SERVERS) for one in specs)
    network = session.get(Network, network_id) if network_id and with_servers else None
    return Request(
        size_gb=load.size_gb,
        specs=specs,
        protocols=load.protocols,
        zones=_zones(types, network),
        host=move.host or None,
        pool=move.pool,
        partners=[pool for pool in pools if (pool.host, pool.pool) in load.sibling_places],
    )


def _at(pools: Sequence[Candidate], instances: Iterable[Instance]) -> list[Candidate]:
    hosts = {instance.host for instance in instances}
    return [pool for pool in pools if pool.name in hosts]


def _zones(
    types: Iterable[ShareType], network: Network | None, zone: str | None = None
) -> list[list[str]]:
    limits = [share_types.zones(share_type.specs) for share_type in types]
    limits += [network.zones if network else None, [zone] if zone else None]
    return [limit for limit in limits if limit is not None]
