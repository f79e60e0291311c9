"""Services, pools and availability zones."""

from collections.abc import Sequence

from storagemig.api.call import Call, Json
from storagemig.api.views import services as views
from storagemig.db import services, share_types, shares
from storagemig.db.models.core import Pool, Service
from storagemig.errors import Invalid, NotFound
from storagemig.states.jobs import SCHEDULER

_SERVICE_FILTERS = ("host", "binary", "zone", "status", "state")
_POOL_FILTERS = ("host", "backend", "pool")


def _visible(call: Call) -> Sequence[Service]:
    every = services.every(call.session)
    if call.vocabulary.is_manila:
        return [service for service in every if service.kind in ("share", SCHEDULER)]
    return every


def _matches(call: Call, view: Json, keys: Sequence[str]) -> bool:
    # Manila takes patterns here, so its clients anchor a name.
    return all(view[key] == call.query[key].strip("^$") for key in keys if key in call.query)


def index(call: Call) -> Json:
    shown = (views.service(call, service) for service in _visible(call))
    return {"services": [view for view in shown if _matches(call, view, _SERVICE_FILTERS)]}


def enable(call: Call) -> Json:
    return _switch(call, disabled=False)


def disable(call: Call) -> Json:
    return _switch(call, disabled=True)


def _switch(call: Call, disabled: bool) -> Json:
    if not (service := services.find(call.session, call.body["host"])):
        raise NotFound(f"There is no service on {call.body['host']}.")
    service.disabled = disabled
    service.disabled_reason = call.body.get("disabled_reason") if disabled else None
    view = views.service(call, service)
    shown = ("host", "binary", "status", "disabled_reason")
    return {"disabled": disabled, **{key: view[key] for key in shown if key in view}}


def pools(call: Call) -> Json:
    return {"pools": [views.pool_summary(pool) for pool in _pools(call)]}


def pools_detail(call: Call) -> Json:
    found = _pools(call)
    with call.runtime.db.read() as session:
        promised = shares.promised_gb(session)
    return {
        "pools": [views.pool(one, promised.get((one.service.host, one.name), 0)) for one in found]
    }


def _pools(call: Call) -> list[Pool]:
    with call.runtime.db.read() as call.session:
        kinds = ("share", "object", "volume") if "all_kinds" in call.query else ("share",)
        found = [
            pool
            for service in _visible(call)
            for pool in service.pools
            if service.kind in kinds and _matches(call, views.pool_summary(pool), _POOL_FILTERS)
        ]
        if "share_type" not in call.query:
            return found
        try:
            specs = share_types.find(call.session, call.query["share_type"]).specs
        except NotFound as error:
            raise Invalid(str(error)) from error
    matching = call.runtime.scheduler().pools_matching(specs)
    return [pool for pool in found if views.pool_summary(pool)["name"] in matching]


def zones(call: Call) -> Json:
    return {
        "availability_zones": [
            {
                "id": services.zone_id(name),
                "name": name,
                "created_at": since,
                "updated_at": None,
            }
            for name, since in services.zones(call.session).items()
        ]
    }
