"""A daemon of a test's own. The programs come from $HCD and $HCCTL."""

import json
import os
import subprocess
import tempfile


class Daemon:
    def __init__(self, *options):
        self._folder = tempfile.TemporaryDirectory()
        self.folder = self._folder.name
        self.socket = os.path.join(self.folder, "socket")
        name = "python-" + os.path.basename(self.folder)
        self.process = subprocess.Popen(
            [os.environ["HCD"], "--name", name, "--socket", self.socket, "--state-dir", self.folder,
             "--log-level", "warning", *(option.format(folder=self.folder) for option in options)])
        self.hcctl("ping", "--wait")

    def hcctl(self, *words):
        return subprocess.check_output([os.environ["HCCTL"], "--socket", self.socket, *words])

    def stats(self):
        return json.loads(self.hcctl("stats", "--json"))

    def close(self):
        self.hcctl("stop", "--drop")
        self.process.wait()
        self._folder.cleanup()
