"""The two vocabularies: the specs' at the root, and shipped Manila's under /v2."""

from collections.abc import Mapping
from dataclasses import dataclass

from storagemig.states.migration import TaskState

VERSION_HEADER = "X-OpenStack-Manila-API-Version"
EXPERIMENTAL_HEADER = "X-OpenStack-Manila-API-Experimental"
NEWEST_MINOR = 75
"""Under /v2, microversions go from 2.0 to this."""

MANILA_TASK_STATES: Mapping[str, str] = {
    TaskState.STARTING: "migration_starting",
    TaskState.SCHEDULED: "migration_in_progress",
    TaskState.DRIVER_STARTING: "migration_driver_starting",
    TaskState.MIGRATING: "migration_driver_in_progress",
    TaskState.PHASE1_DONE: "migration_driver_phase1_done",
    TaskState.COMPLETING: "migration_completing",
    TaskState.COMPLETED: "migration_success",
    TaskState.CANCELLING: "migration_cancel_in_progress",
    TaskState.CANCELLED: "migration_cancelled",
    TaskState.ERROR: "migration_error",
}
TASK_STATE_SPELLINGS: Mapping[str, str] = {
    spelling: state for state, manila in MANILA_TASK_STATES.items() for spelling in (state, manila)
}


@dataclass(frozen=True)
class Vocabulary:
    is_manila: bool
    """Manila's has microversions, and none of storagemig's own routes and fields."""
    task_states: Mapping[str, str]
    usable_server: str
    network_key: str
    shares_show_server_task_state: bool
    pool_in_server_destination: bool
    replica_in_own_zone: bool
    relabel_while_migrating: bool
    statuses: Mapping[str, int]
    """Refusals, by code, whose HTTP status is not the usual one."""

    def task_state(self, state: str | None) -> str | None:
        return state and self.task_states.get(state, state)


SPECS = Vocabulary(
    is_manila=False,
    task_states={},
    usable_server="available",
    network_key="new_share_network_id",
    shares_show_server_task_state=True,
    pool_in_server_destination=True,
    replica_in_own_zone=False,
    relabel_while_migrating=False,
    statuses={"unknown_host": 400, "same_place": 400},
)

MANILA = Vocabulary(
    is_manila=True,
    task_states=MANILA_TASK_STATES,
    usable_server="active",
    network_key="share_network_id",
    shares_show_server_task_state=False,
    pool_in_server_destination=False,
    replica_in_own_zone=True,
    relabel_while_migrating=True,
    statuses={
        "no_such_migration": 400,
        "no_subnet_for_server": 409,
        "share_not_available": 400,
        "method_not_allowed": 404,
    },
)
