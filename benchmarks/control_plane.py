"""The control plane beside Manila 23, both as separate services on one MariaDB and one RabbitMQ."""

import argparse
import contextlib
import functools
import os
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path

import sqlalchemy as sa

from benchmarks import manila
from benchmarks.report import Row, show
from benchmarks.workload import Client, Running, Workload, median_ms
from storagemig import paths
from storagemig.db.models.shares import Instance, Share
from tests.deployment.deployment import Deployment
from tools.compat import processes

MARIADB = os.environ.get("STORAGEMIG_TEST_MARIADB", "mysql+pymysql://root@127.0.0.1/")
RABBITMQ = os.environ.get("STORAGEMIG_TEST_RABBITMQ", "rabbit://guest:guest@127.0.0.1:5672/")
COMMAND = Path(sys.executable).with_name("storagemig")
READS, MIGRATIONS, STARTS, IDLE_SECONDS = 200, 3, 3, 30
IMPORT_LIBRARIES = """
import gc, os, sys
gc.disable()
sys.modules["eventlet"] = sys.modules["pygments"] = None
import cheroot.wsgi, fastjsonschema, msgspec, pecan, prometheus_client, sqlalchemy.orm
import oslo_db.sqlalchemy.engines, oslo_log.log, oslo_messaging, oslo_middleware
import oslo_policy.policy
from oslo_service import backend
backend.init_backend(backend.BackendType.THREADING)
os._exit(0)
"""
"""What no start can do without: the libraries that are loaded before the first answer."""

Figures = dict[str, float]


def at_100_shares(service: Running) -> tuple[Workload, Figures]:
    work = Workload(service.client)
    work.create_share()  # which also sets up the server
    figures = {"create": median_ms(work.create_share, 99)}
    figures |= work.reads(READS) | work.migrations(MIGRATIONS)
    return work, figures | {"memory": service.memory_mib()}


def separate_services() -> Figures:
    with Deployment(MARIADB, RABBITMQ) as deployment:
        began = time.perf_counter()
        client = Client(deployment.start_one_of_each())
        pids = [process.pid for process in deployment.processes]
        work, figures = at_100_shares(Running(client, pids, time.perf_counter() - began))
        for _ in range(900):
            work.create_share()
        figures["complete 1000"] = work.migrations(MIGRATIONS)["complete"]
        multiply_shares(deployment.database, times=10)
        return figures | {f"{name} 10000": value for name, value in work.reads(READS).items()}


def multiply_shares(database: str, times: int) -> None:
    """Copy the rows, because reads do not care how they came to be."""
    engine = sa.create_engine(database)
    with engine.begin() as connection:
        instances = {
            row.id: row._asdict() for row in connection.execute(sa.select(Instance.__table__))
        }
        shares = [row._asdict() for row in connection.execute(sa.select(Share.__table__))]
        copies = [(share, str(uuid.uuid4()), str(uuid.uuid4())) for share in shares * (times - 1)]
        connection.execute(
            sa.insert(Share),
            [share | {"id": share_id, "instance_id": own} for share, share_id, own in copies],
        )
        connection.execute(
            sa.insert(Instance),
            [
                instances[share["instance_id"]] | {"id": own, "share_id": share_id}
                for share, share_id, own in copies
            ],
        )
    engine.dispose()


@contextlib.contextmanager
def serve(state_dir: str | None = None) -> Iterator[Running]:
    """Without ``state_dir`` on a new one, so that its start includes creating the database."""
    with tempfile.TemporaryDirectory() as scratch:
        directory = state_dir or scratch
        command = [COMMAND, "serve", "--backends=memory", "--auth=noauth", "--port=0"]
        began, endpoint = time.perf_counter(), Path(directory, paths.ENDPOINT_FILE)
        with processes.child([*command, "--state-dir", directory], Path(scratch, "log")) as child:
            while not endpoint.exists() and child.poll() is None:
                time.sleep(0.005)
            client = Client(endpoint.read_text().strip())
            client.get("/scheduler-stats/pools")
            yield Running(client, [child.pid], time.perf_counter() - began)


def seconds_to_ready(start: Callable[[], AbstractContextManager[Running]]) -> float:
    """The first start is not counted, because it compiles the modules."""
    starts = []
    for _ in range(1 + STARTS):
        with start() as service:
            starts.append(service.seconds_to_ready)
    return statistics.median(starts[1:])


def command_ms(*command: str | Path) -> float:
    return median_ms(lambda: subprocess.run(command, capture_output=True, check=True), 9)


def one_process() -> Figures:
    with tempfile.TemporaryDirectory() as kept:
        again = seconds_to_ready(functools.partial(serve, kept))
    with serve() as service:
        _, figures = at_100_shares(service)
        [process] = service.processes()
        process.cpu_percent()
        time.sleep(IDLE_SECONDS)
        idle = process.cpu_percent()
    return figures | {
        "ready": again,
        "first ready": seconds_to_ready(serve),
        "libraries": command_ms(sys.executable, "-c", IMPORT_LIBRARIES) / 1000,
        "idle": idle,
        "help": command_ms(COMMAND, "--help"),
    }


def peer_figures() -> Figures:
    with manila.installed(MARIADB, RABBITMQ) as peer:
        ready = seconds_to_ready(peer.running)
        with peer.running() as service:
            return at_100_shares(service)[1] | {"ready": ready, "first ready": ready}


def rows(ours: Figures, alone: Figures, peer: Figures) -> Iterator[Row]:
    def faster(work: str, key: str, times: int, unit: str = "ms", figures: Figures = ours) -> Row:
        met = peer[key] / figures[key] >= times if peer else None
        return Row(work, figures[key], peer.get(key), unit, f"{times} times", met)

    def within(work: str, key: str, base: str, times: int) -> Row:
        target = f"at most {times} times its own for 100; is {ours[key] / ours[base]:.1f}"
        return Row(work, ours[key], None, "ms", target, ours[key] <= times * ours[base])

    yield faster("`migration_complete` until 100 shares are available", "complete", 50)
    yield within("the same for 1,000 shares", "complete 1000", "complete", 5)
    yield faster("`migration_check`, 100 shares", "check", 20)
    yield faster("`migration_start` until phase 1 is done, 100 shares", "start", 10)
    yield faster("create a share until it is available", "create", 4)
    yield faster("list 100 shares in detail", "list", 3)
    yield faster("show one share", "show", 3)
    yield within("list 100 of 10,000 shares in detail", "list 10000", "list", 2)
    yield within("show one of 10,000 shares", "show 10000", "show", 2)
    yield faster("memory of all services (PSS)", "memory", 2, "MiB")
    yield faster("memory of `serve` (PSS)", "memory", 5, "MiB", alone)
    yield faster("start of `serve` until ready", "ready", 4, "s", alone)
    yield faster("the same, creating its database too", "first ready", 4, "s", alone)
    yield Row("importing its libraries alone", alone["libraries"], peer.get("ready"), "s", "", None)
    yield Row("an idle `serve`", alone["idle"], None, "% of a core", "under 1", alone["idle"] < 1)
    yield Row("`storagemig --help`", alone["help"], None, "ms", "under 300", alone["help"] < 300)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--without-manila", action="store_true", help="measure storagemig alone")
    peer = {} if parser.parse_args().without_manila else peer_figures()
    show("Control plane, beside Manila", rows(separate_services(), one_process(), peer))


if __name__ == "__main__":
    main()
