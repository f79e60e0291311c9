"""Services, their pools and their zones."""

import uuid
from collections.abc import Sequence
from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.orm import Session, joinedload

from storagemig import clock
from storagemig.db import rows
from storagemig.db.models.core import Pool, Service
from storagemig.drivers.base import Backend, Report
from storagemig.errors import Invalid


def find(session: Session, host: str) -> Service | None:
    return session.scalar(sa.select(Service).filter_by(host=host))


def every(session: Session, kind: str | None = None) -> Sequence[Service]:
    query = sa.select(Service).options(joinedload(Service.pools)).order_by(Service.host)
    return session.scalars(query.filter_by(kind=kind) if kind else query).unique().all()


def is_up(service: Service | None) -> bool:
    return service is not None and service.up_until > clock.now()


def host_is_up(session: Session, host: str | None) -> bool:
    return is_up(find(session, host or ""))


def backend(service: Service) -> Backend:
    return Backend(service.host, service.driver or "", service.address)


def backends(session: Session) -> dict[str, Backend]:
    return {service.host: backend(service) for service in session.scalars(sa.select(Service))}


def zones(session: Session) -> dict[str, datetime]:
    """Each zone, with the time at which its first service reported."""
    query = sa.select(Service.zone, sa.func.min(Service.created_at)).group_by(Service.zone)
    return {zone: since for zone, since in session.execute(query.order_by(Service.zone)) if zone}


def zone_id(name: str) -> str:
    return str(uuid.uuid5(uuid.NAMESPACE_URL, name))


def find_zone(session: Session, zone: str, refusal: type[Exception] = Invalid) -> str:
    """The name of a zone that is given by name or id."""
    for name in (known := zones(session)):
        if zone in (name, zone_id(name)):
            return name
    raise refusal(f"Availability zone {zone} could not be found; there are {', '.join(known)}.")


def report(
    session: Session,
    host: str,
    up_for: float | None,
    *,
    kind: str,
    zone: str | None = None,
    driver: str | None = None,
    report: Report | None = None,
) -> None:
    """Record that a service is alive, and what room it has. Without ``up_for``, only the room."""
    now = clock.now()
    if not (service := find(session, host)):
        rows.hold(session, "services")
        service = find(session, host) or Service(host=host, created_at=now, up_until=now)
        session.add(service)
    service.kind, service.zone, service.driver = kind, zone, driver
    service.reported_at = now
    if up_for:
        service.up_until = clock.after(up_for)
    if report is None:
        return
    service.address = dict(report.address)
    known = {pool.name: pool for pool in service.pools}
    service.pools = [known.get(pool.name) or Pool(name=pool.name) for pool in report.pools]
    for row, pool in zip(service.pools, report.pools, strict=True):
        row.total_gb, row.free_gb, row.overcommit = pool.total_gb, pool.free_gb, pool.overcommit
        row.capabilities = dict(pool.capabilities)


def mark_all_down(session: Session) -> None:
    rows.changed(session, sa.update(Service).values(up_until=Service.reported_at))
