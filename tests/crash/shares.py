"""A scenario on real directories, whose client remembers every write that was acknowledged."""

import functools
import os
from pathlib import Path

from tests import waiting
from tests.crash.harness import Scenario, Stage
from tests.functional.files import files_in
from tests.functional.shares import ShareHelpers


class ShareScenario(ShareHelpers, Scenario):
    def fill(self, share):
        """Give a share some files, and a client that goes on using its present path."""
        self.directories = getattr(self, "directories", {})
        self.written = getattr(self, "written", {})
        self.directories[share["id"]] = Path(self.export_path(share))
        self.written[share["id"]] = {}
        for number in range(3):
            assert self.write(share["id"], f"file-{number}", os.urandom(5000))
        return share

    def write(self, share_id, name, data):
        try:
            (self.directories[share_id] / name).write_bytes(data)
        except OSError:
            return False
        self.written[share_id][name] = data
        return True

    def while_down(self):
        for share_id in getattr(self, "written", ()):
            self.write(share_id, "file-0", os.urandom(5000))
            self.write(share_id, "while-down", b"acknowledged")

    def verify(self):
        for share_id, written in getattr(self, "written", {}).items():
            share = self.api.get(f"/shares/{share_id}").value
            assert share["status"] == "available", share
            now, before = Path(self.export_path(share)), self.directories[share_id]
            assert files_in(now) == written, f"{now} holds {os.listdir(now)}, not {list(written)}"
            if now != before.resolve():
                assert not self.write(share_id, "stray", b""), f"{before} still takes writes"
            (now / "afterwards").touch()

    def stage(self, path, action, arguments=None, **outcome):
        """An action, after which the same resource must come to have these fields."""
        return Stage(
            functools.partial(self.api.act, path, action, **arguments or {}),
            functools.partial(self.api.wait, path, **outcome),
        )

    def retired_copies(self):
        return self.api.get("/retired-copies").value

    def deleting_the_retired_copy(self):
        return Stage(
            lambda: self.api.delete(f"/retired-copies/{self.retired_copies()[0]['id']}"),
            lambda: waiting.until(lambda: not self.retired_copies(), self.retired_copies),
        )
