"""The monitor: hears from OSDs and operators, and publishes each change as a new epoch."""

from collections import deque

from msgspec.structs import replace

from storagemig.drivers.rados_sim import commands, messages
from storagemig.drivers.rados_sim.errors import NotFound, RadosError, Refused
from storagemig.drivers.rados_sim.monitor import migrations, pools
from storagemig.drivers.rados_sim.monitor.draft import Draft
from storagemig.drivers.rados_sim.monitor.statistics import Statistics
from storagemig.drivers.rados_sim.network import MONITOR, Network, osd_address
from storagemig.drivers.rados_sim.osdmap import Migration, PgId
from storagemig.drivers.rados_sim.settings import Settings


class Monitor:
    def __init__(self, network: Network, settings: Settings) -> None:
        self.level = settings.level
        self._network = network
        self._draft = Draft(settings)
        self._statistics = Statistics(self._draft)
        self._history = deque([self._draft.publish()])
        """Every map that some OSD has yet to see, and the newest."""
        self._boots: dict[int, messages.Boot] = {}
        self._osd_epochs: dict[int, int] = {}
        self._client_levels: dict[str, int] = {}
        network.connect(MONITOR, self._receive)

    def _receive(self, sender: str, message: object) -> None:
        draft = self._draft
        match message:
            case messages.PgReport():
                self._note_report(message)
            case messages.HaveMap(osd, epoch):
                self._note_epoch(osd, epoch)
            case messages.Bounced(pool) if pool in draft.migrations:
                self._statistics.bounces[draft.migrations[pool].old_pool] += 1
            case messages.PgMigrated(pgid, since) if migration := self._moving(pgid, since):
                migrations.pg_finished(draft, migration, pgid.pg)
                self._end_if_empty(draft.migrations[pgid.pool])
            case messages.Halt(pgid, since) if migration := self._moving(pgid, since):
                if message.resumes == migration.resumes and not migration.halted:
                    draft.put_migration(replace(migration, halted=message.reason))
            case messages.GoingActive(pgid, since) if pg := draft.current(pgid, since):
                draft.put_pg(pgid, replace(pg, absent=()))
            case messages.Backfilled(pgid, since) if pg := draft.current(pgid, since):
                draft.backfilled(pgid, pg)
            case messages.Boot():
                self._boot(sender, message)
            case messages.OsdFailed(osd) if osd in draft.running:
                draft.running.remove(osd)
                draft.osd_changed(osd)
            case messages.Subscribe(level):
                self._subscribe(sender, level)
            case messages.Unsubscribe():
                self._client_levels.pop(sender, None)
            case messages.MonitorCall():
                self._answer(sender, message)
        self._publish()

    def _publish(self) -> None:
        if not self._draft.changed:
            return
        for pool in list(self._draft.pools):
            self._advance(pool)
        osdmap = self._draft.publish()
        self._statistics.forget_what_is_gone(osdmap)
        self._history.append(osdmap)
        for address in (*map(osd_address, sorted(osdmap.running)), *self._client_levels):
            self._network.send(MONITOR, address, osdmap)

    def _advance(self, pool_id: int) -> None:
        """Take the next step of a merge or a cancel, if what it waits for has come about."""
        draft, reports = self._draft, self._statistics.reports
        migration = draft.migrations.get(pool_id)
        if migration and migration.stopping:
            migrations.turn_back(draft, migration, reports)
        pool = draft.pools[pool_id]
        if pool.pg_num_target < pool.pg_num:
            pools.advance_merge(draft, pool, reports)

    def _note_report(self, report: messages.PgReport) -> None:
        pg = self._draft.current(report.pgid, report.since)
        if pg is None:
            return
        last = self._statistics.reports.get(report.pgid)
        self._statistics.reports[report.pgid] = report
        if last is None or last.since != report.since:
            if pg.prior:
                self._draft.put_pg(report.pgid, replace(pg, prior=()))
            self._advance(report.pgid.pool)

    def _note_epoch(self, osd: int, epoch: int) -> None:
        self._osd_epochs[osd] = epoch
        while self._history[0].epoch < min(self._osd_epochs.values()):
            self._history.popleft()

    def _moving(self, pgid: PgId, since: int) -> Migration | None:
        return self._draft.migrations.get(pgid.pool) if self._draft.current(pgid, since) else None

    def _end_if_empty(self, migration: Migration) -> None:
        if not migration.active:
            self._statistics.migration_ended(migration)
            migrations.finish(self._draft, migration)

    def _boot(self, sender: str, boot: messages.Boot) -> None:
        draft = self._draft
        if boot.level < draft.min_daemon_level:
            self._reject(sender, boot.level, draft.min_daemon_level)
            return
        disk_lost = self._boots.get(boot.osd, boot).disk != boot.disk
        self._boots[boot.osd] = boot
        draft.running.add(boot.osd)
        draft.osd_changed(boot.osd, disk_lost=disk_lost)
        self._publish()
        # An OSD with PGs must replay every split and merge. An empty one needs no past.
        seen = boot.epoch or self._history[-1].epoch - 1
        self._osd_epochs[boot.osd] = seen
        missed = tuple(osdmap for osdmap in self._history if osdmap.epoch > seen)
        self._network.send(MONITOR, sender, messages.Welcome(boot.run, missed))

    def _subscribe(self, sender: str, level: int) -> None:
        if level < self._draft.min_client_level:
            self._reject(sender, level, self._draft.min_client_level)
        else:
            self._client_levels[sender] = level
            self._network.send(MONITOR, sender, self._history[-1])

    def _reject(self, sender: str, level: int, minimum: int) -> None:
        reason = f"{sender} has feature level {level}, and the cluster needs {minimum}; upgrade it."
        self._network.send(MONITOR, sender, messages.Rejected(reason))

    def _answer(self, sender: str, call: messages.MonitorCall) -> None:
        try:
            value = self._execute(call.command)
        except RadosError as error:
            value = error.with_traceback(None)
        self._publish()
        self._network.send(MONITOR, sender, messages.MonitorAnswer(call.id, value))

    def _execute(self, command: commands.Command) -> object:
        draft = self._draft
        match command:
            case commands.GetStatus(name):
                return self._statistics.pool_status(draft.named(name))
            case commands.GetUsage():
                return {pool.id: self._statistics.usage(pool) for pool in draft.pools.values()}
            case commands.CreatePool(name, layout, pg_num):
                draft.put(pools.plan(draft, name, layout, pg_num))
            case commands.DeletePool(name):
                pools.delete(draft, name)
            case commands.SetPgNum(name, pg_num):
                pools.set_pg_num(draft, name, pg_num)
            case commands.CreateSnapshot(pool, name):
                pools.create_snapshot(draft, pool, name)
            case commands.DeleteSnapshot(pool, name):
                pools.delete_snapshot(draft, pool, name)
            case commands.StartMigration(source):
                migrations.start(draft, command, self._statistics.usage(draft.behind(source)))
            case commands.PauseMigration(name):
                draft.put_migration(replace(migrations.find(draft, name), paused=True))
            case commands.ResumeMigration(name):
                migrations.resume(draft, migrations.find(draft, name))
            case commands.ThrottleMigration(name, rate):
                migrations.throttle(draft, migrations.find(draft, name), rate)
            case commands.CancelMigration(name):
                migrations.cancel(draft, migrations.find(draft, name))
            case commands.MarkOsd(osd, out):
                self._mark(osd, out)
            case commands.RequireLevels(daemons, clients):
                self._require(daemons, clients)
            case commands.ScrubPool(name):
                self._scrub(name)
        return None

    def _mark(self, osd: int, out: bool) -> None:
        draft = self._draft
        if osd not in range(draft.settings.osds):
            raise NotFound(f"There is no {osd_address(osd)}.")
        draft.out = draft.out | {osd} if out else draft.out - {osd}
        draft.changed = True
        for pool in list(draft.pools):
            draft.place(pool)

    def _require(self, daemons: int | None, clients: int | None) -> None:
        draft = self._draft
        daemons = draft.min_daemon_level if daemons is None else daemons
        clients = draft.min_client_level if clients is None else clients
        if daemons < draft.min_daemon_level or clients < draft.min_client_level:
            raise Refused("A minimum feature level cannot be lowered.")
        behind = [MONITOR] if self.level < daemons else []
        behind += [osd_address(n) for n in sorted(draft.running) if self._boots[n].level < daemons]
        behind += [name for name, level in self._client_levels.items() if level < clients]
        if behind:
            raise Refused(f"Below that feature level: {', '.join(behind)}; upgrade them first.")
        draft.min_daemon_level, draft.min_client_level = daemons, clients
        draft.changed = True

    def _scrub(self, name: str) -> None:
        pool = self._draft.behind(name)
        for number, pg in enumerate(pool.pgs):
            if pg.acting:
                order = messages.StartScrub(self._history[-1].epoch, PgId(pool.id, number))
                self._network.send(MONITOR, osd_address(pg.acting[0].osd), order)
