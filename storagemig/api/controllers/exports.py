"""The export locations of shares, instances and replicas."""

from collections.abc import Sequence

from storagemig.api.call import Call, Json
from storagemig.api.controllers import lookup
from storagemig.api.views import shares as views
from storagemig.db import rows
from storagemig.db.models.shares import (
    Export,
    Instance,
)


def of_share(call: Call) -> Json:
    return _answer(call, views.share_exports(call, lookup.readable_share(call)))


def of_instance(call: Call) -> Json:
    return _answer(call, views.visible(call, lookup.part(call, Instance).exports))


def of_replica(call: Call) -> Json:
    return _answer(call, views.visible(call, lookup.replica(call).exports), of_replica=True)


def _answer(call: Call, locations: Sequence[Export], *, of_replica: bool = False) -> Json:
    """All the locations, or the one that the path names."""
    if not (export_id := call.path.get("export_id")):
        return {
            "export_locations": [
                views.export(call, one, of_replica=of_replica) for one in locations
            ]
        }
    for one in locations:
        if one.id == export_id:
            return {
                "export_location": views.export(call, one, detailed=True, of_replica=of_replica)
            }
    raise rows.missing(Export, export_id)
