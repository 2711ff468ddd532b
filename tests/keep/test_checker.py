"""`hcbench keep` passes this build's daemon, and fails the first release's."""

import json
import os
import shlex
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

FIRST_RELEASE = "11b8c626c6af"
RELIABLE_FAILURE = 327  # a loop over new keys, in an index that is full of dead ones
SKIPPED = 77


def hcbench(*words):
    done = subprocess.run([os.environ["HCBENCH"], *map(str, words), "--json"], capture_output=True, text=True)
    if done.returncode not in (0, 1):
        raise AssertionError(f"hcbench exited with {done.returncode}: {done.stderr}")
    return done.returncode, json.loads(done.stdout)


class Current(unittest.TestCase):
    def test_what_is_in_use_stays_under_random_traffic(self):
        status, report = hcbench("keep", "--hcd", os.environ["HCD"], "--scenarios", 14, "--max-memory", "24M")
        self.assertFalse(report["failures"], json.dumps(report["failures"], indent=2))
        self.assertEqual((status, report["scenarios"]), (0, 14))
        for name in "protected_uses", "writes", "working_sets":
            self.assertGreater(report["checked"][name], 0, name)

    def test_every_write_is_answered_in_a_tiny_pool_full_of_handles(self):
        for _ in range(4):
            _, report = hcbench("keep", "--hcd", os.environ["HCD"], "--seed", 7, "--first", 51, "--scenarios", 1,
                                "--max-memory", "1G")
            self.assertEqual(report["scenarios"], 1)
            self.assertGreater(report["checked"]["working_sets"], 0)

    def test_a_policy_that_ignores_hits_is_refused(self):
        done = subprocess.run([os.environ["HCBENCH"], "keep", "--policy", "fifo"], capture_output=True, text=True)
        self.assertEqual(done.returncode, 2)
        self.assertIn("ignores hits", done.stderr)

    def test_a_baseline_gets_the_same_requests(self):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "trace.txt").write_text("".join(f"k{i % 500} 100\n" for i in range(3000)))
            _, report = hcbench("memory", "--hcd", os.environ["HCD"], "--baseline", os.environ["HCD"],
                                "--only", "misses", "--memory", "8M", folder)
        self.assertEqual(report["cases"][0]["baseline"]["misses"], 500)
        self.assertEqual(report["figures"]["baseline_misses"]["ratio"], 1)
        self.assertEqual(report["figures"]["worst_baseline_misses"]["ratio"], 1)


class FirstRelease(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        builder = Path(__file__).parents[1] / "release/build.py"
        built = subprocess.run([sys.executable, "-B", builder, FIRST_RELEASE], stdout=subprocess.PIPE, text=True)
        if built.returncode == SKIPPED:
            sys.exit(SKIPPED)
        built.check_returncode()
        cls.hcd = Path(built.stdout.strip(), "bin/hcd")

    def scenario(self, number):
        return hcbench("keep", "--hcd", self.hcd, "--first", number, "--scenarios", 1, "--max-memory", "16M",
                       "--policy", "default")

    def test_a_fault_is_found_and_the_printed_command_repeats_it(self):
        status, report = self.scenario(RELIABLE_FAILURE)
        self.assertEqual(status, 1)
        self.assertGreater(report["kinds"]["worse-than-new"], 0)
        first, = report["failures"]
        again, = hcbench(*shlex.split(first["command"])[1:])[1]["failures"]
        self.assertEqual(again["settings"], first["settings"])


if __name__ == "__main__":
    unittest.main()
