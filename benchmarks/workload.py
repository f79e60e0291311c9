"""The same requests, under /v2, for Manila and for storagemig."""

import itertools
import json
import statistics
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import psutil
import urllib3

_TIMEOUT = 1800
_SHORTEST_POLL, _LONGEST_POLL = 0.005, 0.05


class Client:
    """An administrator in a new project, on one kept-alive connection."""

    def __init__(self, url: str) -> None:
        self.url, self.project = url, uuid.uuid4().hex
        headers = {
            "X-Auth-Token": f"admin:{self.project}",
            "X-OpenStack-Manila-API-Version": "2.65",
            "X-OpenStack-Manila-API-Experimental": "True",
            "Content-Type": "application/json",
        }
        self._http = urllib3.PoolManager(headers=headers, timeout=_TIMEOUT)

    def call(self, method: str, path: str, body: Any = None) -> Any:
        sent = None if body is None else json.dumps(body)
        answer = self._http.request(method, f"{self.url}/v2{path}", body=sent)
        if answer.status >= 300:
            raise RuntimeError(f"{method} {path}: {answer.status} {answer.data[:300]!r}")
        return json.loads(answer.data) if answer.data else None

    def get(self, path: str) -> Any:
        return next(value for key, value in self.call("GET", path).items() if "_links" not in key)

    def until(self, condition: Callable[[], Any], timeout: float = _TIMEOUT) -> None:
        """Polls slow down as the wait grows, so that they neither blur nor burden the figure."""
        began = time.perf_counter()
        while not condition():
            if (waited := time.perf_counter() - began) > timeout:
                raise TimeoutError("The service never got there.")
            time.sleep(min(max(waited / 10, _SHORTEST_POLL), _LONGEST_POLL))

    def wait(self, path: str, field: str, wanted: str) -> None:
        def is_there() -> bool:
            if "error" in str(value := self.get(path)[field]):
                raise RuntimeError(f"{path}: {field} is {value}")
            return bool(value == wanted)

        self.until(is_there)


@dataclass(frozen=True)
class Running:
    client: Client
    pids: list[int]
    seconds_to_ready: float

    def processes(self) -> list[psutil.Process]:
        roots = [psutil.Process(pid) for pid in self.pids]
        return [*roots, *(child for root in roots for child in root.children(recursive=True))]

    def memory_mib(self) -> float:
        return float(sum(process.memory_full_info().pss for process in self.processes()) / 2**20)


def milliseconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return (time.perf_counter() - began) * 1000


def median_ms(work: Callable[[], object], runs: int) -> float:
    return statistics.median(milliseconds(work) for _ in range(runs))


class Workload:
    """One share server with many shares, which moves back and forth between two back ends."""

    def __init__(self, client: Client) -> None:
        self.client = client
        pools = client.get("/scheduler-stats/pools/detail")
        hosts = {
            pool["name"].partition("#")[0]
            for pool in pools
            if pool["capabilities"]["driver_handles_share_servers"]
        }
        self._hosts = sorted(hosts)
        self._zones = {service["host"]: service["zone"] for service in client.get("/services")}
        specs = {"driver_handles_share_servers": "True", "snapshot_support": "True"}
        share_type = {"name": client.project, "extra_specs": specs}
        self._type = client.call("POST", "/types", {"share_type": share_type})["share_type"]["id"]
        network = client.call("POST", "/share-networks", {"share_network": {"name": "bench"}})
        self._network = network["share_network"]["id"]
        limits = dict.fromkeys(["shares", "gigabytes"], 1_000_000)
        client.call("PUT", f"/quota-sets/{client.project}", {"quota_set": limits})
        self.shares: list[str] = []

    def create_share(self) -> None:
        share = {
            "share_proto": "NFS",
            "size": 1,
            "name": f"share-{len(self.shares)}",
            "share_type": self._type,
            "share_network_id": self._network,
            "availability_zone": self._zones[self._hosts[0]],
        }
        self.shares.append(self.client.call("POST", "/shares", {"share": share})["share"]["id"])
        self.client.wait(f"/shares/{self.shares[-1]}", "status", "available")

    def reads(self, runs: int) -> dict[str, float]:
        shares = itertools.cycle(self.shares)
        return {
            "list": median_ms(lambda: self.client.get("/shares/detail?limit=100"), runs),
            "show": median_ms(lambda: self.client.get(f"/shares/{next(shares)}"), runs),
        }

    def migrations(self, runs: int) -> dict[str, float]:
        samples = [self._migrate() for _ in range(runs)]
        return {key: statistics.median(sample[key] for sample in samples) for key in samples[0]}

    def _migrate(self) -> dict[str, float]:
        client = self.client
        server = f"/share-servers/{client.get(f'/shares/{self.shares[0]}')['share_server_id']}"
        self._hosts.reverse()
        order = {
            "host": self._hosts[0],
            "writable": True,
            "nondisruptive": False,
            "preserve_snapshots": True,
            "new_share_network_id": None,
        }

        def check() -> None:
            if not client.call("POST", f"{server}/action", {"migration_check": order})[
                "compatible"
            ]:
                raise RuntimeError("The migration is not compatible.")

        def start() -> None:
            client.call("POST", f"{server}/action", {"migration_start": order})
            client.wait(server, "task_state", "migration_driver_phase1_done")

        def complete() -> None:
            answer = client.call("POST", f"{server}/action", {"migration_complete": {}})
            new_id = answer["destination_share_server_id"]
            # The cheap poll comes first, so that listing does not slow the cut-over.
            client.wait(f"/share-servers/{new_id}", "status", "active")
            client.until(lambda: self._available_on(new_id) == len(self.shares))

        return {
            "check": median_ms(check, 3),
            "start": milliseconds(start),
            "complete": milliseconds(complete),
        }

    def _available_on(self, server_id: str) -> int:
        listed = self.client.get("/shares/detail")
        return sum(
            (one["status"], one["share_server_id"]) == ("available", server_id) for one in listed
        )
