"""Taking names out of a destination without erasing what someone else put there."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from storagemig.drivers.files.engine.copying.batches import Outcome, Purpose, Rules
from storagemig.drivers.files.engine.copying.ledger import Ledger
from storagemig.drivers.files.engine.system import content, linux, metadata, nodes, records


class Remover:
    def __init__(self, rules: Rules, ledger: Ledger) -> None:
        self._rules = rules
        self._ledger = ledger

    def _is_stray(self, info: os.stat_result) -> bool:
        return self._rules.set_aside is not None and self._ledger.find(info) is None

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
        if self._is_stray(info) and not name.startswith(nodes.TEMPORARY):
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
            try:
                os.rename(name, kept_as, src_dir_fd=directory, dst_dir_fd=fd)
            except OSError as error:
                if error.errno != errno.EXDEV:
                    raise
                _copy_across(directory, name, fd, kept_as)
                os.unlink(name, dir_fd=directory)
            os.fsync(fd)
        finally:
            os.close(fd)


def _copy_across(directory: int, name: str, other: int, kept_as: str) -> None:
    """Copy anything but a directory to another file system, durably or not at all."""
    try:
        with metadata.pinned(directory, name) as handle:
            info, attributes = os.stat(handle), metadata.xattrs(handle)
            if stat.S_ISLNK(info.st_mode):
                os.symlink(os.readlink(name, dir_fd=directory), kept_as, dir_fd=other)
            elif stat.S_ISREG(info.st_mode):
                flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
                with (
                    nodes.closed_after(os.open(handle, os.O_RDONLY)) as source,
                    nodes.closed_after(os.open(kept_as, flags, 0o600, dir_fd=other)) as copy,
                ):
                    content.copy(source, copy, info, content.Pace())
            else:
                os.mknod(kept_as, stat.S_IFMT(info.st_mode) | 0o600, info.st_rdev, dir_fd=other)
        with metadata.pinned(other, kept_as) as handle, suppress(metadata.CannotKeep):
            metadata.apply(handle, info, attributes)
        linux.syncfs(other)
    except OSError:
        with suppress(FileNotFoundError):
            os.unlink(kept_as, dir_fd=other)
        raise
