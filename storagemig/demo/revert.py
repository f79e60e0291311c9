"""Uses the share that the first act filled."""

import subprocess
import time
from pathlib import Path

from storagemig.client.cli import text
from storagemig.demo import trees
from storagemig.demo.migration import SHARE
from storagemig.demo.stage import Stage


def act(stage: Stage) -> None:
    client = stage.client
    stage.title("Recover from rm -rf")
    path = Path(client.shares.export_path(SHARE))
    stage.command(f"snapshot-create {SHARE} --name nightly --wait")
    with stage.bar("Taking a snapshot"):
        client.snapshots.wait(client.snapshots.create(SHARE, "nightly").id)
        before = trees.manifest(path)

    stage.command(f"-rf {SHARE}/*", program="rm")
    # What a read-only directory holds may survive, as it would in a real accident.
    subprocess.run(["rm", "-rf", "--", *path.iterdir()], stderr=subprocess.DEVNULL)
    gone = len(before) - sum(1 for _ in trees.walk(path))
    stage.check(gone > 0, f"{gone:,} entries are gone")

    stage.command("revert-to-snapshot nightly --wait")
    started = time.monotonic()
    with stage.bar("Reverting"):
        client.shares.revert(SHARE, "nightly")
        client.shares.wait(SHARE)
        took = time.monotonic() - started
        difference = trees.difference(before, trees.manifest(path))
    stage.check(not difference, "every one is back as it was, at the same path", difference or "")
    stage.result(f"Revert time: {text.duration(took)}")
