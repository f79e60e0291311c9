import math
from argparse import ArgumentTypeError, Namespace

from storagemig.client import Client
from storagemig.client.cli import pg_board, values
from storagemig.client.cli.commands.object_pools import LAYOUT, PG_NUM, POOL
from storagemig.client.cli.declare import WAIT, Group, arg, flag
from storagemig.client.object_pools import PlacementGroup, PoolCompatibility, PoolProgress

commands = Group("Pool migration")


def objects_per_second(text: str) -> float:
    try:
        if 0 < (rate := float(text)) < math.inf:
            return rate
    except ValueError:
        pass
    raise ArgumentTypeError(f"{text!r} is not a number of objects a second, like 500")


EITHER = arg("pool", "the name or id of the source, or of the target")


@commands.shows("pool-migration-check", POOL, LAYOUT, arg("--name", "the target's name"))
def check(client: Client, args: Namespace) -> PoolCompatibility:
    """Say what would keep a pool from moving to a layout. Nothing changes."""
    return client.object_pools.migration_check(args.pool, args.layout, name=args.name)


@commands.shows(
    "pool-migration-start",
    POOL,
    arg("target", "a name for the new pool"),
    LAYOUT,
    PG_NUM,
    arg("--objects-per-second", "move no faster", type=objects_per_second, metavar="N"),
    *WAIT,
)
def start(client: Client, args: Namespace) -> PoolProgress:
    """Create a pool, and move another's objects into it.

    It has the source's layout and number of PGs unless others are given.
    """
    client.object_pools.migration_start(
        args.pool,
        args.target,
        args.layout,
        pg_num=args.pg_num,
        objects_per_second=args.objects_per_second,
    )
    return _outcome(client, args)


@commands.shows("pool-migration-get-progress", EITHER, *WAIT)
def get_progress(client: Client, args: Namespace) -> PoolProgress:
    """Show how far a migration is. With --wait, watch its PGs and their watermarks move."""
    return _outcome(client, args)


@commands.lists("pool-migration-pg-list", EITHER, columns="id state watermark fraction")
def pg_list(client: Client, args: Namespace) -> list[PlacementGroup]:
    """List the source's PGs, each with its state and watermark."""
    return client.object_pools.migration_progress(args.pool).pgs


@commands.shows("pool-migration-pause", EITHER)
def pause(client: Client, args: Namespace) -> PoolProgress:
    """Stop moving objects. The pool stays in use."""
    return client.object_pools.migration_pause(args.pool)


@commands.shows("pool-migration-resume", EITHER, *WAIT)
def resume(client: Client, args: Namespace) -> PoolProgress:
    """Go on after a pause, or try again after a halt."""
    client.object_pools.migration_resume(args.pool)
    return _outcome(client, args)


@commands.shows(
    "pool-migration-throttle",
    EITHER,
    arg("rate", "objects a second, or none", type=values.or_none(objects_per_second)),
)
def throttle(client: Client, args: Namespace) -> PoolProgress:
    """Change how fast a migration may go."""
    return client.object_pools.migration_throttle(args.pool, args.rate)


@commands.shows("pool-migration-complete", EITHER, *WAIT)
def complete(client: Client, args: Namespace) -> PoolProgress:
    """On Ceph, once its clients are stopped: copy the last changes, and swap the pools' names."""
    client.object_pools.migration_complete(args.pool)
    return _outcome(client, args, "completed")


@commands.shows("pool-migration-cancel", EITHER, *WAIT)
def cancel(client: Client, args: Namespace) -> PoolProgress:
    """Leave every object in the source, and delete the target."""
    # The target's name goes when the cancel ends.
    args.pool = client.object_pools.migration_cancel(args.pool).source_id
    return _outcome(client, args, "cancelled")


@commands.shows("pool-migration-check-retired", POOL)
def check_retired(client: Client, args: Namespace) -> dict[str, list[str]]:
    """Name objects that were written to the old Ceph pool after the cut-over."""
    return {"late_writes": client.object_pools.late_writes(args.pool)}


@commands.does("pool-migration-delete-retired", POOL, flag("--force", "even with late writes"))
def delete_retired(client: Client, args: Namespace) -> None:
    """Delete the old Ceph pool, unless it was written to after the cut-over."""
    client.object_pools.delete_retired(args.pool, force=args.force)


def _outcome(client: Client, args: Namespace, *outcomes: str) -> PoolProgress:
    if not args.wait:
        return client.object_pools.migration_progress(args.pool)
    with pg_board.board() as draw:
        return client.object_pools.migration_wait(
            args.pool, *outcomes, timeout=args.timeout, on_poll=draw
        )
