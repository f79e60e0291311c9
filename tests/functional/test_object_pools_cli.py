import io

from rich.console import Console

from storagemig.client import Client
from storagemig.client.cli import pg_board
from tests import waiting
from tests.functional.cli import CliTest


class PoolCliTest(CliTest):
    only = ("objects",)

    def setUp(self):
        super().setUp()
        self.file = self.cloud.directory / "data"
        self.file.write_bytes(bytes(range(256)))
        self.text("object-pool-create a --layout 2 --pg-num 4 --wait")
        for name in ("x/../y", "z"):
            self.text(f"object-put a {name} {self.file}")

    def test_objects_and_snapshots_are_read_back_after_a_migration(self):
        self.text("object-pool-snapshot-create a before")
        self.text("object-delete a z")
        self.assertTrue(self.json("object-pool-migration-check a --layout 4+2")["compatible"])
        progress = self.json("object-pool-migration-start a b --layout Erasure:4+2 --wait")
        self.assertEqual("pool_migration_completed", progress["task_state"])
        self.assertEqual(["x/../y"], self.column("object-list a", "name"))
        self.text(f"object-get a z {self.file}.copy --snapshot before")
        self.assertEqual(self.file.read_bytes(), self.file.with_suffix(".copy").read_bytes())
        self.assertEqual(["available", "migrated"], self.column("object-pool-list", "status"))
        self.text("object-pool-delete b --wait")
        self.assertEqual([], self.json("object-pool-list"))

    def test_a_migration_is_watched_steered_and_cancelled(self):
        self.text("object-pool-migration-start a b --objects-per-second 0.01")
        waiting.until(lambda: any(self.column("object-pool-migration-pg-list b", "watermark")))
        self.assertTrue(self.json("object-pool-migration-pause a")["paused"])
        with Client(self.cloud.url, self.cloud.token) as client:
            progress = client.pool_migrations.progress("a")
        screen = Console(file=io.StringIO())
        screen.print(pg_board.render(progress))
        moving = next(pg for pg in progress.pgs if pg.watermark)
        self.assertRegex(screen.file.getvalue(), rf"PG {moving.id} .* {moving.watermark:08x}")
        self.assertIsNone(
            self.json("object-pool-migration-set-controls a --objects-per-second none")[
                "objects_per_second"
            ]
        )
        self.text("object-pool-migration-cancel b --wait")
        cancelled = self.json("object-pool-migration-get-progress a")
        self.assertEqual("pool_migration_cancelled", cancelled["task_state"])

    def test_a_mistake_gets_one_line(self):
        self.refused("object-pool-create b --layout raid5", "replicated:3", status=2)
        self.refused(
            "object-pool-migration-start a b --objects-per-second nan", "like 500", status=2
        )
        self.refused(f"object-put a x {self.file}.missing", "Cannot read")
        self.refused(f"object-get a missing {self.file}", "missing")
        self.assertEqual(256, self.file.stat().st_size)
