"""Refusing what would exceed a project's quota."""

from collections.abc import Mapping

from oslo_config import cfg

from storagemig.db import quotas
from storagemig.db.database import Session
from storagemig.errors import Forbidden, Invalid, OverLimit, Refusal


def require_room(
    session: Session,
    conf: cfg.ConfigOpts,
    project_id: str,
    refusal: type[Refusal] = OverLimit,
    share_size: int = 0,
    **more: int,
) -> None:
    """Check before adding the rows. The project's quota is held until the transaction ends."""
    quotas.hold(session, project_id)
    limits = quotas.limits(session, conf, project_id)
    if 0 <= (largest := limits["per_share_gigabytes"]) < share_size:
        raise Forbidden(
            f"A share of this project may have {largest} GB, not {share_size}.", code="over_quota"
        )
    limited = {name for name, amount in more.items() if amount > 0 and limits[name] >= 0}
    used = quotas.usage(session, project_id, limited)
    for name in sorted(limited):
        if used[name] + more[name] > limits[name]:
            raise refusal(
                f"Quota exceeded for {name}: {used[name]} of {limits[name]} in use, and "
                f"{more[name]} more asked for. Free some, or have the quota raised.",
                code="over_quota",
            )


def set_limits(session: Session, project_id: str, limits: Mapping[str, int], force: bool) -> None:
    quotas.set_limits(session, project_id, limits)
    for name, used in quotas.usage(session, project_id).items():
        if not force and 0 <= limits.get(name, -1) < used:
            raise Invalid(f"The project already uses {used} {name}; set force to go below that.")
