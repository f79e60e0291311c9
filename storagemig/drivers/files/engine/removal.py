"""Taking names out of a destination without erasing what someone else put there."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from storagemig.drivers.files.engine import metadata, nodes, records
from storagemig.drivers.files.engine.batches import Outcome, Purpose, Rules
from storagemig.drivers.files.engine.ledger import Ledger


class Remover:
    def __init__(self, rules: Rules, ledger: Ledger) -> None:
        self._rules = rules
        self._ledger = ledger

    def is_stray(self, info: os.stat_result) -> bool:
        return (
            self._rules.set_aside is not None
            and info.st_ctime_ns >= self._rules.clean_until
            and self._ledger.find(info) is None
        )

    def remove(
        self, directory: int, parts: tuple[str, ...], name: str, outcome: Outcome, was: str = ""
    ) -> None:
        """Remove whatever has this name. ``was`` is its real name, if it has been parked."""
        info = nodes.look(directory, name)
        if info is None:
            return
        if stat.S_ISDIR(info.st_mode):

            def remove_inside(fd: int, node: nodes.Node, child: str) -> None:
                inside = (*parts, was or name, *node.parts()) if self._rules.set_aside else ()
                self.remove(fd, inside, child, outcome)

            nodes.remove_directory(directory, name, remove_inside)
            return
        outcome.unlinked_shared |= info.st_nlink > 1
        if self.is_stray(info) and not name.startswith(nodes.TEMPORARY):
            self._set_aside(directory, parts, name)
            outcome.set_aside = True
        elif info.st_nlink > 1:
            with self.relinking(directory, name):
                os.unlink(name, dir_fd=directory)
        else:
            os.unlink(name, dir_fd=directory)

    @contextmanager
    def relinking(self, directory: int, name: str) -> Iterator[None]:
        """Keep the ledger's entry for a file while its names, and so its ctime, change."""
        if self._rules.purpose is not Purpose.MIRROR:
            yield
            return
        with metadata.pinned(directory, name) as handle:
            entry = self._ledger.find(os.stat(handle))
            yield
            if entry:
                self._ledger.note(os.stat(handle), *entry)

    def _set_aside(self, directory: int, parts: tuple[str, ...], name: str) -> None:
        assert self._rules.set_aside
        records.make_private_directory(self._rules.set_aside.parent)
        fd = os.open(self._rules.set_aside.parent, os.O_DIRECTORY)
        try:
            for part in (self._rules.set_aside.name, *parts):
                with suppress(FileExistsError):
                    os.mkdir(part, 0o700, dir_fd=fd)
                    os.fsync(fd)
                fd, above = nodes.open_quietly(part, os.O_DIRECTORY, fd), fd
                os.close(above)
            kept_as = nodes.temporary_name() if nodes.look(fd, name) else name
            os.rename(name, kept_as, src_dir_fd=directory, dst_dir_fd=fd)
            os.fsync(fd)
        finally:
            os.close(fd)
