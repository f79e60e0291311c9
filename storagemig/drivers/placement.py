"""Where Ceph puts an object: its hash, its placement group (PG) and its place in a listing.

The low bits of the hash choose the PG. Listings ascend by the hash with its bits reversed, called
the *position* here, so each PG is one unbroken range of positions and a split cuts a range in two.
"""

import struct

POSITIONS = 1 << 32
"""One more than the greatest position."""

_WORD = POSITIONS - 1
_BLOCK = struct.Struct("<3I")
_REVERSED_BYTES = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def object_hash(name: str, namespace: str = "") -> int:
    """Bob Jenkins's 1996 hash, which Ceph calls rjenkins. For a locator key, pass it as name."""
    key = (f"{namespace}\x1f{name}" if namespace else name).encode()
    whole = len(key) - len(key) % 12
    # The last block keeps its ninth byte free for the length.
    tail = key[whole:].ljust(11, b"\0")
    a = b = 0x9E3779B9
    c = 0
    for x, y, z in _BLOCK.iter_unpack(key[:whole]):
        a, b, c = _mix(a + x, b + y, c + z)
    x, y, z = _BLOCK.unpack(tail[:8] + b"\0" + tail[8:])
    return _mix(a + x, b + y, c + z + len(key))[2]


def _mix(a: int, b: int, c: int) -> tuple[int, int, int]:
    c &= _WORD
    for first, second, third in ((13, 8, 13), (12, 16, 5), (3, 10, 15)):
        a = ((a - b - c) ^ (c >> first)) & _WORD
        b = ((b - c - a) ^ (a << second)) & _WORD
        c = ((c - a - b) ^ (b >> third)) & _WORD
    return a, b, c


def pg_of(hash_: int, pg_num: int) -> int:
    """Ceph's stable modulo: raising ``pg_num`` by one splits one PG and disturbs no other."""
    mask = (1 << (pg_num - 1).bit_length()) - 1
    pg = hash_ & mask
    return pg if pg < pg_num else pg & (mask >> 1)


def position(hash_: int) -> int:
    """The hash with its 32 bits reversed. Reversing a position gives the hash back."""
    return int.from_bytes(hash_.to_bytes(4, "little").translate(_REVERSED_BYTES), "big")


def listing_key(name: str, namespace: str = "") -> tuple[int, str, str]:
    """Sorting by this gives the order in which Ceph lists objects."""
    return position(object_hash(name, namespace)), namespace, name


def pg_range(pg: int, pg_num: int) -> range:
    """The positions that belong to a PG."""
    bits = (pg_num - 1).bit_length()
    if bits and pg | 1 << (bits - 1) >= pg_num:
        bits -= 1
    return range(position(pg), position(pg) + (POSITIONS >> bits))
