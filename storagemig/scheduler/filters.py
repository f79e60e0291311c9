"""Each filter says why a pool does not suit a request, or returns None if it does."""

from typing import Any

from storagemig import truth
from storagemig.actions.share_types import FEATURES
from storagemig.scheduler.request import Candidate, Request

_NOT_CAPABILITIES = ("availability_zones",)
_ALIASES = {"replication": "replication_type"}


def service(pool: Candidate, request: Request) -> str | None:
    if pool.is_disabled:
        return "is disabled"
    return None if pool.is_up else "is down"


def zone(pool: Candidate, request: Request) -> str | None:
    if request.avoid_zone and pool.zone == request.avoid_zone:
        return "is in the share's own zone"
    for allowed in request.zones:
        if pool.zone not in allowed:
            return f"is in zone {pool.zone}, not {' or '.join(allowed)}"
    return None


def capacity(pool: Candidate, request: Request) -> str | None:
    if pool.room_gb < request.size_gb:
        return f"has room for {max(0, int(pool.room_gb))} GB, not {request.size_gb:g}"
    return None


def capabilities(pool: Candidate, request: Request) -> str | None:
    served = str(pool.capabilities.get("storage_protocol", "")).upper().split("_")
    if unserved := sorted(set(request.protocols) - set(served)):
        return f"does not serve {unserved[0]}"
    for specs in request.specs:
        for key, wanted in specs.items():
            name = key.removeprefix("capabilities:")
            # Any other prefix marks a spec as meant for the driver.
            if ":" in name or name in _NOT_CAPABILITIES:
                continue
            name = _ALIASES.get(name, name)
            if not _satisfies(name, pool.capabilities.get(name), wanted):
                return f"does not have {name} = {wanted}"
    return None


def replication(pool: Candidate, request: Request) -> str | None:
    for partner in request.partners:
        if pool.name == partner.name:
            return "already holds a replica of the share"
        if not _same_domain(pool, partner):
            return f"is not in the replication domain of {partner.host}"
    parent = request.parent
    if parent and pool.host != parent.host and not _same_domain(pool, parent):
        return f"cannot reach the snapshot on {parent.host}"
    return None


def _same_domain(one: Candidate, other: Candidate) -> bool:
    domain = one.capabilities.get("replication_domain")
    return bool(domain) and domain == other.capabilities.get("replication_domain")


def _satisfies(name: str, offered: Any, wanted: str) -> bool:
    if isinstance(offered, bool) or name in FEATURES:
        required = bool(truth.of_spec(wanted))
        # A type that hides a feature fits a pool that has it.
        return bool(offered) == required or (name in FEATURES and not required)
    if offered is None:
        return False
    if str(offered).lower() == wanted.strip().lower():
        return True
    from oslo_utils import specs_matcher  # its parser is slow to import, and seldom needed

    try:
        return bool(specs_matcher.match(str(offered), wanted))
    except (ValueError, TypeError, SyntaxError):
        return False
