"""No JSON field or metric of the release has gone or changed its type, and the released hcctl still works."""

import json
import re
import subprocess
import tempfile
from pathlib import Path

from harness import CURRENT, RELEASED, Case, main, run

# Every engine and more than one tier, as each adds fields.
CONFIGURATION = ("memory = 56M\nslab-size = 64K\nflash = {folder}/flash\nflash-size = 16M\n"
                 "flash-small-engine = bighash\nmemcached-listen = unix:{folder}/memcached\n"
                 "[tier lower]\npath = {folder}/lower\nsize = 256M\nsmall-engine = kangaroo\n")
TYPES = {bool: "boolean", int: "number", float: "number", str: "string", list: "array", dict: "object"}


def fields(value, path):
    """The elements of an array count as one. A null has a name but no type."""
    found = {path} | ({f"{path}: {TYPES[type(value)]}"} if value is not None else set())
    if isinstance(value, dict):
        found = found.union(*(fields(inner, f"{path}.{name}") for name, inner in value.items()))
    if isinstance(value, list):
        found = found.union(*(fields(inner, path + "[]") for inner in value))
    return found


def metrics(text):
    """Each metric with its type, and with each of its labels."""
    found = set(re.findall(r"^# TYPE (.*)", text, re.MULTILINE))
    for name, labels in re.findall(r"^(\w+)\{(.*)\}", text, re.MULTILINE):
        found |= {f"{name}{{{label}}}" for label in re.findall(r'(\w+)="', labels)}
    return found


def first_event(daemon, hcctl):
    """Nothing tells when the watcher has subscribed, so items leave until it has seen one."""
    command = [hcctl.hcctl, "--socket", daemon.socket, "watch", "--pool=watched", "--values", "--limit=1", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as watcher:
        try:
            while watcher.poll() is None:
                daemon.hcctl("set", "seen", "value", "--pool", "watched")
            return json.loads(watcher.stdout.readline())
        finally:
            watcher.kill()


class Hcctl(Case):
    def busy_daemon(self, build):
        daemon = self.daemon(build, CONFIGURATION, "3M")
        program = self.program(daemon)
        program.fill(1000)
        program.flood(48)
        program.hold()
        return daemon

    def reports(self, daemon, hcctl):
        found = metrics(daemon.hcctl("stats", "--prometheus", build=hcctl))
        for command in "ping", "stats", "pools", "clients", "check", "doctor":
            found |= fields(daemon.report(command, build=hcctl, statuses=(0, 1)), command)
        found |= fields(daemon.report("keys", "--limit=3", build=hcctl), "keys")
        found |= fields(first_event(daemon, hcctl), "watch")
        # The first entries are of every kind, and on flash by now. The others are in DRAM.
        daemon.hcctl("set", "timed", "value", "--ttl=1h")
        daemon.hcctl("set", "chained", input="x" * 200000)
        for key in *(f"entry:{number:0{number}}" for number in range(1, 13)), "held:0", "timed", "chained", "none":
            found |= fields(daemon.report("explain", key, build=hcctl, statuses=(0, 1)), "explain")
        return found

    def test_every_field_and_metric_is_there_with_either_hcctl(self):
        released = self.reports(self.busy_daemon(RELEASED), RELEASED)
        for sample in "explain.holders[].pid", "explain.links[].tier", "explain.tag", "clients[].oldest_pins[].key":
            self.assertIn(sample, released)
        daemon = self.busy_daemon(CURRENT)
        self.assert_none_gone(released, self.reports(daemon, CURRENT))
        self.assert_none_gone(released, self.reports(daemon, RELEASED))

    def session(self, hcctl):
        """A script's view of every command that the test above leaves out: the output and the exit status."""
        daemon = self.daemon(CURRENT, "memory = 32M\n")

        def ask(*words, status=0, **options):
            return daemon.hcctl(*words, build=hcctl, statuses=(status,), **options)

        ask("pool", "add", "side", "4M", "default-ttl=1h", "--policy", "lru")
        ask("pool", "set", "side", "flash=no", "--policy", "fifo")
        ask("pool", "resize", "side", "6M")
        ask("pool", "move", "side", "default", "1M")
        side = json.loads(ask("pools", "--json"))[1]
        self.assertEqual((side["name"], side["policy"], side["size"]), ("side", "fifo", 5 << 20))
        ask("set", "a:1", "one", "--pool", "side", "--ttl", "5h")
        ask("set", "a:2", input="two")
        ask("set", "b:1", "three")
        self.assertEqual((ask("get", "a:1"), ask("get", "a:2")), ("one", "two"))
        self.assertEqual(sorted(ask("keys", "--prefix", "a:").split()), ["a:1", "a:2"])
        for command in ["pools"], ["classes", "--pool", "side"], ["explain", "a:1"]:
            self.assertIn("side", ask(*command))
        self.assertIn("items", ask("stats").lower())
        ask("clients")
        ask("check")
        ask("del", "a:2")
        ask("get", "a:2", status=1)
        ask("flush", "--prefix", "b:")
        ask("upgrade")
        self.assertEqual(ask("keys"), "a:1\n")
        ask("pool", "delete", "side")
        ask("pool", "delete", "side", status=4)
        ask("flush", "--all")
        ask("get", status=2)
        ask("stop", "--drop")
        self.assertEqual(daemon.process.wait(), 0)
        ask("ping", status=3)

    def test_a_script_works_with_the_released_hcctl(self):
        self.session(RELEASED)

    def test_a_script_works_with_the_current_hcctl(self):
        self.session(CURRENT)


class Hcbench(Case):
    def keeps_its_fields(self, *words):
        self.assert_none_gone(*(fields(json.loads(run(build.hcbench, *words, "--json", env={
            "PATH": f"{build.hcd.parent}:/usr/bin:/bin"})), words[0]) for build in (RELEASED, CURRENT)))

    def trace(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        path = Path(folder.name, "trace")
        path.write_text("".join(f"{number * number % 1009} 100\n" for number in range(20000)))
        return path

    def test_run(self):
        self.keeps_its_fields("run", "--memory=16M", "--keys=1000", "--operations=20K", "--reads=80", "--removes=10")

    def test_replay(self):
        self.keeps_its_fields("replay", self.trace(), "--memory=16M", "--restart-at=50%")

    def test_simulate(self):
        self.keeps_its_fields("simulate", self.trace(), "--items=100")

    def test_verify(self):
        self.keeps_its_fields("verify", "--duration=500ms")


if __name__ == "__main__":
    main()
