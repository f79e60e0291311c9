"""The migration actions of share servers and of shares."""

from dataclasses import dataclass

from storagemig.actions import migration as actions
from storagemig.actions.migration_order import NEW_NETWORK_DISRUPTS, Order
from storagemig.api.call import Call, Json
from storagemig.api.controllers import lookup
from storagemig.api.schemas.migration import CONTROLS
from storagemig.api.views.migration import standstill
from storagemig.api.vocabulary import MANILA_TASK_STATES, TASK_STATE_SPELLINGS
from storagemig.db.migration import Subject
from storagemig.db.models.shares import Network, Server, Share, ShareType
from storagemig.errors import Conflict, Invalid
from storagemig.states.migration import TaskState

_DEMANDS = ("writable", "nondisruptive", "preserve_snapshots")


def controls(call: Call) -> Json:
    return {key: call.body[key] for key in CONTROLS if key in call.body}


@dataclass(frozen=True)
class Migrations:
    resource_type: str

    @property
    def _of_server(self) -> bool:
        return self.resource_type == "share_server"

    def check(self, call: Call) -> Json:
        with call.runtime.db.read() as call.session:
            subject_id, order = self._subject(call).id, self._order(call)
        found = actions.check(call.runtime, self.resource_type, subject_id, order)
        network_key, offer = call.vocabulary.network_key, found.offer
        is_feasible = offer is not None and offer.compatible
        answer: Json = {
            "compatible": not found.objections,
            "requested_capabilities": {
                **{demand: call.body[demand] for demand in _DEMANDS},
                "host": call.body["host"],
                network_key: order.network_id,
            },
            "supported_capabilities": {
                **{name: getattr(offer, name) if is_feasible else None for name in _DEMANDS},
                **{name: able if is_feasible else None for name, able in found.abilities.items()},
                network_key: found.network_id if is_feasible else None,
            },
        }
        if not call.vocabulary.is_manila:
            unseen = offer.unseen_writers if offer else ()
            answer |= {"reasons": found.objections, "unseen_writers": unseen}
        return answer

    def start(self, call: Call) -> None:
        subject = self._subject(call)
        if isinstance(subject, Share) and call.body.get("force_host_assisted_migration"):
            _check_host_assisted(call, subject)
        try:
            actions.start(call.session, call.conf, subject, self._order(call), controls(call))
        except Conflict as error:
            # To Manila, a share that is already there has migrated.
            if self._of_server or error.code != "same_place" or not call.vocabulary.is_manila:
                raise
            actions.reset_task_state(call.session, subject, TaskState.COMPLETED)

    def progress(self, call: Call) -> Json:
        with call.runtime.db.read() as call.session:
            # A server that has moved is gone, but to an administrator its id still answers.
            by_id = self._of_server and call.is_admin
            subject_id = call.path["id"] if by_id else self._subject(call).id
            job, state = actions.progress(call.session, self.resource_type, subject_id)
        answer: Json = {"total_progress": job.progress.get("percent", 0)}
        if self._of_server:
            answer["task_state"] = call.vocabulary.task_state(state)
            answer["destination_share_server_id"] = job.result.get("destination_server_id") or ""
        else:
            answer["task_state"] = MANILA_TASK_STATES.get(state or "")
            if state == TaskState.CANCELLED and call.vocabulary.is_manila:
                answer["total_progress"] = 100
        if call.vocabulary.is_manila:
            return answer
        chosen = {key: job.controls[key] for key in (*CONTROLS, "paused") if key in job.controls}
        known = {"job_id": job.id, "controls": chosen, **standstill(job)}
        return {"outage": None, "last_error": None, **job.progress, **known, **answer}

    def complete(self, call: Call) -> Json | None:
        writers_stopped = call.body.get("writers_stopped", False)
        job = actions.complete(call.session, self._subject(call), writers_stopped)
        if self._of_server:
            return {"destination_share_server_id": job.result.get("destination_server_id")}
        return None

    def cancel(self, call: Call) -> None:
        actions.cancel(call.session, self._subject(call))

    def pause(self, call: Call) -> None:
        actions.steer(call.session, self._subject(call), {"paused": True})

    def resume(self, call: Call) -> None:
        actions.steer(call.session, self._subject(call), {"paused": False})

    def set_controls(self, call: Call) -> None:
        actions.steer(call.session, self._subject(call), controls(call))

    def reset_task_state(self, call: Call) -> None:
        state = TASK_STATE_SPELLINGS.get(call.body["task_state"])
        actions.reset_task_state(call.session, self._subject(call), state)

    def _subject(self, call: Call) -> Subject:
        return call.find(Server) if self._of_server else lookup.share(call)

    def _order(self, call: Call) -> Order:
        body = call.body
        host, _, pool = body["host"].partition("#")
        if pool and self._of_server and not call.vocabulary.pool_in_server_destination:
            raise Invalid(f"A share server moves to a back end, not to a pool; give {host}.")
        network = call.find_named(Network, "new_share_network_id")
        if network and self._of_server and body["nondisruptive"] and call.vocabulary.is_manila:
            raise Invalid(NEW_NETWORK_DISRUPTS)
        share_type = None if self._of_server else call.find_named(ShareType, "new_share_type_id")
        return Order(
            host,
            pool or None,
            network.id if network else None,
            share_type.id if share_type else None,
            **{demand: body[demand] for demand in _DEMANDS},
        )


def _check_host_assisted(call: Call, share: Share) -> None:
    """Drivers move every share, but what Manila's data service would refuse is refused."""
    remedy = "leave out force_host_assisted_migration"
    if demand := next(filter(call.body.get, (*_DEMANDS, "preserve_metadata")), None):
        raise Invalid(f"A host-assisted migration cannot promise {demand}; {remedy}.")
    if share.snapshots:
        raise Conflict(f"A host-assisted migration cannot move snapshots; {remedy}.")


OF_SERVERS = Migrations("share_server")
OF_SHARES = Migrations("share")
