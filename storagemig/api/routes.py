"""Every route, with its handler, its policy and that policy's default."""

from typing import Any

from storagemig.api import metrics, openapi
from storagemig.api.call import Call, Json
from storagemig.api.controllers import (
    access,
    discovery,
    evacuations,
    exports,
    instances,
    jobs,
    messages,
    metadata,
    migration,
    networks,
    quotas,
    replicas,
    servers,
    services,
    share_types,
    shares,
    snapshots,
    volumes,
)
from storagemig.api.controllers.object_pools import migration as pool_migration
from storagemig.api.controllers.object_pools import objects, pools
from storagemig.api.controllers.object_pools import retired as retired_pools
from storagemig.api.routing import ADMIN, ANYONE, MEMBER, READER, Route, renamed
from storagemig.api.schemas import admin as admin_schemas
from storagemig.api.schemas import migration as moves
from storagemig.api.schemas import object_pools as pool_schemas
from storagemig.api.schemas import shares as schemas
from storagemig.api.schemas import volumes as volume_schemas
from storagemig.api.schemas.lists import LIST
from storagemig.api.status import overview, page
from storagemig.api.vocabulary import NEWEST_MINOR


def _describe(call: Call) -> Json:
    return openapi.describe(call, ROUTES)


def _metadata(path: str, of: metadata.Metadata, name: str, since: int = 0) -> tuple[Route, ...]:
    get, change = (f"{name}:get_metadata", READER), (f"{name}:update_metadata", MEMBER)
    path = f"{path}/{{id}}/metadata"
    return (
        Route(f"GET {path}", of.index, *get, since=since),
        Route(f"POST {path}", of.merge, *change, body=schemas.SET_METADATA, since=since),
        Route(f"PUT {path}", of.replace, *change, body=schemas.SET_METADATA, since=since),
        Route(f"GET {path}/{{key}}", of.show, *get, since=since),
        Route(f"POST {path}/{{key}}", of.set_one, *change, body=schemas.SET_ONE_KEY, since=since),
        Route(f"PUT {path}/{{key}}", of.set_one, *change, body=schemas.SET_ONE_KEY, since=since),
        Route(f"DELETE {path}/{{key}}", of.delete, *change, since=since),
    )


# One line a route reads as a table, which the formatter would undo.
# fmt: off
_SHARE, _SNAPSHOT = "POST /shares/{id}/action", "POST /snapshots/{id}/action"
_REPLICA, _SERVER = "POST /share-replicas/{id}/action", "POST /share-servers/{id}/action"
_EVACUATION, _POOL = "POST /evacuations/{id}/action", "POST /object-pools/{id}/action"
_OBJECT = "/object-pools/{id}/objects/{name*}"
_ASKS_A_DRIVER: dict[str, Any] = {"own": True, "transaction": False}
_REPLICAS: dict[str, Any] = {"since": 11, "experimental_until": 55}
_SERVER_MOVES: dict[str, Any] = {"since": 57, "experimental_until": NEWEST_MINOR}
_SHARE_MOVES: dict[str, Any] = {"since": 29, "experimental_until": NEWEST_MINOR}
_EARLY_SHARE_MOVES: dict[str, Any] = {"since": 22, "experimental_until": NEWEST_MINOR}

DISCOVERY = (
    Route("GET /", discovery.versions, "discovery", ANYONE, status=300, transaction=False),
    Route("GET /v2", discovery.redirect_to_v2, "discovery", ANYONE, status=302, transaction=False),
    Route("GET /v2/versions", discovery.versions, "discovery", ANYONE, transaction=False),
    Route("GET /openapi.json", _describe, "discovery", ANYONE, transaction=False),
    Route("GET /healthcheck", discovery.health, "discovery", ANYONE, own=True),
)

SHARES = (
    Route("GET /shares", shares.index, "share:get_all", READER, query=LIST),
    Route("GET /shares/detail", shares.detail, "share:get_all", READER, query=LIST),
    Route("POST /shares", shares.create, "share:create", MEMBER, body=schemas.CREATE),
    Route("POST /shares/manage", shares.manage, "share:manage", ADMIN, body=schemas.MANAGE, since=7),
    Route("GET /shares/{id}", shares.show, "share:get", READER),
    Route("PUT /shares/{id}", shares.update, "share:update", MEMBER, body=schemas.UPDATE),
    Route("DELETE /shares/{id}", shares.delete, "share:delete", MEMBER, status=202),
    *renamed(Route(f"{_SHARE} extend", shares.extend, "share:extend", MEMBER, body=schemas.RESIZE, status=202), "os-extend"),
    *renamed(Route(f"{_SHARE} shrink", shares.shrink, "share:shrink", MEMBER, body=schemas.RESIZE, status=202), "os-shrink"),
    *renamed(Route(f"{_SHARE} reset_status", shares.reset_status, "share:reset_status", ADMIN, body=schemas.RESET_STATUS, status=202), "os-reset_status"),
    *renamed(Route(f"{_SHARE} force_delete", shares.force_delete, "share:force_delete", ADMIN, status=202), "os-force_delete"),
    Route(f"{_SHARE} unmanage", shares.unmanage, "share:unmanage", ADMIN, status=202, since=7),
    Route("GET /shares/{id}/export_locations", exports.of_share, "share_export_location:index", READER, since=9),
    Route("GET /shares/{id}/export_locations/{export_id}", exports.of_share, "share_export_location:show", READER, since=9),
    *_metadata("/shares", metadata.OF_SHARES, "share"),
    Route("GET /shares/{id}/instances", instances.of_share, "share_instance:index", ADMIN, since=3),
    Route("GET /share_instances", instances.index, "share_instance:index", ADMIN, query=LIST, since=3),
    Route("GET /share_instances/{id}", instances.show, "share_instance:show", ADMIN, since=3),
    *renamed(Route("POST /share_instances/{id}/action reset_status", instances.reset_status, "share_instance:reset_status", ADMIN, body=schemas.RESET_STATUS, status=202), "os-reset_status"),
    *renamed(Route("POST /share_instances/{id}/action force_delete", instances.force_delete, "share_instance:force_delete", ADMIN, status=202), "os-force_delete"),
    Route("GET /share_instances/{id}/export_locations", exports.of_instance, "share_instance_export_location:index", ADMIN, since=9),
    Route("GET /share_instances/{id}/export_locations/{export_id}", exports.of_instance, "share_instance_export_location:show", ADMIN, since=9),
)

ACCESS = (
    *renamed(Route(f"{_SHARE} allow_access", access.allow, "share:allow_access", MEMBER, body=schemas.ALLOW), "os-allow_access"),
    *renamed(Route(f"{_SHARE} deny_access", access.deny, "share:deny_access", MEMBER, body=schemas.DENY, status=202), "os-deny_access"),
    *renamed(Route(f"{_SHARE} access_list", access.of_share, "share_access_rule:index", READER, until=44), "os-access_list"),
    Route("GET /share-access-rules", access.index, "share_access_rule:index", READER, query=LIST, since=45),
    Route("GET /share-access-rules/{id}", access.show, "share_access_rule:get", READER, since=45),
    Route("PUT /share-access-rules/{id}/metadata", metadata.OF_RULES.merge, "share_access_metadata:update", MEMBER, body=schemas.SET_METADATA, since=45),
    Route("DELETE /share-access-rules/{id}/metadata/{key}", metadata.OF_RULES.delete, "share_access_metadata:delete", MEMBER, since=45),
)

SNAPSHOTS = (
    Route("GET /snapshots", snapshots.index, "share_snapshot:get_all_snapshots", READER, query=LIST),
    Route("GET /snapshots/detail", snapshots.detail, "share_snapshot:get_all_snapshots", READER, query=LIST),
    Route("POST /snapshots", snapshots.create, "share:create_snapshot", MEMBER, body=schemas.CREATE_SNAPSHOT, status=202),
    Route("GET /snapshots/{id}", snapshots.show, "share_snapshot:get_snapshot", READER),
    Route("PUT /snapshots/{id}", snapshots.update, "share:snapshot_update", MEMBER, body=schemas.UPDATE_SNAPSHOT),
    Route("DELETE /snapshots/{id}", snapshots.delete, "share:delete_snapshot", MEMBER, status=202),
    *renamed(Route(f"{_SNAPSHOT} reset_status", snapshots.reset_status, "share_snapshot:reset_status", ADMIN, body=schemas.RESET_STATUS, status=202), "os-reset_status"),
    *renamed(Route(f"{_SNAPSHOT} force_delete", snapshots.force_delete, "share_snapshot:force_delete", ADMIN, status=202), "os-force_delete"),
    *_metadata("/snapshots", metadata.OF_SNAPSHOTS, "share_snapshot", since=73),
    Route(f"{_SHARE} revert", snapshots.revert, "share:revert_to_snapshot", MEMBER, body=schemas.REVERT, status=202, since=27),
)

REPLICAS = (
    Route("GET /share-replicas", replicas.index, "share_replica:get_all", READER, query=LIST, **_REPLICAS),
    Route("GET /share-replicas/detail", replicas.detail, "share_replica:get_all", READER, query=LIST, **_REPLICAS),
    Route("POST /share-replicas", replicas.create, "share_replica:create", MEMBER, body=schemas.CREATE_REPLICA, status=202, **_REPLICAS),
    Route("POST /share-replicas/{id}", replicas.create, "share_replica:create", MEMBER, body=schemas.CREATE_REPLICA, status=202, own=True),
    Route("GET /share-replicas/{id}", replicas.show, "share_replica:show", READER, **_REPLICAS),
    Route("DELETE /share-replicas/{id}", replicas.delete, "share_replica:delete", MEMBER, status=202, **_REPLICAS),
    Route(f"{_REPLICA} promote", replicas.promote, "share_replica:promote", MEMBER, body=schemas.PROMOTE, status=202, **_REPLICAS),
    Route(f"{_REPLICA} os-promote_replica", replicas.promote, "share_replica:promote", MEMBER, body=schemas.PROMOTE, status=202, **_REPLICAS),
    Route(f"{_REPLICA} resync", replicas.resync, "share_replica:resync", ADMIN, status=202, **_REPLICAS),
    Route(f"{_REPLICA} reset_status", replicas.reset_status, "share_replica:reset_status", ADMIN, body=schemas.RESET_STATUS, status=202, **_REPLICAS),
    Route(f"{_REPLICA} reset_replica_state", replicas.reset_state, "share_replica:reset_replica_state", ADMIN, body=schemas.RESET_REPLICA_STATE, status=202, **_REPLICAS),
    Route(f"{_REPLICA} force_delete", replicas.force_delete, "share_replica:force_delete", ADMIN, status=202, **_REPLICAS),
    Route("GET /share-replicas/{id}/export-locations", exports.of_replica, "share_replica_export_location:index", READER, since=47, experimental_until=55),
    Route("GET /share-replicas/{id}/export-locations/{export_id}", exports.of_replica, "share_replica_export_location:show", READER, since=47, experimental_until=55),
)

SERVERS = (
    Route("GET /share-servers", servers.index, "share_server:index", ADMIN, query=LIST),
    Route("GET /share-servers/{id}", servers.show, "share_server:show", ADMIN),
    Route("GET /share-servers/{id}/details", servers.details, "share_server:details", ADMIN),
    Route("DELETE /share-servers/{id}", servers.delete, "share_server:delete", ADMIN, status=202),
    Route(f"{_SERVER} reset_status", servers.reset_status, "share_server:reset_status", ADMIN, body=admin_schemas.RESET_SERVER_STATUS, status=202, since=49),
    Route(f"{_SERVER} migration_check", migration.OF_SERVERS.check, "share_server:migration_check", ADMIN, body=moves.MOVE_SERVER, transaction=False, **_SERVER_MOVES),
    Route(f"{_SERVER} migration_start", migration.OF_SERVERS.start, "share_server:migration_start", ADMIN, body=moves.MOVE_SERVER, status=202, **_SERVER_MOVES),
    Route(f"{_SERVER} migration_get_progress", migration.OF_SERVERS.progress, "share_server:migration_get_progress", ADMIN, transaction=False, **_SERVER_MOVES),
    Route(f"{_SERVER} migration_complete", migration.OF_SERVERS.complete, "share_server:migration_complete", ADMIN, body=moves.COMPLETE, **_SERVER_MOVES),
    Route(f"{_SERVER} migration_cancel", migration.OF_SERVERS.cancel, "share_server:migration_cancel", ADMIN, status=202, **_SERVER_MOVES),
    Route(f"{_SERVER} reset_task_state", migration.OF_SERVERS.reset_task_state, "share_server:reset_task_state", ADMIN, body=moves.RESET_TASK_STATE, status=202, **_SERVER_MOVES),
    Route(f"{_SERVER} migration_pause", migration.OF_SERVERS.pause, "share_server:migration_control", ADMIN, status=202, own=True),
    Route(f"{_SERVER} migration_resume", migration.OF_SERVERS.resume, "share_server:migration_control", ADMIN, status=202, own=True),
    Route(f"{_SERVER} migration_set_controls", migration.OF_SERVERS.set_controls, "share_server:migration_control", ADMIN, body=moves.SET_CONTROLS, status=202, own=True),
)

SHARE_MIGRATION = (
    Route(f"{_SHARE} migration_check", migration.OF_SHARES.check, "share:migration_check", ADMIN, body=moves.MOVE_SHARE, transaction=False, own=True),
    Route(f"{_SHARE} migration_start", migration.OF_SHARES.start, "share:migration_start", ADMIN, body=moves.MOVE_SHARE, status=202, **_SHARE_MOVES),
    Route(f"{_SHARE} migration_get_progress", migration.OF_SHARES.progress, "share:migration_get_progress", ADMIN, transaction=False, **_EARLY_SHARE_MOVES),
    Route(f"{_SHARE} migration_complete", migration.OF_SHARES.complete, "share:migration_complete", ADMIN, body=moves.COMPLETE, status=202, **_EARLY_SHARE_MOVES),
    Route(f"{_SHARE} migration_cancel", migration.OF_SHARES.cancel, "share:migration_cancel", ADMIN, status=202, **_EARLY_SHARE_MOVES),
    Route(f"{_SHARE} reset_task_state", migration.OF_SHARES.reset_task_state, "share:reset_task_state", ADMIN, body=moves.RESET_TASK_STATE, status=202, **_EARLY_SHARE_MOVES),
    Route(f"{_SHARE} migration_pause", migration.OF_SHARES.pause, "share:migration_control", ADMIN, status=202, own=True),
    Route(f"{_SHARE} migration_resume", migration.OF_SHARES.resume, "share:migration_control", ADMIN, status=202, own=True),
    Route(f"{_SHARE} migration_set_controls", migration.OF_SHARES.set_controls, "share:migration_control", ADMIN, body=moves.SET_CONTROLS, status=202, own=True),
)

SHARE_TYPES = (
    Route("GET /types", share_types.index, "share_type:index", READER, query=LIST),
    Route("POST /types", share_types.create, "share_type:create", ADMIN, body=admin_schemas.CREATE_TYPE),
    Route("GET /types/{id}", share_types.show, "share_type:show", READER),
    Route("PUT /types/{id}", share_types.update, "share_type:update", ADMIN, body=admin_schemas.UPDATE_TYPE, since=50),
    Route("DELETE /types/{id}", share_types.delete, "share_type:delete", ADMIN, status=202),
    Route("GET /types/{id}/extra_specs", share_types.specs, "share_types_extra_spec:index", ADMIN),
    Route("POST /types/{id}/extra_specs", share_types.set_specs, "share_types_extra_spec:create", ADMIN, body=admin_schemas.SET_SPECS),
    Route("GET /types/{id}/extra_specs/{key}", share_types.spec, "share_types_extra_spec:show", ADMIN),
    Route("PUT /types/{id}/extra_specs/{key}", share_types.set_spec, "share_types_extra_spec:update", ADMIN, body=admin_schemas.SET_ONE_SPEC),
    Route("DELETE /types/{id}/extra_specs/{key}", share_types.unset_spec, "share_types_extra_spec:delete", ADMIN, status=202),
    Route("GET /types/{id}/share_type_access", share_types.projects, "share_type:list_project_access", ADMIN, since=7),
    Route("GET /types/{id}/os-share-type-access", share_types.projects, "share_type:list_project_access", ADMIN, until=6),
    Route("POST /types/{id}/action addProjectAccess", share_types.add_project, "share_type:add_project_access", ADMIN, body=admin_schemas.TYPE_ACCESS, status=202),
    Route("POST /types/{id}/action removeProjectAccess", share_types.remove_project, "share_type:remove_project_access", ADMIN, body=admin_schemas.TYPE_ACCESS, status=202),
)

NETWORKS = (
    Route("GET /share-networks", networks.index, "share_network:index", READER, query=LIST),
    Route("GET /share-networks/detail", networks.detail, "share_network:detail", READER, query=LIST),
    Route("POST /share-networks", networks.create, "share_network:create", MEMBER, body=admin_schemas.CREATE_NETWORK),
    Route("GET /share-networks/{id}", networks.show, "share_network:show", READER),
    Route("PUT /share-networks/{id}", networks.update, "share_network:update", MEMBER, body=admin_schemas.UPDATE_NETWORK),
    Route("DELETE /share-networks/{id}", networks.delete, "share_network:delete", MEMBER, status=202),
    Route("GET /share-networks/{id}/subnets", networks.subnets, "share_network_subnet:index", READER, since=51),
    Route("POST /share-networks/{id}/subnets", networks.add_subnet, "share_network_subnet:create", MEMBER, body=admin_schemas.CREATE_SUBNET, since=51),
    Route("GET /share-networks/{id}/subnets/{subnet_id}", networks.show_subnet, "share_network_subnet:show", READER, since=51),
    Route("DELETE /share-networks/{id}/subnets/{subnet_id}", networks.delete_subnet, "share_network_subnet:delete", MEMBER, status=202, since=51),
)

OPERATIONS = (
    *renamed(Route("GET /services", services.index, "service:index", ADMIN), "os-services"),
    *renamed(Route("PUT /services/enable", services.enable, "service:update", ADMIN, body=admin_schemas.SWITCH_SERVICE), "os-services"),
    *renamed(Route("PUT /services/disable", services.disable, "service:update", ADMIN, body=admin_schemas.SWITCH_SERVICE), "os-services"),
    Route("GET /scheduler-stats/pools", services.pools, "scheduler_stats:pools:index", ADMIN, transaction=False),
    Route("GET /scheduler-stats/pools/detail", services.pools_detail, "scheduler_stats:pools:detail", ADMIN, transaction=False),
    *renamed(Route("GET /availability-zones", services.zones, "availability_zone:index", READER), "os-availability-zone"),
    Route("GET /limits", quotas.limits, "quota_set:show", READER),
    *renamed(Route("GET /quota-sets/{id}", quotas.show, "quota_set:show", READER), "os-quota-sets"),
    *renamed(Route("GET /quota-sets/{id}/defaults", quotas.defaults, "quota_set:show", READER), "os-quota-sets"),
    Route("GET /quota-sets/{id}/detail", quotas.detail, "quota_set:show", READER, since=25),
    *renamed(Route("PUT /quota-sets/{id}", quotas.update, "quota_set:update", ADMIN, body=admin_schemas.SET_QUOTAS), "os-quota-sets"),
    *renamed(Route("DELETE /quota-sets/{id}", quotas.reset, "quota_set:delete", ADMIN, status=202), "os-quota-sets"),
    Route("GET /messages", messages.index, "message:get_all", READER, query=LIST, since=37),
    Route("GET /messages/{id}", messages.show, "message:get", READER, since=37),
    Route("DELETE /messages/{id}", messages.delete, "message:delete", MEMBER, status=204, since=37),
    Route("GET /jobs", jobs.index, "job:index", READER, query=LIST, own=True),
    Route("GET /jobs/{id}", jobs.show, "job:show", READER, own=True),
    Route("GET /retired-copies", jobs.retired_copies, "retired_copy:index", ADMIN, query=LIST, own=True),
    Route("GET /retired-copies/{id}", jobs.show_retired_copy, "retired_copy:index", ADMIN, own=True),
    Route("DELETE /retired-copies/{id}", jobs.delete_retired_copy, "retired_copy:delete", ADMIN, status=202, own=True),
)

EVACUATIONS = (
    Route("GET /evacuations", evacuations.index, "evacuation:index", ADMIN, query=LIST, own=True),
    Route("POST /evacuations", evacuations.create, "evacuation:create", ADMIN, body=moves.EVACUATE, status=202, **_ASKS_A_DRIVER),
    Route("GET /evacuations/{id}", evacuations.show, "evacuation:show", ADMIN, own=True),
    Route(f"{_EVACUATION} pause", evacuations.pause, "evacuation:control", ADMIN, status=202, own=True),
    Route(f"{_EVACUATION} resume", evacuations.resume, "evacuation:control", ADMIN, status=202, own=True),
    Route(f"{_EVACUATION} cancel", evacuations.cancel, "evacuation:control", ADMIN, status=202, own=True),
    Route(f"{_EVACUATION} complete", evacuations.complete, "evacuation:control", ADMIN, body=moves.COMPLETE, status=202, own=True),
    Route(f"{_EVACUATION} set_controls", evacuations.set_controls, "evacuation:control", ADMIN, body=moves.SET_CONTROLS, status=202, own=True),
)

OBJECT_POOLS = (
    Route("GET /object-pools", pools.index, "object_pool:index", READER, query=LIST, own=True),
    Route("POST /object-pools", pools.create, "object_pool:create", MEMBER, body=pool_schemas.CREATE, status=202, **_ASKS_A_DRIVER),
    Route("POST /object-pools/manage", pools.manage, "object_pool:manage", ADMIN, body=pool_schemas.MANAGE, **_ASKS_A_DRIVER),
    Route("GET /object-pools/{id}", pools.show, "object_pool:show", READER, **_ASKS_A_DRIVER),
    Route("DELETE /object-pools/{id}", pools.delete, "object_pool:delete", MEMBER, status=202, **_ASKS_A_DRIVER),
    Route(f"{_POOL} unmanage", pools.unmanage, "object_pool:unmanage", ADMIN, own=True),
    Route(f"{_POOL} set_pg_num", pools.set_pg_num, "object_pool:set_pg_num", MEMBER, body=pool_schemas.SET_PG_NUM, **_ASKS_A_DRIVER),
    Route(f"{_POOL} snapshot", pools.snapshot, "object_pool:snapshot", MEMBER, body=pool_schemas.SNAPSHOT, **_ASKS_A_DRIVER),
    Route(f"{_POOL} delete_snapshot", pools.delete_snapshot, "object_pool:delete_snapshot", MEMBER, body=pool_schemas.SNAPSHOT, **_ASKS_A_DRIVER),
    Route(f"{_POOL} check_retired", retired_pools.check, "object_pool:check_retired", MEMBER, **_ASKS_A_DRIVER),
    Route(f"{_POOL} delete_retired", retired_pools.delete, "object_pool:delete_retired", MEMBER, body=pool_schemas.DELETE_RETIRED, **_ASKS_A_DRIVER),
    Route("GET /object-pools/{id}/objects", objects.index, "object_pool:get_object", READER, query=pool_schemas.PAGE, **_ASKS_A_DRIVER),
    Route(f"GET {_OBJECT}", objects.get, "object_pool:get_object", READER, **_ASKS_A_DRIVER),
    Route(f"PUT {_OBJECT}", objects.put, "object_pool:put_object", MEMBER, raw=True, **_ASKS_A_DRIVER),
    Route(f"DELETE {_OBJECT}", objects.delete, "object_pool:delete_object", MEMBER, status=204, **_ASKS_A_DRIVER),
    Route(f"{_POOL} migration_check", pool_migration.check, "object_pool:migration_check", MEMBER, body=pool_schemas.CHECK, **_ASKS_A_DRIVER),
    Route(f"{_POOL} migration_get_progress", pool_migration.progress, "object_pool:migration_get_progress", READER, **_ASKS_A_DRIVER),
    Route(f"{_POOL} migration_pause", pool_migration.pause, "object_pool:migration_control", MEMBER, **_ASKS_A_DRIVER),
    Route(f"{_POOL} migration_resume", pool_migration.resume, "object_pool:migration_control", MEMBER, status=202, **_ASKS_A_DRIVER),
    Route(f"{_POOL} migration_set_controls", pool_migration.set_controls, "object_pool:migration_control", MEMBER, body=pool_schemas.SET_CONTROLS, status=202, **_ASKS_A_DRIVER),
    Route(f"{_POOL} migration_complete", pool_migration.complete, "object_pool:migration_complete", MEMBER, status=202, **_ASKS_A_DRIVER),
    Route(f"{_POOL} migration_cancel", pool_migration.cancel, "object_pool:migration_cancel", MEMBER, status=202, **_ASKS_A_DRIVER),
)

VOLUMES = (
    Route("GET /volumes", volumes.index, "volume:index", READER, query=LIST, own=True),
    Route("POST /volumes", volumes.create, "volume:create", MEMBER, body=volume_schemas.CREATE, status=202, own=True),
    Route("GET /volumes/{id}", volumes.show, "volume:show", READER, own=True),
    Route("DELETE /volumes/{id}", volumes.delete, "volume:delete", MEMBER, status=202, own=True),
    Route("POST /volumes/{id}/action attach", volumes.attach, "volume:attach", MEMBER, body=volume_schemas.ATTACH, status=202, own=True),
    Route("POST /volumes/{id}/action detach", volumes.detach, "volume:detach", MEMBER, body=volume_schemas.DETACH, status=202, own=True),
    Route("GET /nodes", volumes.list_nodes, "node:index", READER, query=LIST, own=True),
    Route("GET /nodes/{id}", volumes.show_node, "node:show", READER, own=True),
    Route("POST /nodes/{id}/action mark_down", volumes.mark_down, "node:mark", ADMIN, status=202, own=True),
    Route("POST /nodes/{id}/action mark_ready", volumes.mark_ready, "node:mark", ADMIN, status=202, own=True),
)

MONITORING = (
    Route("GET /status", page.index, "", ANYONE, own=True, transaction=False),
    Route("GET /status/files/{name}", page.asset, "", ANYONE, own=True, transaction=False),
    Route("GET /status/data", overview.show, "status:show", ADMIN, own=True),
    Route("GET /metrics", metrics.scrape, "metrics:show", ADMIN, own=True),
)
# fmt: on

ROUTES: tuple[Route, ...] = (
    *DISCOVERY,
    *SHARES,
    *ACCESS,
    *SNAPSHOTS,
    *REPLICAS,
    *SERVERS,
    *SHARE_MIGRATION,
    *SHARE_TYPES,
    *NETWORKS,
    *OPERATIONS,
    *EVACUATIONS,
    *OBJECT_POOLS,
    *VOLUMES,
    *MONITORING,
)
