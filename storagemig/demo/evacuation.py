import os
from pathlib import Path

from storagemig.client.cli import progress, text
from storagemig.demo import trees
from storagemig.demo.stage import PATIENCE, Stage

HOST = "local@alpha"
TEAMS = ("design", "finance", "research", "sales")
FILES = 16
FILE_BYTES = 256 * 1024


def act(stage: Stage) -> None:
    client = stage.client
    stage.title("Empty a whole back end")
    before = {team: _populate(stage, team) for team in TEAMS}
    stage.say(f"{len(TEAMS)} teams each have a share server on {HOST}.")

    stage.command(f"evacuate {HOST} --dry-run")
    plan = client.evacuations.create(HOST, dry_run=True)
    destinations = ", ".join(sorted({move.destination or "" for move in plan.moves}))
    stage.say(
        f"{len(plan.moves)} moves to {destinations}, {text.size(plan.bytes or 0)}, "
        f"{len(plan.blocked)} blocked."
    )
    stage.command(f"evacuate {HOST} --max-parallel 2 --wait")
    evacuation = client.evacuations.create(HOST, max_parallel=2)
    with stage.bar("Evacuating") as update:
        client.evacuations.wait(evacuation.id, PATIENCE, progress.of_evacuation(update))

    left = [share for share in client.shares.list() if (share.host or "").startswith(HOST)]
    stage.check(not left, f"no share is left on {HOST}")
    after = {team: trees.manifest(Path(client.shares.export_path(team))) for team in TEAMS}
    stage.check(after == before, "every team's files arrived unchanged")


def _populate(stage: Stage, team: str) -> trees.Manifest:
    shares = stage.client.shares
    stage.client.networks.create(team)
    shares.wait(shares.create(team, 1, share_network=team, availability_zone="az1").id, PATIENCE)
    path = Path(shares.export_path(team))
    for number in range(FILES):
        (path / f"report-{number}").write_bytes(os.urandom(FILE_BYTES))
    return trees.manifest(path)
