import os

from tests import waiting
from tests.crash.harness import CrashTest, Stage
from tests.crash.shares import ShareScenario
from tests.functional.shares import ALPHA, BETA, DELTA, GAMMA, order
from tests.unit.files.rig import append_through, hold, release

PHASE1_DONE = "server_migrating_phase1_done"


class OnAServer(ShareScenario):
    only = ("alpha", "beta")

    def prepare(self):
        self.web = self.share()
        self.server = self.server_path(self.web)
        if self.backends == "files":
            self.fill(self.web)

    def assert_served_by(self, host):
        servers = self.api.get("/share-servers").value
        assert [server["host"] for server in servers] == [host], servers
        assert self.shown(self.web)["host"].startswith(host)


class Copying(OnAServer):
    reaches = ("migrate.place.before", "migrate.start_copy.after", "engine.copy.written")

    def stages(self):
        return [self.stage(self.server, "migration_start", order(), task_state=PHASE1_DONE)]

    def verify(self):
        self.complete(self.server)
        self.assert_served_by(BETA)
        super().verify()


class Switching(OnAServer):
    reaches = ("engine.cutover.published", "migrate.serve_from_destination.after")

    def prepare(self):
        super().prepare()
        self.fill(self.share())
        self.saved = self.snapshot(self.web), dict(self.written[self.web["id"]])
        self.finish_phase1(self.server)

    def stages(self):
        return [
            Stage(
                lambda: self.api.act(self.server, "migration_complete"),
                lambda: self.api.wait_gone(self.server),
            )
        ]

    def verify(self):
        self.assert_served_by(BETA)
        super().verify()
        snapshot, self.written[self.web["id"]] = self.saved
        self.revert(self.web, snapshot)
        self.written = {self.web["id"]: self.written[self.web["id"]]}
        super().verify()


class Retiring(OnAServer):
    reaches = ("engine.retired.condemned",)

    def prepare(self):
        super().prepare()
        self.migrate(self.server)
        [self.retired] = self.retired_copies()

    def stages(self):
        return [self.deleting_the_retired_copy()]

    def verify(self):
        assert not any(map(os.path.lexists, self.retired["paths"]))
        super().verify()


class Cancelling(OnAServer):
    reaches = ("migrate.discard_copy.after", "migrate.remove_destination.after")

    def prepare(self):
        super().prepare()
        self.finish_phase1(self.server)

    def stages(self):
        cancelled = {"status": "available", "task_state": "server_migration_cancelled"}
        return [self.stage(self.server, "migration_cancel", **cancelled)]

    def verify(self):
        self.assert_served_by(ALPHA)
        super().verify()


class Failing(OnAServer):
    backends = "memory"
    config = {"alpha": {"fail_calls": ["share_server_migration_continue"]}}
    reaches = ("migrate.discard_copy.after", "migrate.failed.before")

    def stages(self):
        failed = {"status": "available", "task_state": "server_migration_error"}
        return [self.stage(self.server, "migration_start", order(), **failed)]

    def verify(self):
        self.assert_served_by(ALPHA)


class BackingOff(OnAServer):
    config = {"alpha": {"holder_wait": 0.05}}
    reaches = ("engine.cutover.fenced",)

    def prepare(self):
        super().prepare()
        self.finish_phase1(self.server)
        self.holder = hold(self, self.directories[self.web["id"]] / "log")

    def stages(self):
        return [self.stage(self.server, "migration_complete", task_state=PHASE1_DONE)]

    def verify(self):
        assert self.write(self.web["id"], "put-back", b"and writable")
        append_through(self.holder, "late")
        self.written[self.web["id"]]["log"] = b"late\n"
        release(self.holder)
        self.complete(self.server)
        super().verify()


class SwitchingAnAdoptedShare(ShareScenario):
    only = ("gamma", "delta")
    reaches = ("engine.cutover.linked",)

    def prepare(self):
        self.project = self.cloud.adoptable / "project"
        self.project.mkdir()
        share = {"protocol": "NFS", "service_host": GAMMA, "export_path": str(self.project)}
        made = self.api.post("/shares/manage", {"share": share | {"share_type": self.share_type()}})
        self.path = f"/shares/{made.value['id']}"
        self.web = self.fill(self.api.wait(self.path, status="available"))
        self.api.act(self.path, "migration_start", **order(DELTA))
        self.api.wait(self.path, task_state="migration_driver_phase1_done")

    def stages(self):
        moved = {"status": "available", "host": f"{DELTA}#files"}
        return [self.stage(self.path, "migration_complete", **moved)]

    def verify(self):
        assert str(self.project.readlink()) == self.export_path(self.web)
        super().verify()


class Evacuating(OnAServer):
    dies_at = ("evacuate.", "migrate.place.", "migrate.serve_from_destination.")
    reaches = ("evacuate.plan.after", "evacuate.run_moves.after")

    def stages(self):
        def is_over():
            return self.api.get("/evacuations").value[0]["status"] == "completed"

        return [
            Stage(
                lambda: self.api.post("/evacuations", {"evacuation": {"host": ALPHA}}),
                lambda: waiting.until(is_over, lambda: self.api.get("/evacuations").value),
            )
        ]

    def verify(self):
        self.assert_served_by(BETA)
        super().verify()


class MigrationTest(CrashTest):
    def test_phase_one_resumes(self):
        self.survives(Copying)

    def test_a_cut_over_ends_with_every_write_and_snapshot(self):
        self.survives(Switching)

    def test_a_retired_copy_goes_and_the_live_one_stays(self):
        self.survives(Retiring)

    def test_a_cancel_leaves_only_the_source(self):
        self.survives(Cancelling)

    def test_a_failure_is_undone(self):
        self.survives(Failing)

    def test_a_cut_over_that_a_writer_holds_up_is_put_back(self):
        self.survives(BackingOff)

    def test_an_adopted_path_leads_to_the_moved_share(self):
        self.survives(SwitchingAnAdoptedShare)

    def test_an_evacuation_ends(self):
        self.survives(Evacuating)
