"""Levelling everything that is not a directory: making one name's copy equal its original."""

import errno
import os
import stat
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from storagemig.drivers.files.engine.copying import ledger
from storagemig.drivers.files.engine.copying.batches import Outcome, Place, Purpose, Rules, Urgency
from storagemig.drivers.files.engine.copying.removal import Remover
from storagemig.drivers.files.engine.system import content, metadata, nodes
from storagemig.drivers.files.engine.system.nodes import look

FATAL = (errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EROFS, errno.EMFILE, errno.ENOMEM)
"""Failures that end a pass, because the next file would meet them too."""
_CREATE = os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_NOFOLLOW
Info = os.stat_result


class Leaves:
    def __init__(self, rules: Rules, pace: content.Pace | None = None) -> None:
        self.rules = rules
        self.pace = pace or content.Pace()
        self.ledger = ledger.Ledger(rules.ledger, of_snapshots=rules.purpose is not Purpose.MIRROR)
        self.remover = Remover(rules, self.ledger)
        self._restoring = rules.purpose is Purpose.RESTORE

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.ledger.close()

    def survey(self, place: Place) -> Outcome:
        """Count the names, and say which need work."""
        return self.each(place, self._survey)

    def level(self, place: Place) -> Outcome:
        inherits = not place.all_new or metadata.passes_on_xattrs(place.destination)
        return self.each(place, self.level_one if inherits else self._create_quickly)

    def each(self, place: Place, action: Callable[[Place, str, Outcome], None]) -> Outcome:
        outcome = Outcome()
        for name in place.names:
            try:
                action(place, name, outcome)
            except OSError as error:
                if error.errno in FATAL:
                    error.filename = name
                    raise
                outcome.problems.append((name, error.strerror or str(error)))
        return outcome

    def _survey(self, place: Place, name: str, outcome: Outcome) -> None:
        original = look(place.source, name)
        if original and self.rules.remote and stat.S_ISREG(original.st_mode):
            # Opening makes a network file system ask its server, rather than its cache.
            with suppress(OSError):
                os.close(nodes.open_quietly(name, os.O_RDONLY, place.source))
            original = look(place.source, name)
        if original is None:
            outcome.unsettled = True
            return
        outcome.files += 1
        outcome.bytes += original.st_size
        if self.rules.purpose is Purpose.MIRROR:
            met = outcome.linked_inodes if original.st_nlink > 1 else outcome.single_inodes
            met.append(original.st_ino)
        copy = None if place.empty else look(place.destination, name)
        if original.st_nlink > 1:
            if (
                self._restoring
                and self.rules.trust_shared
                and copy
                and copy.st_nlink == 1
                and self._is_level(place, name, original, copy)
            ):
                outcome.trusted_inodes.append(original.st_ino)
                return
            urgency = Urgency.LINKED if copy else Urgency.LINKED_NEW
        elif copy is None:
            # Two files must not both adopt one of unknown origin, so those go one at a time.
            if place.previous >= 0 and (earlier := look(place.previous, name)):
                urgency = Urgency.PLAIN if self.ledger.find(earlier) else Urgency.LINKED_NEW
            elif stat.S_ISREG(original.st_mode) and original.st_size < content.LARGE:
                urgency = Urgency.NEW
            else:
                urgency = Urgency.PLAIN
        elif self._is_level(place, name, original, copy):
            return
        else:
            urgency = Urgency.SHRINKS if copy.st_blocks > original.st_blocks else Urgency.PLAIN
        outcome.to_do.setdefault(urgency, []).append((name, original.st_size))

    def _is_level(self, place: Place, name: str, original: Info, copy: Info) -> bool:
        if self.rules.verify or name in place.written_to:
            return False
        if self._restoring:
            return self.ledger.holds(original, copy)
        return self.ledger.holds(copy, original)

    def level_one(self, place: Place, name: str, outcome: Outcome) -> None:
        original = look(place.source, name)
        if original is None or stat.S_ISDIR(original.st_mode):
            outcome.unsettled = True
            return
        copy = None if place.empty else look(place.destination, name)
        if copy and self._is_level(place, name, original, copy):
            return
        if copy and (
            stat.S_IFMT(copy.st_mode) != stat.S_IFMT(original.st_mode)
            or (copy.st_nlink > 1 and original.st_nlink == 1)
        ):
            self.remover.remove(place.destination, place.parts, name, outcome)
            copy = None
        try:
            if stat.S_ISREG(original.st_mode):
                source = nodes.open_quietly(name, os.O_RDONLY, place.source)
            else:
                source = os.open(name, os.O_PATH | os.O_NOFOLLOW, dir_fd=place.source)
        except OSError as error:
            if error.errno not in nodes.GONE:
                raise OSError(error.errno, f"cannot be read ({error.strerror})") from None
            outcome.unsettled = True
            return
        try:
            kind, original = stat.S_IFMT(original.st_mode), os.fstat(source)
            if stat.S_IFMT(original.st_mode) != kind:
                outcome.unsettled = True
                return
            level = self._level_file if kind == stat.S_IFREG else self._level_special
            self._note(level(place, name, source, original, copy, outcome), original, outcome)
        finally:
            os.close(source)

    def _create_quickly(self, place: Place, name: str, outcome: Outcome) -> None:
        """The commonest case in the fewest system calls. Anything unusual goes the long way."""
        try:
            source = nodes.open_quietly(name, os.O_RDONLY, place.source)
        except OSError:
            self.level_one(place, name, outcome)
            return
        try:
            original = os.fstat(source)
            if not stat.S_ISREG(original.st_mode) or metadata.xattrs(source):
                self.level_one(place, name, outcome)
                return
            fd = os.open(name, _CREATE, original.st_mode & 0o777, dir_fd=place.destination)
            try:
                outcome.changed.append(name)
                outcome.written += content.copy(source, fd, original, self.pace)
                self._note(metadata.apply_to_new(fd, original), original, outcome)
            except BaseException:
                self._note_unfinished(fd, original)
                raise
            finally:
                os.close(fd)
        except FileExistsError:
            self.level_one(place, name, outcome)
        finally:
            os.close(source)

    def _note(self, copy: Info, original: Info, outcome: Outcome) -> None:
        if self._restoring:
            return
        settled = self.rules.horizon.settled(original, self.rules.remote)
        held = ledger.version(original) if settled else ledger.UNKNOWN
        self.ledger.note(copy, original.st_ino, held)
        if self.rules.audit_since is not None:
            outcome.levelled_inodes.append(original.st_ino)
            if original.st_ctime_ns >= self.rules.audit_since:
                outcome.audited.append((original.st_ino, original.st_ctime_ns))

    def _level_file(
        self, place: Place, name: str, fd: int, original: Info, copy: Info | None, outcome: Outcome
    ) -> Info:
        if copy is None:
            shared = place.previous >= 0 and self._share(place, name, fd, original, outcome)
            return shared or self._create(place, name, fd, original, outcome)
        if updated := self._update(place, name, fd, original, copy, outcome):
            return updated
        if self.rules.set_aside is None:
            self.remover.remove(place.destination, place.parts, name, outcome)
            return self._create(place, name, fd, original, outcome)
        # A replica may be promoted at any time, so the old file stays until the new is whole.
        draft = nodes.temporary_name()
        self._create(place, draft, fd, original, outcome)
        # An empty one has nothing to save, and is what a killed pass leaves.
        if copy.st_size or copy.st_nlink > 1:
            self.remover.remove(place.destination, place.parts, name, outcome)
        os.rename(draft, name, src_dir_fd=place.destination, dst_dir_fd=place.destination)
        outcome.changed[-1] = name
        return os.lstat(name, dir_fd=place.destination)

    def _create(
        self, place: Place, name: str, source: int, original: Info, outcome: Outcome
    ) -> Info:
        attributes = metadata.xattrs(source)
        # With an ACL, the mode's group bits are a mask, and would grant too much without it.
        mode = 0o600 if attributes else original.st_mode & 0o777
        fd = os.open(name, _CREATE, mode, dir_fd=place.destination)
        try:
            outcome.changed.append(name)
            if original.st_size >= content.LARGE:
                self._note_unfinished(fd, original)
            outcome.written += content.copy(source, fd, original, self.pace)
            return metadata.apply(fd, original, attributes)[0]
        except BaseException:
            self._note_unfinished(fd, original)
            raise
        finally:
            os.close(fd)

    def _note_unfinished(self, fd: int, original: Info) -> None:
        """So that the next pass takes it for its own work, and carries on with it."""
        if self.rules.purpose is Purpose.MIRROR:
            self.ledger.note_unfinished(os.fstat(fd), original.st_ino)

    def _update(
        self, place: Place, name: str, source: int, original: Info, copy: Info, outcome: Outcome
    ) -> Info | None:
        """Level a file where it is, or return None if it has to be replaced."""
        entry = None if self._restoring else self.ledger.find(copy)
        same_file = entry is not None and entry.original_inode == original.st_ino
        may_patch = same_file or (copy.st_nlink == 1 and self.rules.set_aside is None)
        try:
            flags = os.O_RDWR if may_patch else os.O_RDONLY
            fd = nodes.open_forcibly(name, flags, place.destination)
        except OSError as error:
            if error.errno in FATAL:
                raise
            return None
        with nodes.closed_after(fd):
            if os.fstat(fd).st_ino != copy.st_ino:
                return None
            equal = False
            if self.rules.verify:
                equal = content.checksums_match(source, fd, self.pace)
                if not equal and _looks_current(copy, original, os.fstat(source)):
                    outcome.repaired.append(name)
            elif not may_patch:
                equal = content.equal(source, fd, self.pace)
            if not equal and not may_patch:
                return None
            try:
                if not equal:
                    if original.st_size >= content.LARGE:
                        self._note_unfinished(fd, original)
                    size = original.st_size
                    outcome.written += content.patch(source, fd, size, copy.st_size, self.pace)
                result, changed = metadata.apply(fd, original, metadata.xattrs(source))
            except BaseException:
                self._note_unfinished(fd, original)
                raise
            if changed or result.st_ctime_ns != copy.st_ctime_ns:
                outcome.changed.append(name)
            return result

    def _share(
        self, place: Place, name: str, source: int, original: Info, outcome: Outcome
    ) -> Info | None:
        """Link to the previous snapshot's file, if that is a copy of this one as it is now."""
        earlier = look(place.previous, name)
        if earlier is None or metadata.essentials(earlier) != metadata.essentials(original):
            return None
        entry = self.ledger.find(earlier)
        if entry and entry.original_inode != original.st_ino:
            return None
        if not entry or entry.version != ledger.version(original):
            with nodes.closed_after(nodes.open_quietly(name, os.O_RDONLY, place.previous)) as fd:
                if metadata.xattrs(fd) != metadata.xattrs(source):
                    return None
                if not content.equal(source, fd, self.pace):
                    return None
        # Leave room below every file system's limit for the live file's other names.
        if earlier.st_nlink + original.st_nlink > 30_000:
            return None
        os.link(
            name,
            name,
            src_dir_fd=place.previous,
            dst_dir_fd=place.destination,
            follow_symlinks=False,
        )
        outcome.changed.append(name)
        return earlier

    def _level_special(
        self, place: Place, name: str, fd: int, original: Info, copy: Info | None, outcome: Outcome
    ) -> Info:
        target = os.readlink("", dir_fd=fd) if stat.S_ISLNK(original.st_mode) else None
        if copy and (
            copy.st_rdev != original.st_rdev
            or (target is not None and target != os.readlink(name, dir_fd=place.destination))
        ):
            self.remover.remove(place.destination, place.parts, name, outcome)
            copy = None
        if copy is None and target is not None:
            os.symlink(target, name, dir_fd=place.destination)
        elif copy is None:
            kind = stat.S_IFMT(original.st_mode)
            try:
                os.mknod(name, kind | 0o600, original.st_rdev, dir_fd=place.destination)
            except PermissionError as error:
                raise metadata.CannotKeep("type of file", error.strerror) from None
        with metadata.pinned(place.destination, name) as handle:
            if stat.S_IFMT(os.stat(handle).st_mode) != stat.S_IFMT(original.st_mode):
                raise OSError(errno.EBUSY, "something else keeps replacing its copy")
            attributes = metadata.xattrs(f"/proc/self/fd/{fd}")
            result, changed = metadata.apply(handle, original, attributes)
        if changed or copy is None:
            outcome.changed.append(name)
        return result


def _looks_current(copy: Info, before: Info, after: Info) -> bool:
    """Whether a copy that differs is damaged, rather than behind a writer."""
    return (copy.st_size, copy.st_mtime_ns) == (before.st_size, before.st_mtime_ns) and (
        before.st_ctime_ns == after.st_ctime_ns
    )
