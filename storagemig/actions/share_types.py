"""Share types, and what their extra specs mean."""

import re
from collections.abc import Mapping

from storagemig import truth
from storagemig.db import rows, share_types
from storagemig.db.database import Session
from storagemig.db.models.shares import ExtraSpec, ShareType, TypeAccess
from storagemig.errors import Conflict, Forbidden, Invalid, NotFound
from storagemig.states.replication import STYLES

WITH_SERVERS = "driver_handles_share_servers"
SHARE_FLAGS = (
    "snapshot_support",
    "create_share_from_snapshot_support",
    "revert_to_snapshot_support",
)
FEATURES = (*SHARE_FLAGS, "mount_snapshot_support")
BOOLEAN_SPECS = (WITH_SERVERS, *FEATURES)
SIZE_SPECS = ("provisioning:min_share_size", "provisioning:max_share_size")
PUBLIC_SPECS = (
    *BOOLEAN_SPECS,
    *SIZE_SPECS,
    *("replication_type", "replication", "availability_zones"),
)


def is_set(specs: Mapping[str, str], key: str) -> bool:
    return bool(truth.of_spec(specs.get(key, "false")))


def replication_type(specs: Mapping[str, str]) -> str | None:
    style = specs.get("replication_type") or specs.get("replication")
    return style.strip().lower() if style else None


def zones(specs: Mapping[str, str]) -> list[str] | None:
    listed = specs.get("availability_zones")
    return [zone.strip() for zone in listed.split(",")] if listed else None


def check_zone(share_type: ShareType, zone: str | None) -> None:
    allowed = zones(share_type.specs)
    if zone and allowed and zone not in allowed:
        raise Invalid(f"Share type {share_type.name} is limited to zones {', '.join(allowed)}.")


def check_size(share_type: ShareType, size: int) -> None:
    least, most = (share_type.specs.get(key) for key in SIZE_SPECS)
    if least and size < int(least):
        raise Invalid(f"A share of type {share_type.name} has at least {least} GB, not {size}.")
    if most and size > int(most):
        raise Invalid(f"A share of type {share_type.name} has at most {most} GB, not {size}.")


def create(
    session: Session,
    name: str,
    specs: Mapping[str, str],
    description: str | None = None,
    is_public: bool = True,
) -> ShareType:
    if WITH_SERVERS not in specs:
        raise Invalid(f"A share type needs the extra spec {WITH_SERVERS}.")
    _check_name(session, name)
    share_type = ShareType(name=name, description=description, is_public=is_public)
    set_specs(share_type, specs)
    return rows.add(session, share_type)


def rename(session: Session, share_type: ShareType, name: str) -> None:
    if name != share_type.name:
        _check_name(session, name)
        share_type.name = name


def set_specs(share_type: ShareType, specs: Mapping[str, str]) -> None:
    for key, value in specs.items():
        if key in BOOLEAN_SPECS and truth.of_spec(value) is None:
            raise Invalid(f"The extra spec {key} must be true or false, not {value}.")
        if key in ("replication", "replication_type") and value.strip().lower() not in STYLES:
            raise Invalid(f"The extra spec {key} must be one of {', '.join(STYLES)}, not {value}.")
        if key in SIZE_SPECS and not re.fullmatch("[1-9][0-9]{0,8}", value):
            raise Invalid(f"The extra spec {key} must be a whole number of gigabytes.")
        if key == "availability_zones" and not all(zones(specs) or [""]):
            raise Invalid(f"The extra spec {key} must be zones separated by commas.")
    rows.set_tags(share_type.tags, ExtraSpec, specs)


def unset_spec(share_type: ShareType, key: str) -> None:
    if key == WITH_SERVERS:
        raise Forbidden(f"Every share type needs {WITH_SERVERS}; change it instead.")
    if share_type.tags.pop(key, None) is None:
        raise NotFound(f"Share type {share_type.name} has no extra spec {key}.")


def set_access(share_type: ShareType, project_id: str, allowed: bool) -> None:
    if share_type.is_public:
        raise Conflict(f"Share type {share_type.name} is public, so every project has access.")
    access = next((one for one in share_type.projects if one.project_id == project_id), None)
    if allowed and access:
        raise Conflict(f"Project {project_id} already has access to {share_type.label}.")
    if allowed:
        share_type.projects.append(TypeAccess(project_id=project_id))
    elif access:
        share_type.projects.remove(access)
    else:
        raise NotFound(f"Project {project_id} has no access to {share_type.label}.")


def delete(session: Session, share_type: ShareType) -> None:
    if share_types.is_used(session, rows.lock(session, share_type)):
        raise Invalid(f"Share type {share_type.name} is in use; delete its shares first.")
    check_not_awaited(session, share_type)
    session.delete(share_type)


def check_not_awaited(session: Session, share_type: ShareType) -> None:
    """A migration has checked the type as it was, and gives it to its share only at the end."""
    if share_types.is_awaited(session, share_type):
        raise Invalid(f"A share is migrating to type {share_type.name}; wait, or cancel that.")


def _check_name(session: Session, name: str) -> None:
    rows.hold(session, "share type names")
    if share_types.named(session, name):
        raise Conflict(f"A share type named {name} already exists.")
