"""Project quotas. Usage is counted from live rows, so it cannot drift."""

from collections.abc import Mapping

import sqlalchemy as sa
from oslo_config import cfg
from sqlalchemy.orm import Session

from storagemig.db import rows
from storagemig.db.models.core import Quota
from storagemig.db.models.shares import Instance, Network, Share, Snapshot

CHARGED_SIZE = sa.case((Share.pending_size > Share.size, Share.pending_size), else_=Share.size)


def hold(session: Session, project_id: str) -> None:
    rows.hold(session, f"quota {project_id}")


def limits(session: Session, conf: cfg.ConfigOpts, project_id: str) -> dict[str, int]:
    own = session.scalars(sa.select(Quota).filter_by(project_id=project_id))
    return {**conf.quota, **{quota.resource: quota.hard_limit for quota in own}}


def set_limits(session: Session, project_id: str, values: Mapping[str, int]) -> None:
    hold(session, project_id)
    for resource, limit in values.items():
        session.merge(Quota(project_id=project_id, resource=resource, hard_limit=limit))


def reset(session: Session, project_id: str) -> None:
    rows.changed(session, sa.delete(Quota).filter_by(project_id=project_id))


_TOTALS = {
    ("shares", "gigabytes"): sa.select(sa.func.count(), sa.func.sum(CHARGED_SIZE)).where(
        Share.project_id == sa.bindparam("project")
    ),
    ("snapshots", "snapshot_gigabytes"): sa.select(
        sa.func.count(), sa.func.sum(Snapshot.size)
    ).where(Snapshot.project_id == sa.bindparam("project")),
    ("share_replicas", "replica_gigabytes"): sa.select(sa.func.count(), sa.func.sum(CHARGED_SIZE))
    .join_from(Share, Instance, Instance.share_id == Share.id)
    .where(Share.project_id == sa.bindparam("project"), Instance.replica_state.is_not(None)),
    ("share_networks",): sa.select(sa.func.count()).where(
        Network.project_id == sa.bindparam("project")
    ),
}


def usage(session: Session, project_id: str, wanted: set[str] | None = None) -> dict[str, int]:
    used = {}
    for names, query in _TOTALS.items():
        if wanted is None or wanted.intersection(names):
            totals = session.execute(query, {"project": project_id}).one()
            used.update({name: int(total or 0) for name, total in zip(names, totals, strict=True)})
    return used
