"""Which version of each object has been copied: one file for each of the source's first PGs.

Losing any of it costs only work. An entry is written after its copy, and versions never repeat, so
an entry that is missing or old has its object copied again.
"""

import shutil
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from storagemig.drivers.base import DriverError
from storagemig.drivers.ceph.objects import Key, Stat

FORMAT = 1
_LENGTH = struct.Struct("<I")


@dataclass
class Page:
    copied: dict[Key, Stat] = field(default_factory=dict)
    swept: bool = False
    """Every object that the PG had at some time has been dealt with."""
    version: str | None = None
    """The target lacks nothing as long as the PG stays at this version."""


class _Header(msgspec.Struct):
    format: int
    pg_num: int = 0


_Frame = tuple[list[tuple[Key, Stat]], bool, str | None]


class Ledger:
    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._header = directory / "ledger.json"

    @property
    def pg_num(self) -> int | None:
        """None until ``begin``."""
        try:
            header = msgspec.json.decode(self._header.read_bytes(), type=_Header)
        except (FileNotFoundError, msgspec.DecodeError):
            return None
        if header.format > FORMAT:
            raise DriverError(f"{self._header} is from a newer storagemig; upgrade this one.")
        return header.pg_num

    def begin(self, pg_num: int) -> None:
        if self.pg_num is None:
            self.delete()
            self._directory.mkdir(parents=True)
            self._header.write_bytes(msgspec.json.encode(_Header(FORMAT, pg_num)))

    def delete(self) -> None:
        shutil.rmtree(self._directory, ignore_errors=True)

    def read(self, pg: int) -> Page:
        page = Page()
        for entries, page.swept, page.version in self._frames(pg):
            page.copied.update(entries)
        return page

    def write(self, pg: int, page: Page) -> None:
        draft = self._directory / "draft"
        draft.write_bytes(_frame(page.copied, page.swept, page.version))
        draft.replace(self._path(pg))

    def append(self, pg: int, copied: Mapping[Key, Stat], swept: bool) -> None:
        with self._path(pg).open("ab") as file:
            file.write(_frame(copied, swept, None))

    def _frames(self, pg: int) -> Iterator[_Frame]:
        try:
            with self._path(pg).open("rb") as file:
                while prefix := file.read(_LENGTH.size):
                    yield msgspec.msgpack.decode(file.read(*_LENGTH.unpack(prefix)), type=_Frame)
        except (FileNotFoundError, struct.error, msgspec.DecodeError):
            return  # A crash may have cut the last frame short.

    def _path(self, pg: int) -> Path:
        return self._directory / f"pg-{pg}"


def _frame(copied: Mapping[Key, Stat], swept: bool, version: str | None) -> bytes:
    body = msgspec.msgpack.encode((list(copied.items()), swept, version))
    return _LENGTH.pack(len(body)) + body
