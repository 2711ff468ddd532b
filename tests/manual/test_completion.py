"""Calls the completion functions as bash does."""
import os
import re
import tempfile
import unittest
from pathlib import Path

import interface
from programs import HCBENCH, HCCTL, HCD, daemon, run

PATH = ":".join([*map(os.path.dirname, (HCD, HCCTL, HCBENCH)), os.environ["PATH"]])
DRIVER = """
source "$0"
COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
read -r _ _ function _ < <(complete -p "$1")
"$function"
printf '%s\\n' "${COMPREPLY[@]}"
"""


class Completion(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = folder.name
        Path(self.folder, "a file").touch()

    def offers(self, line):
        words = re.findall(r"=|[^ =]+", line) + ([""] if line.endswith(" ") else [])
        result = run("bash", "-c", DRIVER, interface.ROOT / "packaging/completions/hcd.bash", *words, cwd=self.folder,
                     env={**os.environ, "PATH": PATH, "HCD_SOCKET": self.folder + "/none"})
        self.assertEqual(result.stderr, "")
        return sorted(filter(None, result.stdout.split("\n")))

    def expect(self, cases):
        for line, offers in cases.items():
            self.assertEqual(self.offers(line), offers, line)

    def test_hcd_offers_every_option(self):
        names = ["--" + option.name for option in interface.hcd_options(HCD) if option.section == "hcd"]
        self.assertEqual(self.offers("hcd "), sorted(names + ["--config", "--check-config", "--help", "--version"]))

    def test_values_follow_their_kind(self):
        self.expect({
            "hcd --log-level d": ["debug"], "hcd --log-level=w": ["warning"], "hcd --huge-pages=": ["no", "yes"],
            "hcd --config ": ["a file"], "hcd --check-config a": ["a file"], "hcd --memory ": [],
            "hcd --no-hu": ["--no-huge-pages"], "hcd --memory=1G --snap": ["--snapshot"],
            "hcctl watch --left ": ["cache", "dram"], "hcctl --socket ": ["a file"], "hcctl restore ": ["a file"],
            "hcbench replay ": ["a file"], "hcbench replay --json ": ["a file"], "hcbench replay --memory ": [],
            "hcbench run --policy fi": ["fifo"], "hcbench compare --measure lmdb-g": ["lmdb-get"],
        })

    def test_every_command_is_offered(self):
        names = {command.name.split()[0] for command in interface.hcctl_commands(HCCTL)}
        self.assertEqual(self.offers("hcctl --timeout 5s "), sorted(names))
        names = [command.name for command in interface.hcbench_commands(HCBENCH)]
        self.assertEqual(self.offers("hcbench "), sorted(names + ["--help", "--version"]))
        self.expect({"hcctl pool re": ["resize"], "hcctl get ": [], "hcctl nonsense ": []})

    def test_a_command_gets_only_its_own_options(self):
        self.expect({"hcctl stop --": ["--drop", "--help", "--socket", "--timeout", "--version"],
                     "hcbench replay --res": ["--restart-at"], "hcbench run --res": []})

    def test_pool_settings_are_offered(self):
        self.expect({"hcctl pool add a 1M def": ["default-ttl="], "hcctl pool set a flash=no flash=": ["no", "yes"],
                     "hcctl pool add a 1M --policy fi": ["fifo"], "hcctl pool add ": []})

    def test_pools_come_from_the_daemon_named(self):
        with daemon() as socket:
            run(HCCTL, "--socket", socket, "pool", "add", "sessions", "2M", check=True)
            self.expect({f"hcctl --socket {socket} set a b --pool ": ["default", "sessions"],
                         f"hcctl --socket={socket} pool resize s": ["sessions"],
                         f"hcctl pool move --socket {socket} default s": ["sessions"],
                         "hcctl pool resize ": []})


unittest.main()
