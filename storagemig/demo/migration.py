from pathlib import Path

from storagemig.client.cli import progress, text
from storagemig.demo import trees
from storagemig.demo.stage import PATIENCE, Stage
from storagemig.demo.writer import Writer

SHARE = "library"
DESTINATION = "local@beta"
WATCHABLE_SECONDS = 3
GIB = 1024**3


def act(stage: Stage) -> None:
    client, migrations = stage.client, stage.client.server_migrations
    stage.title("Move a share server while it is being written to")
    server, size = _fill(stage)
    limit = max(size // WATCHABLE_SECONDS, 1024**2)

    with Writer(Path(client.shares.export_path(SHARE))) as writer:
        stage.say(f"A writer starts. The copy is held to {text.size(limit)}/s, for you to watch.")
        stage.command(f"share-server-migration-start {SHARE} {DESTINATION} --verify --wait")
        migrations.start(server, DESTINATION, verify=True, bandwidth_limit=limit)
        with stage.bar("Copying") as update:
            migrations.wait(server, on_poll=progress.of_migration(update))
        stage.check(not writer.refused, "the share stayed writable during the copy")
        stage.command(f"share-server-migration-complete {SHARE} --wait")
        # The only writer is ours, on this machine, where the service can see it.
        migrations.complete(server, writers_stopped=True)
        done = migrations.wait_completed(server, PATIENCE)

    destination = Path(client.shares.export_path(SHARE))
    host = client.shares.get(SHARE).host or ""
    stage.check(host.startswith(DESTINATION), f"the share is on {DESTINATION}")
    stage.check_writes(writer, destination)
    [retired] = client.retired_copies.list()
    with stage.bar("Comparing"):
        source = trees.manifest(Path(retired.paths[0]))
        difference = trees.difference(source, trees.manifest(destination))
    stage.check(
        not difference,
        f"all {len(source):,} entries equal the source, in content and metadata",
        difference or "",
    )
    assert done.outage is not None
    stage.result(f"Cut-over time: {text.duration(done.outage)}")


def _fill(stage: Stage) -> tuple[str, int]:
    """Return the id of the new share's server, and the bytes in the share."""
    shares = stage.client.shares
    files, size = trees.measure(stage.source, stage.skip)
    size_gb = size // GIB + 1
    stage.command(f"share-create {SHARE} {size_gb} --availability-zone az1 --wait")
    share = shares.wait(shares.create(SHARE, size_gb, availability_zone="az1").id, PATIENCE)
    with stage.bar("Filling"):
        trees.copy(stage.source, Path(shares.export_path(SHARE)) / "tree", stage.skip)
    stage.say(f"It holds a copy of {stage.source}: {files:,} files, {text.size(size)}.")
    assert share.share_server_id
    return share.share_server_id, size
