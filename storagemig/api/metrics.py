"""Prometheus metrics. All but the latency of requests come from the database."""

import os
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

import webob
from prometheus_client import CollectorRegistry, Histogram, exposition, multiprocess
from prometheus_client.core import GaugeHistogramMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from storagemig import clock
from storagemig.api.call import Call
from storagemig.db import monitoring, services
from storagemig.db.database import Session
from storagemig.states.jobs import JobKind, JobState

GIB = 1024**3
_MOVING_KINDS = (JobKind.MIGRATE, JobKind.MIGRATE_OBJECT_POOL)
_OUTAGE_BOUNDS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0)
_LATENCY_BOUNDS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
_PG_STATES = ("pending", "migration_wait", "migrating", "migrated")
_LATENCY = "storagemig.latency"


class RequestLatency:
    """WSGI middleware that times each request until its answer begins."""

    def __init__(self, app: WSGIApplication) -> None:
        self._app = app
        self._histogram = Histogram(
            "storagemig_request_duration_seconds",
            "How long the API took to answer.",
            ["route", "status"],
            buckets=_LATENCY_BOUNDS,
            registry=None,
        )

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        began = time.perf_counter()
        environ[_LATENCY] = self._histogram

        def observe(status: str, *more: Any) -> Any:
            # The route's pattern, never the path: callers must not be able to make new series.
            route = environ.get("storagemig.route")
            labelled = self._histogram.labels(route.request if route else "none", status[:3])
            labelled.observe(time.perf_counter() - began)
            return start_response(status, *more)

        return self._app(environ, observe)


def scrape(call: Call) -> webob.Response:
    registry = CollectorRegistry()
    registry.register(_Stored(call.session))
    if os.environ.get("PROMETHEUS_MULTIPROC_DIR"):
        multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    else:
        registry.register(call.request.environ[_LATENCY])
    encode, content_type = exposition.choose_encoder(call.request.headers.get("Accept", ""))
    return webob.Response(body=encode(registry), headerlist=[("Content-Type", content_type)])


class _Stored(Collector):
    def __init__(self, session: Session) -> None:
        self._session = session

    def collect(self) -> Iterator[Metric]:
        for read in _jobs, _outages, _migrations, _replicas, _pools, _backends:
            yield from read(self._session)


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"storagemig_{name}", meaning, labels=labels)


def _jobs(session: Session) -> Iterator[Metric]:
    jobs = _gauge("jobs", "Jobs in the history.", "kind", "state")
    counts = monitoring.job_counts(session)
    for kind in sorted({kind for kind, _ in counts}):
        for state in JobState:
            jobs.add_metric([kind, state], counts.get((kind, state), 0))
    moved = _gauge("moved_bytes", "Bytes that the migrations in the history have moved.", "kind")
    totals = monitoring.bytes_moved(session, _MOVING_KINDS)
    for kind in _MOVING_KINDS:
        moved.add_metric([kind], totals.get(kind, 0))
    yield from (jobs, moved)


def _outages(session: Session) -> Iterator[Metric]:
    family = GaugeHistogramMetricFamily(
        "storagemig_outage_seconds", "The outages of the cut-overs in the history.", labels=["kind"]
    )
    for kind in _MOVING_KINDS:
        found = monitoring.outages(session, kind, _OUTAGE_BOUNDS)
        buckets = [*zip(map(str, _OUTAGE_BOUNDS), found.within, strict=True), ("+Inf", found.count)]
        family.add_metric([kind], buckets, found.seconds)
    yield family


def _migrations(session: Session) -> Iterator[Metric]:
    labels = "resource_type", "resource_id"
    done = _gauge("migration_progress_ratio", "How far a running migration is.", *labels)
    for job in monitoring.open_jobs_of_kind(session, JobKind.MIGRATE):
        done.add_metric([job.resource_type, job.resource_id], job.progress.get("percent", 0) / 100)
    yield done


def _replicas(session: Session) -> Iterator[Metric]:
    labels = "share_id", "share", "replica_id", "backend"
    in_sync = _gauge("replica_in_sync", "Whether a secondary is in sync.", *labels)
    lag = _gauge("replica_lag_seconds", "A secondary's lag when it was last measured.", *labels)
    age = _gauge("replica_sync_age_seconds", "Time since it was last known to be current.", *labels)
    for replica in monitoring.secondaries(session).rows:
        values = [replica.share_id, replica.share.name or "", replica.id, replica.backend or ""]
        in_sync.add_metric(values, replica.replica_state == "in_sync")
        if replica.lag_seconds is not None:
            lag.add_metric(values, replica.lag_seconds)
        if replica.last_synced_at:
            age.add_metric(values, clock.seconds_since(replica.last_synced_at))
    yield from (in_sync, lag, age)


def _pools(session: Session) -> Iterator[Metric]:
    labels = "pool_id", "pool"
    done = _gauge("pool_migration_progress_ratio", "How far a migrating pool is.", *labels)
    pgs = _gauge("pool_migration_pgs", "A migrating pool's placement groups.", *labels, "state")
    for job in monitoring.open_jobs_of_kind(session, JobKind.MIGRATE_OBJECT_POOL):
        values = [job.resource_id, job.resource_name or ""]
        done.add_metric(values, job.progress.get("percent", 0) / 100)
        counts = Counter(pg["state"] for pg in job.progress.get("pgs", ()))
        for state in _PG_STATES:
            pgs.add_metric([*values, state], counts[state])
    yield from (done, pgs)


def _backends(session: Session) -> Iterator[Metric]:
    up = _gauge("service_up", "Whether a back end or scheduler is reporting.", "host")
    size = _gauge("backend_size_bytes", "A back end's capacity.", "host", "pool")
    free = _gauge("backend_free_bytes", "A back end's room.", "host", "pool")
    for service in services.every(session):
        up.add_metric([service.host], services.is_up(service))
        for pool in service.pools:
            size.add_metric([service.host, pool.name], pool.total_gb * GIB)
            free.add_metric([service.host, pool.name], pool.free_gb * GIB)
    yield from (up, size, free)
