"""The copy engine: faithful mirrors of live directory trees, and the cut-over between them.

It knows nothing of shares. All copying happens in worker processes that the whole program shares,
and that end when it does. They import this package, so it and its parents must stay light.
"""

from storagemig.drivers.files.engine.data import (
    Baseline,
    Controls,
    Cutover,
    Owner,
    Status,
    Switch,
    Tree,
    TreeStatus,
    Usage,
)
from storagemig.drivers.files.engine.errors import (
    BackedOff,
    EngineError,
    Held,
    OverBudget,
    RetiredChanged,
    SourceMissing,
    Superseded,
    Unfaithful,
)
from storagemig.drivers.files.engine.mirror import Mirror
from storagemig.drivers.files.engine.operations import (
    copy,
    delete_retired,
    delete_tree,
    fence,
    finished_cutover,
    restore,
    retired_changes,
    snapshot,
    take_over,
    unfence,
    usage,
)
from storagemig.drivers.files.engine.preflight import obstacles, unseen_writers
from storagemig.drivers.files.engine.switching.fencing import is_fence

__all__ = [
    "BackedOff",
    "Baseline",
    "Controls",
    "Cutover",
    "EngineError",
    "Held",
    "Mirror",
    "OverBudget",
    "Owner",
    "RetiredChanged",
    "SourceMissing",
    "Status",
    "Superseded",
    "Switch",
    "Tree",
    "TreeStatus",
    "Unfaithful",
    "Usage",
    "copy",
    "delete_retired",
    "delete_tree",
    "fence",
    "finished_cutover",
    "is_fence",
    "obstacles",
    "restore",
    "retired_changes",
    "snapshot",
    "take_over",
    "unfence",
    "unseen_writers",
    "usage",
]
