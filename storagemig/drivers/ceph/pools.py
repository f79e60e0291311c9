"""A cluster's pools: finding, creating, renaming and deleting them."""

import contextlib
import errno
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from storagemig.drivers.ceph.cluster import Cluster
from storagemig.drivers.ceph.librados import CephError
from storagemig.drivers.pool import NotFound, Refused
from storagemig.drivers.pool_data import Layout, ObjectPool, PoolState

APPLICATION = "storagemig"
_ERASURE = 3
_RJENKINS = 2


@dataclass(frozen=True)
class NativePool:
    """A pool's entry in the cluster's map."""

    id: int
    name: str
    pg_num: int
    size: int
    erasure_profile: str | None
    snapshots: tuple[str, ...]
    self_managed_snapshots: bool
    applications: Mapping[str, Mapping[str, str]]
    tiered: bool
    usual_hash: bool
    autoscale_mode: str
    last_change: str

    @classmethod
    def parse(cls, entry: Mapping[str, Any]) -> "NativePool":
        return cls(
            id=entry["pool_id"],
            name=entry["pool_name"],
            pg_num=entry["pg_num"],
            size=entry["size"],
            erasure_profile=entry["erasure_code_profile"] if entry["type"] == _ERASURE else None,
            snapshots=tuple(snapshot["name"] for snapshot in entry["pool_snaps"]),
            self_managed_snapshots="selfmanaged_snaps" in entry["flags_names"].split(","),
            applications=entry["application_metadata"],
            tiered=bool(entry["tiers"]) or entry["tier_of"] >= 0,
            usual_hash=entry["object_hash"] == _RJENKINS,
            autoscale_mode=entry["pg_autoscale_mode"],
            last_change=entry["last_change"],
        )


def incoming_name(pool: ObjectPool) -> str:
    """What a pool is called until it is ready for clients. No other pool has this name."""
    return f"{pool.name}.incoming-{pool.id}"


def name_in_use(source: ObjectPool) -> str:
    """The name that Ceph's clients know, which a migration passes on to the target."""
    return source.native_name or source.name


class Pools:
    def __init__(self, cluster: Cluster, failure_domain: str) -> None:
        self.cluster = cluster
        self._failure_domain = failure_domain
        self._command = cluster.command

    def all(self) -> list[NativePool]:
        return [NativePool.parse(entry) for entry in self._command("osd pool ls", detail="detail")]

    def named(self, name: str) -> NativePool | None:
        return next((native for native in self.all() if native.name == name), None)

    def find(self, pool: ObjectPool) -> NativePool | None:
        """By id; or, if a crash came before the id was recorded, by the marks of ``create``."""
        if pool.native_id:
            number = self.number(pool)
            return next((native for native in self.all() if native.id == number), None)
        for native in self.all():
            owner = native.applications.get(APPLICATION, {}).get("id")
            if owner == pool.id or native.name == incoming_name(pool):
                return native
        return None

    def get(self, pool: ObjectPool) -> NativePool:
        if native := self.find(pool):
            return native
        raise NotFound(f"Ceph no longer has pool {pool.name}; delete its record.")

    def number(self, pool: ObjectPool) -> int:
        """Ceph's id for a pool. Another cluster gives the same ids to other pools."""
        number, _, fsid = (pool.native_id or "").partition("@")
        if fsid != self._fsid:
            raise Refused(
                f"Pool {pool.name} is in cluster {fsid}, but ceph_config_file names {self._fsid}."
            )
        return int(number)

    def state(self, native: NativePool) -> PoolState:
        """The counts come from Ceph's manager, and are a few seconds old."""
        usage = {pool["id"]: pool["stats"] for pool in self._command("df")["pools"]}
        layout = Layout("replicated", size=native.size)
        if native.erasure_profile:
            k = int(self._command("osd erasure-code-profile get", name=native.erasure_profile)["k"])
            layout = Layout("erasure", k=k, m=native.size - k)
        return PoolState(
            layout,
            native.pg_num,
            object_count=usage.get(native.id, {}).get("objects", 0),
            bytes_used=usage.get(native.id, {}).get("stored", 0),
            snapshots=native.snapshots,
            native_id=f"{native.id}@{self._fsid}",
            native_name=native.name,
        )

    def room(self) -> int:
        """Raw bytes that can be used before the cluster is nearly full."""
        stats = self._command("df")["stats"]
        reserve = stats["total_bytes"] * (1 - self._command("osd dump")["nearfull_ratio"])
        return max(0, int(stats["total_avail_bytes"] - reserve))

    def obstacles(self, pool: ObjectPool) -> list[str]:
        """Why this pool could not be created."""
        reasons = []
        if self.named(pool.name):
            reasons.append(
                f"Ceph already has a pool named {pool.name}; choose another name, or manage it."
            )
        domains = sum(
            node["type"] == self._failure_domain for node in self._command("osd tree")["nodes"]
        )
        if pool.layout.width > domains:
            reasons.append(
                f"The layout needs {pool.layout.width} failure domains of type "
                f"{self._failure_domain}, and Ceph has {domains}; choose a narrower one."
            )
        return reasons

    def create(self, pool: ObjectPool) -> NativePool:
        """Create a pool under its incoming name, or finish doing so."""
        native = self.get(pool) if pool.native_id else self.find(pool)
        if native is None:
            if reasons := self.obstacles(pool):
                raise Refused(" ".join(reasons))
            try:
                self._command(
                    "osd pool create",
                    pool=incoming_name(pool),
                    pg_num=pool.pg_num,
                    pgp_num=pool.pg_num,
                    autoscale_mode="off",
                    **self._layout_arguments(pool.layout),
                )
            except CephError as error:
                raise Refused(str(error)) from error
            native = self.get(pool)
        if native.erasure_profile:
            # Only BlueStore allows it; elsewhere the pool takes whole objects and appends.
            with contextlib.suppress(CephError):
                self.set(native, "allow_ec_overwrites", "true")
        self.cluster.catch_up()
        return native

    def label(self, native: NativePool, applications: Mapping[str, Mapping[str, str]]) -> None:
        for application, values in applications.items():
            if native.applications.get(application) != values:
                where = {"pool": native.name, "app": application}
                self._command("osd pool application enable", **where, yes_i_really_mean_it=True)
                for key, value in values.items():
                    self._command("osd pool application set", **where, key=key, value=value)

    def set(self, native: NativePool, setting: str, value: object) -> None:
        self._command("osd pool set", pool=native.name, var=setting, val=str(value))

    def change_snapshots(self, verb: Literal["mksnap", "rmsnap"], pool: str, name: str) -> None:
        self._command(f"osd pool {verb}", pool=pool, snap=name)
        # A write preserves an object for the snapshots that its client knows of.
        self.cluster.catch_up()

    def rename(self, native: NativePool, name: str) -> None:
        if native.name == name:
            return
        try:
            self._command("osd pool rename", srcpool=native.name, destpool=name)
        except CephError as error:
            if error.errno == errno.EEXIST:
                raise Refused(f"Ceph has another pool named {name}; rename that one.") from error
            raise

    def delete(self, pool: ObjectPool) -> None:
        if native := self.find(pool):
            name = native.name
            self._command(
                "osd pool delete", pool=name, pool2=name, yes_i_really_really_mean_it=True
            )

    @functools.cached_property
    def _fsid(self) -> str:
        return str(self._command("fsid")["fsid"])

    def _layout_arguments(self, layout: Layout) -> dict[str, Any]:
        if layout.type == "replicated":
            return {"pool_type": "replicated", "size": layout.size}
        name = f"storagemig-k{layout.k}-m{layout.m}-{self._failure_domain}"
        profile = [f"k={layout.k}", f"m={layout.m}", f"crush-failure-domain={self._failure_domain}"]
        profile += ["plugin=jerasure", "technique=reed_sol_van"]
        if name not in self._command("osd erasure-code-profile ls"):
            self._command("osd erasure-code-profile set", name=name, profile=profile)
        self._command("osd crush rule create-erasure", name=name, profile=name)
        return {"pool_type": "erasure", "erasure_code_profile": name, "rule": name}
