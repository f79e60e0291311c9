"""``storagemig simulate``: thrash the RADOS simulator, and check what its clients saw."""

import argparse
from collections import Counter
from collections.abc import Callable

from storagemig.drivers.rados_sim.network import Delivery
from storagemig.drivers.rados_sim.thrash.thrasher import thrash

_SUMMARY = {
    "operations": "client operations",
    "migrate": "migrations started",
    "cancel": "cancels asked for",
    "objects_migrated": "objects migrated",
    "bounces": "operations bounced",
    "stalls": "operations stalled",
    "duplicates": "repeated writes recognised",
    "copies_restarted": "copies restarted",
    "crash": "OSD crashes",
    "replace_disk": "disks lost",
    "rollbacks": "logs rolled back",
    "objects_recovered": "objects recovered from a log",
    "objects_backfilled": "objects backfilled",
    "split_or_merge": "changes of pg_num",
}
_TRACE_WIDTH = 200


def main(argv: list[str]) -> int:
    args = _parser().parse_args(argv)
    total: Counter[str] = Counter()
    failed = 0
    for seed in range(args.seed, args.seed + args.seeds):
        outcome = thrash(
            seed,
            clients=args.clients,
            operations=args.operations,
            stall=not args.no_stall,
            observer=_trace if args.trace else None,
        )
        total += outcome.counters
        failed += outcome.violation is not None
        verdict = f"FAILED: {outcome.violation}" if outcome.violation else "ok"
        print(f"seed {seed} (run {outcome.digest}): {verdict}", flush=True)
    print()
    for counter, label in _SUMMARY.items():
        print(f"{total[counter]:>11,}  {label}")
    print(f"\n{args.seeds - failed:,} of {args.seeds:,} passed.")
    return 1 if failed else 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="storagemig simulate",
        description="Migrate pools in the RADOS simulator while clients work and OSDs fail, then "
        "check every read and the order of the writes. A seed replays its run exactly.",
    )
    add = parser.add_argument
    add("--seed", type=_number(0, 2**64), default=0, metavar="N", help="the first seed (0)")
    add("--seeds", type=_number(1, 10**9), default=1, metavar="COUNT", help="how many to run (1)")
    add("--clients", type=_number(1, 32), default=3, metavar="COUNT", help="clients in a run (3)")
    add(
        "--operations",
        type=_number(1, 50_000),
        default=900,
        metavar="COUNT",
        help="client operations in a run (900)",
    )
    add(
        "--no-stall",
        action="store_true",
        help="turn off the rule that keeps writes in order, to see the checker object",
    )
    add("--trace", action="store_true", help="print every message")
    return parser


def _number(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        digits = text.strip().replace(",", "")
        if not (digits.isdecimal() and len(digits) < 30 and low <= int(digits) <= high):
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number from {low} to {high:,}"
            )
        return int(digits)

    return parse


def _trace(delivery: Delivery) -> None:
    time, sender, receiver, message = delivery
    print(f"{time * 1e6:10.0f} us  {sender} -> {receiver}  {message}"[:_TRACE_WIDTH])
