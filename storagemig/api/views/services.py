"""Services and their pools."""

from storagemig.api.call import Call, Json
from storagemig.db import services
from storagemig.db.models.core import Pool, Service
from storagemig.states.jobs import SCHEDULER


def binary(call: Call, row: Service) -> str:
    if call.vocabulary.is_manila:
        return f"manila-{row.kind}"
    return "storagemig-scheduler" if row.kind == SCHEDULER else "storagemig-manager"


def service(call: Call, row: Service) -> Json:
    view = {
        "id": row.id,
        "binary": binary(call, row),
        "host": row.host,
        "zone": row.zone or "internal",
        "status": "disabled" if row.disabled else "enabled",
        "state": "up" if services.is_up(row) else "down",
        "updated_at": row.reported_at,
    }
    if not call.vocabulary.is_manila:
        view |= {"kind": row.kind, "driver": row.driver, "disabled_reason": row.disabled_reason}
    return view


def pool_summary(row: Pool) -> Json:
    host, _, backend = row.service.host.partition("@")
    return {
        "name": f"{row.service.host}#{row.name}",
        "host": host,
        "backend": backend,
        "pool": row.name,
    }


def pool(row: Pool, promised_gb: int) -> Json:
    capabilities = {
        **row.capabilities,
        "pool_name": row.name,
        "total_capacity_gb": row.total_gb,
        "free_capacity_gb": row.free_gb,
        "allocated_capacity_gb": promised_gb,
        "max_over_subscription_ratio": row.overcommit,
        "timestamp": row.service.reported_at,
    }
    return pool_summary(row) | {"capabilities": capabilities}
