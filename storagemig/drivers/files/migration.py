"""Moves of share instances to another back end, run from the source."""

import contextlib
import dataclasses
import time
from collections.abc import Callable, Iterator

from storagemig import crashpoints
from storagemig.drivers.base import DriverError, Superseded, TryAgain
from storagemig.drivers.files import engine
from storagemig.drivers.files.exporter import Exporter
from storagemig.drivers.files.plan import Plan, Plans
from storagemig.drivers.files.record import Phase
from storagemig.drivers.files.route import Route
from storagemig.drivers.files.secondaries import Secondaries
from storagemig.drivers.files.store import Store, Unreachable
from storagemig.drivers.files.translation import translated
from storagemig.drivers.share import Deferred
from storagemig.drivers.share_data import Compatibility, Cutover, Migration, Progress


class Migrations:
    def __init__(
        self,
        store: Store,
        exporter: Exporter,
        secondaries: Secondaries,
        wake_job: Callable[[str], None],
        holder_wait: float,
    ) -> None:
        self._store = store
        self._plans = Plans(store)
        self._exporter = exporter
        self._secondaries = secondaries
        self._wake_job = wake_job
        self._holder_wait = holder_wait
        self._mirrors: dict[str, engine.Mirror] = {}

    def stop(self) -> None:
        for migration_id in list(self._mirrors):
            self._close(migration_id)

    # Phase 1

    def check(self, migration: Migration) -> Compatibility:
        try:
            self._store.check()
            destination = Store.reach(migration.destination.host, migration.destination.address)
            records = [self._store.get(instance.id) for instance in migration.instances]
            sources = [self._store.existing_data(record) for record in records]
        except DriverError as error:
            return Compatibility(False, reasons=(str(error),))
        if self._stays(migration):
            return Compatibility(True, writable=True, nondisruptive=True, preserve_snapshots=True)
        reasons = [
            f"Share instance {record.id} is fenced; finish its revert or promote first."
            for record in records
            if record.phase != "serving"
        ]
        reasons += [
            f"{destination.host} already holds share instance {record.id}; "
            f"move {destination.home(record.id)} away."
            for record in records
            if destination.find(record.id)
        ]
        reasons += engine.obstacles(sources, [destination.root / "incoming"])
        return Compatibility(
            not reasons,
            writable=True,
            preserve_snapshots=True,
            reasons=tuple(reasons),
            unseen_writers=engine.unseen_writers(sources),
        )

    def start(self, migration: Migration) -> None:
        if self.advance(migration):
            self._wake_job(migration.id)

    def advance(self, migration: Migration) -> bool:
        plan = self._begin(migration)
        if plan.state != "copying" or not plan.records:
            return not migration.controls.paused
        status = self._mirror(migration, plan).status()
        if status.error:
            raise DriverError(status.error)
        if (report := status.progress.verification) and report != plan.verification:
            with self._plans.owned(migration) as plan:
                plan.verification = report
                self._plans.save(migration, plan)
        return status.ready

    def progress(self, migration: Migration) -> Progress:
        if (plan := self._plans.find(migration)) is None or plan.state == "cancelled":
            return Progress(0)
        if mirror := self._mirrors.get(migration.id):
            progress = mirror.status().progress
        else:
            progress = Progress(0 if plan.state == "copying" and plan.records else 100)
        return dataclasses.replace(
            progress, verification=progress.verification or plan.verification
        )

    def cancel(self, migration: Migration) -> None:
        with self._plans.owned(migration) as plan:
            self._close(migration.id)
        if plan.state in ("switched", "deleted") or engine.finished_cutover(
            self._plans.owner(migration)
        ):
            raise DriverError(
                "The shares have already switched to the destination; migrate them back instead."
            )
        self._reopen(migration)
        with contextlib.suppress(Unreachable):
            self._route(migration).check_sources_survive(plan.records)
        with self._plans.owned(migration) as plan:
            plan.state, plan.records = "cancelled", []
            self._plans.save(migration, plan)
        crashpoints.reach("files.migration.cancelled")
        engine.delete_tree(self._plans.owner(migration).state_dir)
        with contextlib.suppress(FileNotFoundError):
            (self._store.root / "retired" / migration.id).rmdir()
        # A destination that has failed must not keep the source from being released.
        with contextlib.suppress(Unreachable):
            engine.delete_tree(self._route(migration).incoming)

    # Phase 2

    def complete(self, migration: Migration) -> Cutover:
        plan = self._begin(migration)
        progress = Progress(100, verification=plan.verification)
        if plan.state == "copying":
            if plan.records:
                if plan.fencing and migration.id not in self._mirrors:
                    self._finished(migration)
                mirror = self._mirror(migration, plan)
                cutover = mirror.status().cutover or self._cut_over(migration, plan, mirror)
                progress = dataclasses.replace(self.progress(migration), percent=100)
            else:
                cutover = engine.Cutover(0.0, {})
            crashpoints.reach("files.migration.switched")
            with _no_way_back():
                plan = self._hand_over(migration, cutover)
        return Cutover(
            plan.outage,
            progress,
            keep_retired=any(record.origin for record in plan.records),
            retired=tuple(plan.retired),
        )

    def _cut_over(self, migration: Migration, plan: Plan, mirror: engine.Mirror) -> engine.Cutover:
        route, controls = self._route(migration), migration.controls
        unseen = engine.unseen_writers(self._store.data(record) for record in plan.records)
        try:
            if unseen and not controls.writers_stopped:
                raise Deferred(f"{unseen[0]} Stop such writers, and say so when completing.")
            self._hold_secondaries(migration, route)
            fenced_at = time.monotonic()
            with self._plans.owned(migration):
                self._exporter.fence([record.id for record in plan.records])
            spent = time.monotonic() - fenced_at
            crashpoints.reach("files.migration.unexported")
            cutover = mirror.cut_over(
                [route.switch(record) for record in plan.records],
                wait=self._holder_wait,
                budget=controls.outage_budget,
            )
        except (Deferred, engine.BackedOff):
            self._reopen(migration)
            raise
        except Exception:
            self._close(migration.id)
            # A failure past the point of no return has switched all the same.
            if switched := self._finished(migration):
                return switched
            self._reopen(migration)
            raise
        return dataclasses.replace(cutover, outage=cutover.outage + spent)

    def _finished(self, migration: Migration) -> engine.Cutover | None:
        """Finish or undo a cut-over that was interrupted."""
        with _no_way_back():
            return engine.finished_cutover(self._plans.owner(migration))

    def _hold_secondaries(self, migration: Migration, route: Route) -> None:
        """Replication writes to a secondary, so it stops for the cut-over."""
        with self._plans.owned(migration) as plan:
            plan.fencing = True
            self._plans.save(migration, plan)
            self._change_secondaries(plan, "serving", "moving")
        records = [self._secondaries.halt(each.id) for each in plan.records if not each.active]
        with self._plans.owned(migration):
            route.write_arrivals(records)

    def _reopen(self, migration: Migration) -> None:
        with self._plans.owned(migration) as plan:
            if not plan.fencing:  # Any fence now is some later work's.
                return
            self._exporter.unfence([record.id for record in plan.records])
            released = self._change_secondaries(plan, "moving", "serving")
            plan.fencing = False
            self._plans.save(migration, plan)
        for instance_id in released:
            self._secondaries.follow(instance_id)

    def _change_secondaries(self, plan: Plan, old: Phase, new: Phase) -> list[str]:
        with self._store.locked():
            found = (self._store.find(each.id) for each in plan.records if not each.active)
            records = [record for record in found if record and record.phase == old]
            for record in records:
                record.phase = new
                self._store.save(record)
        return [record.id for record in records]

    def _hand_over(self, migration: Migration, cutover: engine.Cutover) -> Plan:
        with self._plans.owned(migration) as plan:
            if plan.state == "copying":
                if plan.records:
                    with self._store.locked():
                        self._route(migration).hand_over(plan.records)
                    self._exporter.withdraw([record.id for record in plan.records])
                plan.state, plan.outage = "switched", cutover.outage
                plan.retired = [str(path) for path in cutover.retired.values()]
                self._plans.save(migration, plan)
        self._close(migration.id)
        return plan

    # The plan and its mirror

    def _begin(self, migration: Migration) -> Plan:
        with self._plans.owned(migration) as plan:
            if plan.state == "cancelled":
                raise Superseded(f"Migration {migration.id} has been cancelled.")
            has_data = migration.instances and not self._stays(migration)
            if plan.state == "copying" and has_data and not plan.records:
                if reasons := self.check(migration).reasons:
                    raise DriverError(reasons[0])
                plan.records = [self._store.get(each.id) for each in migration.instances]
                self._route(migration).prepare(plan.records)
                self._plans.save(migration, plan)
            return plan

    def _mirror(self, migration: Migration, plan: Plan) -> engine.Mirror:
        wanted = migration.controls
        controls = engine.Controls(wanted.paused, wanted.bandwidth_limit, wanted.verify)
        route = self._route(migration)
        if mirror := self._mirrors.get(migration.id):
            mirror.update(controls=controls, epoch=migration.epoch)
            return mirror
        owner = self._plans.owner(migration)
        if not (switched := engine.finished_cutover(owner)):
            self._reopen(migration)  # A crash may have interrupted a cut-over.
        mirror = self._mirrors[migration.id] = engine.Mirror(
            owner,
            [] if switched else [tree for record in plan.records for tree in route.trees(record)],
            controls,
            on_change=lambda: self._wake_job(migration.id),
        )
        return mirror

    def _close(self, migration_id: str) -> None:
        if mirror := self._mirrors.pop(migration_id, None):
            mirror.close()

    def _route(self, migration: Migration) -> Route:
        destination = Store.reach(migration.destination.host, migration.destination.address)
        return Route(migration.id, self._store, destination)

    def _stays(self, migration: Migration) -> bool:
        """Directories do not belong to share servers, so a move within a back end moves none."""
        return migration.destination.host == self._store.host


@contextlib.contextmanager
def _no_way_back() -> Iterator[None]:
    """A job that failed now would leave its shares out of service for good, so it waits."""
    try:
        with translated():
            yield
    except (Superseded, TryAgain):
        raise
    except DriverError as error:
        raise TryAgain(f"the cut-over to get past this: {str(error).rstrip('.')}") from error
