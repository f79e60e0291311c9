import math
from argparse import ArgumentTypeError, Namespace

from storagemig.client import Client
from storagemig.client.cli import pg_board, progress, values
from storagemig.client.cli.commands.object_pools import LAYOUT, PG_NUM, POOL
from storagemig.client.cli.declare import WAIT, Argument, Group, arg, flag
from storagemig.client.pool_migrations import PlacementGroup, PoolCheck, PoolProgress

commands = Group("Moving an object pool")


def objects_per_second(text: str) -> float:
    try:
        if 0 < (rate := float(text)) < math.inf:
            return rate
    except ValueError:
        pass
    raise ArgumentTypeError(f"{text!r} is not a number of objects a second, like 500")


EITHER = arg("pool", "the name or id of the source, or of the target")
TARGET = "a name for the new pool"


def _rate(**options: bool) -> Argument:
    parse = values.or_none(objects_per_second)
    return arg("--objects-per-second", "a limit, or none", type=parse, metavar="N", **options)


def _follow(client: Client, args: Namespace) -> PoolProgress:
    if not args.wait:
        return client.pool_migrations.progress(args.pool)
    with pg_board.board() as draw:
        return client.pool_migrations.wait(args.pool, args.timeout, draw)


@commands.shows("object-pool-migration-check", POOL, arg("target", TARGET, nargs="?"), LAYOUT)
def check(client: Client, args: Namespace) -> PoolCheck:
    """Ask whether a pool can move to a layout, and if not, why."""
    return client.pool_migrations.check(args.pool, args.target, args.layout)


@commands.shows(
    "object-pool-migration-start", POOL, arg("target", TARGET), LAYOUT, PG_NUM, _rate(), *WAIT
)
def start(client: Client, args: Namespace) -> PoolProgress:
    """Create a pool, and move another's objects into it.

    It has the source's layout and number of PGs unless others are given.
    """
    client.pool_migrations.start(
        args.pool,
        args.target,
        args.layout,
        pg_num=args.pg_num,
        objects_per_second=args.objects_per_second,
    )
    return _follow(client, args)


@commands.shows("object-pool-migration-get-progress", EITHER, *WAIT)
def get_progress(client: Client, args: Namespace) -> PoolProgress:
    """Show how far a migration is. With --wait, watch its PGs and their watermarks move."""
    return _follow(client, args)


@commands.lists("object-pool-migration-pg-list", EITHER, columns="id state watermark fraction")
def pg_list(client: Client, args: Namespace) -> list[PlacementGroup]:
    """List the source's PGs, each with its state and watermark."""
    return client.pool_migrations.progress(args.pool).pgs


@commands.shows("object-pool-migration-set-controls", EITHER, _rate(required=True))
def set_controls(client: Client, args: Namespace) -> PoolProgress:
    """Change how fast a migration may go."""
    client.pool_migrations.set_controls(args.pool, objects_per_second=args.objects_per_second)
    return client.pool_migrations.progress(args.pool)


@commands.shows("object-pool-migration-pause", EITHER)
def pause(client: Client, args: Namespace) -> PoolProgress:
    """Stop moving objects. The pool stays in use."""
    client.pool_migrations.pause(args.pool)
    return client.pool_migrations.progress(args.pool)


@commands.shows("object-pool-migration-resume", EITHER, *WAIT)
def resume(client: Client, args: Namespace) -> PoolProgress:
    """Carry on after a pause, or try again after a halt."""
    client.pool_migrations.resume(args.pool)
    return _follow(client, args)


@commands.shows("object-pool-migration-complete", EITHER, *WAIT)
def complete(client: Client, args: Namespace) -> PoolProgress:
    """On Ceph, once its clients are stopped: copy the last changes, and swap the pools' names."""
    client.pool_migrations.complete(args.pool)
    if not args.wait:
        return client.pool_migrations.progress(args.pool)
    with progress.bar("Cutting over"):
        return client.pool_migrations.wait_completed(args.pool, args.timeout)


@commands.does("object-pool-migration-cancel", EITHER, *WAIT)
def cancel(client: Client, args: Namespace) -> None:
    """Leave every object in the source, and delete the target."""
    source_id = client.pool_migrations.progress(args.pool).source_id
    client.pool_migrations.cancel(source_id)
    if args.wait:
        with progress.bar("Cancelling"):
            client.pool_migrations.wait_cancelled(source_id, args.timeout)


@commands.shows("object-pool-migration-check-retired", POOL)
def check_retired(client: Client, args: Namespace) -> dict[str, list[str]]:
    """Name objects that were written to the old Ceph pool after the cut-over."""
    return {"late_writes": client.pool_migrations.late_writes(args.pool)}


@commands.does(
    "object-pool-migration-delete-retired", POOL, flag("--force", "even with late writes")
)
def delete_retired(client: Client, args: Namespace) -> None:
    """Delete the old Ceph pool, unless it was written to after the cut-over."""
    client.pool_migrations.delete_retired(args.pool, force=args.force)
