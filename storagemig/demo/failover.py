import time
from pathlib import Path

from storagemig.client.cli import text
from storagemig.demo.stage import PATIENCE, Stage
from storagemig.demo.writer import Writer

SHARE = "orders"
WRITING_SECONDS = 1.0


def act(stage: Stage) -> None:
    client = stage.client
    stage.title("Fail over to another zone")
    client.share_types.create(
        "replicated", share_servers=False, extra_specs={"replication_type": "readable"}
    )
    stage.command(f"share-create {SHARE} 1 --share-type replicated --availability-zone az1 --wait")
    client.shares.create(SHARE, 1, share_type="replicated", availability_zone="az1")
    client.shares.wait(SHARE, PATIENCE)

    with Writer(Path(client.shares.export_path(SHARE))) as writer:
        stage.command(f"share-replica-create {SHARE} --availability-zone az2 --wait")
        with stage.bar("Replicating, while a writer runs"):
            replica = client.replicas.create(SHARE, "az2")
            client.replicas.wait_in_sync(replica.id, PATIENCE)
            time.sleep(WRITING_SECONDS)
        stage.command(f"share-replica-promote {SHARE} --wait")
        started = time.monotonic()
        client.replicas.promote(replica.id)
        client.replicas.wait_active(replica.id, PATIENCE)
        took = time.monotonic() - started

    stage.check(client.shares.get(SHARE).availability_zone == "az2", "az2 serves the share")
    stage.check_writes(writer, Path(client.shares.export_path(SHARE)))
    [demoted] = [other for other in client.replicas.list(SHARE) if other.id != replica.id]
    demoted = client.replicas.wait_in_sync(demoted.id, PATIENCE)
    stage.check(demoted.replica_state == "in_sync", "replication now runs the other way")
    stage.result(f"Fail-over time: {text.duration(took)}")
