"""What ``--wait`` means for a resource with a status."""

from argparse import Namespace
from collections.abc import Callable, Iterable

from storagemig.client.cli import progress
from storagemig.client.settling import S, Settling


def settled(collection: Settling[S], ref: str, args: Namespace) -> S:
    if not args.wait:
        return collection.get(ref)
    with progress.bar("Waiting"):
        return collection.wait(ref, args.timeout)


def deleted(
    collection: Settling[S], refs: Iterable[str], delete: Callable[[str], None], args: Namespace
) -> None:
    # Every name is looked up first, so that a mistyped one deletes nothing.
    ids = dict.fromkeys([collection.get(ref).id for ref in refs])
    for resource_id in ids:
        delete(resource_id)
    if args.wait:
        with progress.bar("Waiting"):
            for resource_id in ids:
                collection.wait_gone(resource_id, args.timeout)
