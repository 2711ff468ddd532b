"""The two builds, a private daemon that either can run, and the program in program/.

$RELEASE names the release's commit. The current build comes from $HCD, $HCCTL, $HCBENCH, $LIBRARY and $ARCHIVE.
"""

import atexit
import ctypes
import dataclasses
import functools
import glob
import json
import os
import shutil
import signal
import struct
import subprocess
import tempfile
import unittest
from pathlib import Path

from build import COMPILER, SOURCE, release_folder

# meson points this at the current library, which the release's programs would then load in place of their own.
os.environ.pop("LD_LIBRARY_PATH", None)

PATIENCE = "120s"
HOUR = 3600


@dataclasses.dataclass(frozen=True)
class Build:
    source: Path
    hcd: Path
    hcctl: Path
    hcbench: Path
    library: Path
    archive: Path
    python: Path | None


def _released():
    folder = release_folder(os.environ["RELEASE"])
    return Build(folder / "source", *(folder / "bin" / name for name in ("hcd", "hcctl", "hcbench")),
                 folder / "lib/libhcclient.so", folder / "lib/libhcclient.a",
                 folder / "python" if (folder / "python").exists() else None)


def _current():
    paths = (Path(os.environ[name]).absolute() for name in ("HCD", "HCCTL", "HCBENCH", "LIBRARY", "ARCHIVE"))
    return Build(SOURCE, *paths, Path(os.environ["MODULE"]).absolute() if "MODULE" in os.environ else None)


RELEASED = _released()
CURRENT = _current()
_scratch = tempfile.TemporaryDirectory(prefix="hcd-release-")


def run(*command, statuses=(0,), **options):
    """Gives what the command printed."""
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, errors="replace",
                          **{"input": "", **options})
    if done.returncode not in statuses:
        raise AssertionError(f"{' '.join(done.args)} gave {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


@functools.cache
def program_linked_to(library):
    """Whichever library it gets, the program is compiled with the release's headers."""
    folder = Path(tempfile.mkdtemp(dir=_scratch.name))
    for source in SOURCE.glob("tests/release/program/*.c"):  # one at a time, which ccache can remember
        run(*COMPILER, "-std=gnu11", "-O2", "-D_GNU_SOURCE", "-I", RELEASED.source / "client", "-iquote", SOURCE,
            "-c", source, "-o", folder / f"{source.stem}.o")
    msgpack = run("pkg-config", "--libs", "msgpack-c", statuses=(0, 1)) or run("pkg-config", "--libs", "msgpack")
    run(*COMPILER, *folder.glob("*.o"), library, f"-Wl,-rpath,{library.resolve().parent}", *msgpack.split(),
        "-pthread", "-o", folder / "program")
    return folder / "program"


def xxh3(data, seed=0):
    function = ctypes.CDLL("libxxhash.so.0").XXH3_64bits_withSeed
    function.restype = ctypes.c_uint64
    return function(bytes(data), ctypes.c_size_t(len(data)), ctypes.c_uint64(seed))


# One pool for each policy of the first release, between them with every kind of setting. The default pool's is
# whatever the daemon chooses.
POOLS = {
    "lru": ["policy=lru", "insertion-point=1", "refresh-time=1m", "rebalance=tail-age"],
    "fifo": ["policy=fifo", "class-growth=2"],
    "sieve": ["policy=sieve", "size-classes=128,1K,4K,24K"],
    "s3-fifo": ["policy=s3-fifo", "rebalance=hits-per-slab"],
    "2q": ["policy=2q", "rebalance=free-memory"],
    "tinylfu": ["policy=tinylfu"],
    "w-tinylfu": ["policy=w-tinylfu"],
    "adaptive": ["policy=adaptive"],
}
ORDINARY_POOLS = ["default", *POOLS]


class Daemon:
    """It runs through a link, so that pointing the link at another build is what installing that build would be."""

    def __init__(self, configuration):
        self.folder = Path(tempfile.mkdtemp(prefix="hcd-test-", dir="/var/tmp"))
        self.name = f"release-{os.getpid()}-{self.folder.name[-8:]}"
        self.socket = self.folder / "socket"
        self.process = None
        self.build = None
        self.configure(configuration)
        atexit.register(self.close)  # unittest runs no clean-up when it is interrupted

    def configure(self, text):
        # Neither a busy disk nor a host that is short of memory may give the daemon a reason to drop items.
        (self.folder / "hcd.conf").write_text(
            f"name = {self.name}\nsocket = {self.socket}\nstate-dir = {self.folder}/state\n"
            f"oom-protection = no\nflash-wait = {PATIENCE}\n" + text.format(folder=self.folder))

    def install(self, build):
        (self.folder / "hcd").unlink(missing_ok=True)
        (self.folder / "hcd").symlink_to(build.hcd)
        self.build = build

    def start(self, build):
        self.install(build)
        with open(self.folder / "log", "a") as log:
            self.process = subprocess.Popen([self.folder / "hcd", "--config", self.folder / "hcd.conf"],
                                            stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        while not self.hcctl("ping", "--wait", "--json", timeout="1s", statuses=(0, 3, 4)):
            assert self.process.poll() is None, "the daemon did not start"

    def die_in_start(self, plan):
        """Starts the current build's testing daemon, with an assignment that makes it kill itself."""
        run(os.environ["HCD_TESTING"], "--config", self.folder / "hcd.conf", statuses=(-signal.SIGKILL,),
            env=dict([*os.environ.items(), plan.split("=")]), timeout=120)

    def upgrade(self, build):
        self.install(build)
        self.hcctl("upgrade")
        assert os.path.samefile(f"/proc/{self.process.pid}/exe", build.hcd), "the old binary still runs"

    def stop(self):
        self.process.terminate()
        assert self.process.wait() == 0, "the daemon did not stop cleanly"

    def kill(self):
        self.process.kill()
        assert self.process.wait() == -signal.SIGKILL, "the daemon had ended already"

    def reboot(self, seconds):
        """Leaves what a reboot that took this long would. The offsets are those of docs/formats.md."""
        self._remove_memory()
        Path(f"{self.socket}.arena").unlink()
        path = self.folder / "state" / f"{self.name}.state"
        state = bytearray(path.read_bytes()[:-8])
        state[40] ^= 1
        struct.pack_into("<q", state, 64, struct.unpack_from("<q", state, 64)[0] - seconds * 10**9)
        path.write_bytes(state + struct.pack("<Q", xxh3(state)))

    def hcctl(self, *words, build=RELEASED, timeout=PATIENCE, **options):
        return run(build.hcctl, "--socket", self.socket, "--timeout", timeout, *words, **options)

    def report(self, *words, **options):
        return json.loads(self.hcctl(*words, "--json", **options))

    def add_pools(self, size):
        """A deleted pool leaves a gap in the ids, and two pools are changed after they were added."""
        self.hcctl("pool", "add", "deleted", "1M")
        self.hcctl("pool", "add", "tiny", "1M", "key-size=8", "value-size=8")
        self.hcctl("pool", "add", "watched", "1M", "flash=no", "policy=lru")
        self.hcctl("pool", "add", "timed", "1M", "policy=lru")
        self.hcctl("pool", "resize", "timed", size)
        self.hcctl("pool", "set", "timed", "default-ttl=100h", "policy=sieve")
        for name, settings in POOLS.items():
            self.hcctl("pool", "add", name, size, *settings)
        self.hcctl("pool", "delete", "deleted")

    def _remove_memory(self):
        for path in glob.glob(f"/dev/shm/hcd.{self.name}.*"):
            os.unlink(path)

    def log(self):
        return (self.folder / "log").read_text(errors="replace") if self.process else ""

    def close(self):
        atexit.unregister(self.close)
        if self.process and self.process.poll() is None:
            self.kill()
        self._remove_memory()
        shutil.rmtree(self.folder)


class Program:
    """Each command of program/main.c is a method. A call that fails in the program fails the test."""

    def __init__(self, daemon, library, pools):
        self._process = subprocess.Popen([program_linked_to(library), daemon.socket, *pools], text=True,
                                         stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE)

    def __getattr__(self, command):
        return functools.partial(self._ask, command)

    def _ask(self, command, argument=0):
        try:
            os.write(self._process.stdin.fileno(), f"{command} {int(argument)}\n".encode())
        except BrokenPipeError:
            pass
        answer = self._process.stdout.readline()
        if not answer.endswith("\n"):
            raise AssertionError(f"the program ended with {self._process.wait()}: {self._process.stderr.read()}")
        return json.loads(answer) if answer.strip() else None

    def end(self):
        self._process.kill()
        self._process.communicate()


class Case(unittest.TestCase):
    maxDiff = None

    def daemon(self, build, configuration, pool_size=None):
        daemon = Daemon(configuration)
        self.addCleanup(daemon.close)
        self.addCleanup(lambda: print(f"The daemon's log in {self.id()}:\n{daemon.log()}", flush=True))
        daemon.start(build)
        if pool_size:
            daemon.add_pools(pool_size)
        return daemon

    def program(self, daemon, library=RELEASED.archive, pools=ORDINARY_POOLS):
        program = Program(daemon, library, pools)
        self.addCleanup(program.end)
        program.open()
        return program

    def assert_sound(self, daemon):
        self.assertEqual(daemon.report("check", statuses=(0, 1))["problems"], [])

    def assert_none_gone(self, released, current):
        self.assertTrue(released, "the test found nothing to compare")
        self.assertEqual(sorted(set(released) - set(current)), [], "the release has these, and this build does not")


def main():
    """Only a test that fails shows its daemon's log."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    unittest.main(buffer=True, verbosity=2)
