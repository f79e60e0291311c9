"""Runs the jobs of one host, and reconciles those whose wake-up was lost or whose owner died."""

import random
import threading
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

from oslo_context import context
from oslo_log import log

from storagemig.db import jobs
from storagemig.db.database import Deadlock, is_conflict, is_outage
from storagemig.jobs import owners, periodic
from storagemig.jobs.execution import Execution
from storagemig.jobs.work import LeaseLost, Site, Work

LOG = log.getLogger(__name__)
_OUTAGE_RETRY = 1.0
_DEADLOCK_RETRY = 0.05
_STOP_WAIT = 5.0


class Runner:
    def __init__(self, site: Site, kinds: Iterable[type[Work]]) -> None:
        self._site = site
        self._db = site.runtime.db
        self._options = site.runtime.conf.jobs
        self._kinds: dict[str, type[Work]] = {work.kind: work for work in kinds}
        self._owner = owners.new_name()
        self._workers = ThreadPoolExecutor(self._options.workers, f"jobs-{site.host}")
        self._periodic = periodic.Periodic()
        self._changed = threading.Condition()
        self._active: dict[str, bool] = {}
        """Jobs that are queued or running here, and whether each was woken again meanwhile."""
        self._unfinished: set[str] = set()
        """Jobs that waited or were interrupted here, so that it expects to find them its own."""
        self._timers: dict[str, threading.Timer] = {}
        self._started = self._stopping = False
        self._stop_deadline = 0.0

    def start(self) -> None:
        with self._db.write() as session:
            for owner in filter(owners.is_known_dead, jobs.owners(session, self._site.host)):
                jobs.expire_leases(session, owner)
        self._started = True
        self._periodic.every(self._options.lease_time / 3, self._renew_leases)
        self._periodic.every(self._options.reconcile_interval, self.reconcile)
        self.reconcile()

    def stop(self) -> None:
        """Take no more work. Errors from now on are blamed on the stop, not on their jobs."""
        with self._changed:
            self._stopping = True
            self._stop_deadline = self._stop_deadline or time.monotonic() + _STOP_WAIT
            for timer in self._timers.values():
                timer.cancel()
        self._periodic.stop()

    def drain(self) -> None:
        """Give running steps a moment to end, then offer the jobs to whoever comes next."""
        with self._changed:
            self._changed.wait_for(lambda: not self._active, self._stop_deadline - time.monotonic())
            unfinished = list(self._active)
        self._workers.shutdown(wait=False)
        try:
            with self._db.write() as session:
                jobs.release(session, self._site.host, self._owner, keep=unfinished)
        except Exception as error:
            LOG.warning("The leases of %s are left to run out: %s", self._site.host, error)

    def wake(self, job_id: str) -> None:
        with self._changed:
            if self._stopping or not self._started:
                return
            if timer := self._timers.pop(job_id, None):
                timer.cancel()
            if job_id not in self._active:
                self._workers.submit(self._serve, job_id)
            self._active[job_id] = True

    def reconcile(self) -> None:
        with self._db.read() as session:
            neglected = jobs.neglected(session, self._site.host, self._owner)
        for job_id in neglected:
            if job_id not in self._active:
                self.wake(job_id)

    def _renew_leases(self) -> None:
        with self._db.write() as session:
            jobs.renew(session, self._site.host, self._owner, self._options.lease_time)

    def _serve(self, job_id: str) -> None:
        delay = None
        while True:
            with self._changed:
                if self._stopping or not self._active[job_id]:
                    del self._active[job_id]
                    self._set_timer(job_id, delay)
                    self._changed.notify_all()
                    return
                self._active[job_id] = False
            delay = self._run(job_id)

    def _set_timer(self, job_id: str, delay: float | None) -> None:
        # Longer waits are left to the reconciler, which needs no thread for each.
        longest = max(2 * self._options.reconcile_interval, _OUTAGE_RETRY)
        if delay is not None and delay <= longest and not self._stopping:
            timer = self._timers[job_id] = threading.Timer(delay, self.wake, [job_id])
            timer.daemon = True
            timer.start()

    def _run(self, job_id: str) -> float | None:
        try:
            if work := self._claim(job_id):
                self._unfinished.add(job_id)
                if (delay := Execution(work, lambda: self._stopping).run()) is None:
                    self._unfinished.discard(job_id)
                return delay
            if job_id in self._unfinished:
                raise LeaseLost
        except LeaseLost:
            self._unfinished.discard(job_id)
            LOG.warning("Job %s was taken over; leaving it to its new owner", job_id)
        except Deadlock:
            return random.uniform(0, _DEADLOCK_RETRY)
        except Exception as error:
            expected = is_outage(error) or is_conflict(error) or self._stopping
            LOG.warning("Job %s was interrupted: %s", job_id, error, exc_info=not expected)
            return _OUTAGE_RETRY if expected else None
        return None

    def _claim(self, job_id: str) -> Work | None:
        with self._db.write() as session:
            job = jobs.claim(
                session, job_id, self._site.host, self._owner, self._options.lease_time
            )
            if not job:
                return None
            session.expunge(job)
            context.RequestContext(
                request_id=job.request_id, user_id=job.user_id, project_id=job.project_id
            )
            if job.kind not in self._kinds:
                raise LookupError(f"this version of storagemig cannot run {job.kind} jobs")
            work = self._kinds[job.kind](self._site, job)
            if job.attempts:
                work.taken_over(session)
        if not job.waiting_for:
            LOG.info(
                "Running %s for %s %s on %s", job.kind, job.resource_type, job.resource_id, job.host
            )
        return work
