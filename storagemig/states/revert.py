"""The revert of a share to its latest snapshot."""

from storagemig.states.shares import Status
from storagemig.states.workflow import Transition, Workflow

REVERT = Workflow(
    Transition("revert", sources={Status.AVAILABLE}, target=Status.REVERTING),
    Transition("reverted", sources={Status.REVERTING}, target=Status.AVAILABLE),
    Transition("put back", sources={Status.REVERTING}, target=Status.AVAILABLE),
    Transition("failed", sources={Status.REVERTING}, target=Status.REVERTING_ERROR),
)
