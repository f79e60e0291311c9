"""Write docs/states.md from the transition tables. Usage: python -m tools.diagrams"""

import collections
from pathlib import Path

from storagemig.states import (
    evacuation,
    migration,
    object_pools,
    replication,
    revert,
    shares,
    volume,
    volume_migration,
)
from storagemig.states.workflow import Workflow

PAGE = Path(__file__).parents[1] / "docs" / "states.md"
WORKFLOWS = {
    "Migration of a share server or a share": migration.MIGRATION,
    "Replica": replication.REPLICA,
    "Promote": replication.PROMOTE,
    "Revert": revert.REVERT,
    "Pool migration": object_pools.POOL_MIGRATION,
    "Object pool": object_pools.OBJECT_POOL,
    "Volume migration": volume_migration.VOLUME_MIGRATION,
    "Volume": volume.VOLUME,
    "Node": volume.NODE,
    "Evacuation": evacuation.EVACUATION,
    "Share": shares.SHARE,
    "Snapshot": shares.SNAPSHOT,
    "Access rule": shares.RULE,
    "Share server": shares.SERVER,
}
_MOST_ARROWS = 3
_INTRODUCTION = """# States

Generated from the tables in `storagemig/states/` by `tox -e generate`. A box that lists several
states stands for any of them.
"""


def diagram(workflow: Workflow) -> str:
    boxes: dict[str, str] = {}
    arrows = collections.defaultdict(list)
    for transition in workflow:
        sources = sorted(source or "none" for source in transition.sources)
        if len(sources) > _MOST_ARROWS:
            sources = [boxes.setdefault("<br>".join(sources), f"any{len(boxes) + 1}")]
        for source in sources:
            arrows[source, transition.target or "none"].append(transition.event)
    lines = [f'state "{label}" as {name}' for label, name in boxes.items()]
    lines += [f"{old} --> {new}: {', '.join(events)}" for (old, new), events in arrows.items()]
    return "\n    ".join(["```mermaid\nstateDiagram-v2", *lines]) + "\n```\n"


def page() -> str:
    sections = [
        f"## {title}\n\nThe `{workflow.column}` field.\n\n{diagram(workflow)}"
        for title, workflow in WORKFLOWS.items()
    ]
    return "\n".join([_INTRODUCTION, *sections])


if __name__ == "__main__":
    PAGE.write_text(page())
