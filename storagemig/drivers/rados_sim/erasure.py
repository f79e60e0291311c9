"""Records to Reed-Solomon shards and back. Each extent is a stripe; metadata is on every shard."""

import functools
from collections.abc import Mapping
from typing import Any

import zfec
from msgspec.structs import replace

from storagemig.drivers.rados_sim.objects import Record
from storagemig.drivers.rados_sim.osdmap import Erasure


def encode(record: Record, layout: Erasure) -> list[Record]:
    """One record for each shard."""
    stripes = [_encode_extent(extent, layout) for extent in record.extents]
    return [
        replace(record, extents=tuple(stripe[shard] for stripe in stripes))
        for shard in range(layout.width)
    ]


def decode(shards: Mapping[int, Record], layout: Erasure) -> Record:
    """Rebuild a record from its shards, by number. An extent with fewer than k becomes None."""
    record = next(iter(shards.values()))
    extents: list[bytes | None] = []
    for index, length in enumerate(record.lengths):
        good = [each for each in sorted(shards) if shards[each].extents[index] is not None]
        if len(good) < layout.k:
            extents.append(None)
            continue
        numbers = good[: layout.k]
        blocks = [shards[number].extents[index] for number in numbers]
        extents.append(b"".join(_decoder(layout).decode(blocks, numbers))[:length])
    return replace(record, extents=tuple(extents))


def _encode_extent(extent: bytes | None, layout: Erasure) -> list[bytes | None]:
    if extent is None:
        return [None] * layout.width
    size = -(-len(extent) // layout.k)
    padded = extent.ljust(size * layout.k, b"\0")
    blocks = [padded[start : start + size] for start in range(0, len(padded), size)]
    return list(_encoder(layout).encode(blocks))


@functools.cache
def _encoder(layout: Erasure) -> Any:
    return zfec.Encoder(layout.k, layout.width)


@functools.cache
def _decoder(layout: Erasure) -> Any:
    return zfec.Decoder(layout.k, layout.width)
