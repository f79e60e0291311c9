"""The scheduler service."""

import contextlib

from storagemig import clock
from storagemig.db import evacuations as evacuation_rows
from storagemig.db import jobs, messages, replicas, rows, services
from storagemig.db.models.evacuations import Evacuation
from storagemig.jobs.periodic import Periodic
from storagemig.jobs.runner import Runner
from storagemig.jobs.work import Site
from storagemig.rpc.scheduler import MoveRequest, SchedulerApi, Verdict
from storagemig.runtime import Runtime
from storagemig.scheduler import (
    evacuation_plan,
    evacuations,
    filters,
    object_pools,
    placement,
    share_requests,
    shares,
    volumes,
)
from storagemig.scheduler.request import Request
from storagemig.states.jobs import SCHEDULER

WORK = (*shares.WORK, *object_pools.WORK, *volumes.WORK, *evacuations.WORK)
_DAY = 24 * 3600
_PURGE_INTERVAL = 3600


class Scheduler(SchedulerApi):
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._placement = placement.Placement(runtime.conf)
        self.runner = Runner(Site(runtime, SCHEDULER), WORK)
        self._running = contextlib.ExitStack()

    def start(self) -> None:
        runtime, periodic = self._runtime, Periodic()
        self._running.callback(runtime.bus.listen(SCHEDULER, self.runner.wake, self, SchedulerApi))
        self._report()
        self._running.callback(self.runner.drain)
        self._running.callback(self.runner.stop)
        self.runner.start()
        self._running.callback(periodic.stop)
        periodic.every(runtime.conf.report_interval, self._report)
        periodic.every(_PURGE_INTERVAL, self.purge_history)

    def stop(self) -> None:
        self._running.close()

    def check_move(self, move: MoveRequest) -> Verdict:
        with self._runtime.db.read() as session:
            pools = share_requests.share_pools(session)
            request = share_requests.for_move(session, move, pools)
        try:
            return Verdict(self._placement.choose(pools, request).pool)
        except placement.NoValidHost as error:
            return Verdict(None, str(error))

    def pools_matching(self, specs: dict[str, str]) -> list[str]:
        with self._runtime.db.read() as session:
            pools = placement.candidates(session, "share")
        return [
            pool.name for pool in pools if not filters.capabilities(pool, Request(specs=[specs]))
        ]

    def plan_evacuation(self, evacuation_id: str) -> None:
        moves = evacuation_plan.plan(self._runtime, evacuation_id)
        with self._runtime.db.write() as session:
            rows.get(session, Evacuation, evacuation_id).moves = moves

    def purge_history(self) -> None:
        before = clock.after(-self._runtime.conf.jobs.history_days * _DAY)
        with self._runtime.db.write() as session:
            jobs.purge(session, before)
            messages.purge(session, before)
            evacuation_rows.purge(session, before)

    def _report(self) -> None:
        conf = self._runtime.conf
        with self._runtime.db.write() as session:
            services.report(session, conf.host, conf.service_down_time, kind=SCHEDULER)
            replicas.doubt_unwatched(session, clock.after(-conf.replication.lag_objective))
