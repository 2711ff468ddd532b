"""What the released daemon leaves on disk opens whole: the state file, flash, a snapshot and a dump."""

import shutil
import struct

from harness import CURRENT, HOUR, POOLS, RELEASED, Case, main, xxh3

ENTRIES = 9000  # about 40 MB
DOWNTIME = 2 * HOUR  # which ends the shortest TTLs, and must count against the others

DRAM = "memory = 56M\nslab-size = 64K\nsnapshot = {folder}/snapshot\n"
FLASH = DRAM + "flash = {folder}/flash\nflash-size = 256M\nflash-direct = no\n"
ROOMY = "memory = 160M\nslab-size = 64K\n"
CONFIGURED_POOL = "[pool configured]\nsize = 1M\npolicy = 2q\ndefault-ttl = 1d\n"


def settings(daemon):
    return {pool["name"]: pool["settings"] for pool in daemon.report("pools") if pool["name"] != "default"}


def backdate_dump(path, seconds):
    """Moves the header's wall clock back. Each record's checksum is seeded with the one before."""
    dump = bytearray(path.read_bytes())
    struct.pack_into("<Q", dump, 24, struct.unpack_from("<Q", dump, 24)[0] - seconds * 1000)
    start, checksum = 16, 0
    while start < len(dump):
        end = start + 8 + struct.unpack_from("<I", dump, start + 4)[0]
        checksum = xxh3(dump[start:end], checksum)
        struct.pack_into("<Q", dump, end, checksum)
        start = end + 8
    path.write_bytes(dump)


class Files(Case):
    def filled(self, configuration):
        daemon = self.daemon(RELEASED, configuration + CONFIGURED_POOL, "3M")
        daemon.hcctl("pool", "set", "configured", "default-ttl=2d")
        program = self.program(daemon)
        program.fill(ENTRIES)
        program.start_load()
        program.await_load(300)
        program.stop_load()
        return daemon, program

    def assert_settings_kept(self, daemon, released):
        current = settings(daemon)
        self.assertEqual(set(current), set(released))
        for pool, values in released.items():
            for name in values:
                self.assertEqual(current[pool].get(name), values[name], f"{name} of pool {pool}")

    def survives_a_reboot(self, configuration, may_lose=0):
        daemon, program = self.filled(configuration)
        pools = settings(daemon)
        program.allow_misses(may_lose > 0)
        for downtime in DOWNTIME, 0:  # the second reboot opens what the current daemon made of the files
            # This sends entries to flash and leaves room in DRAM. A pool that had to evict while the snapshot loads
            # could drop a link whose head is yet to come.
            program.flood(10)
            daemon.hcctl("flush", "--prefix", "flood:")
            program.close()
            daemon.stop()
            daemon.reboot(downtime)
            daemon.start(CURRENT)
            program.open()
            program.age(downtime)
            program.forget_compact()
            self.assert_settings_kept(daemon, pools)
            counts = program.count()
            self.assertLessEqual(sum(kind["missing"] for kind in counts.values()), may_lose)
            self.assertGreater(counts["plain"]["dram"], 100)
            for kind in "plain", "tagged", "chain":
                self.assertGreater(counts[kind]["flash"], 0, kind)
            self.assert_sound(daemon)

    def test_flash_with_the_default_engines(self):
        self.survives_a_reboot(FLASH)

    def test_flash_with_kangaroo_and_segmented_fifo(self):
        """The index of Kangaroo's log has short tags, so now and then one key displaces another, in any build."""
        self.survives_a_reboot(FLASH + "flash-small-engine = kangaroo\nflash-small-percent = 10\n"
                               "flash-eviction = segmented-fifo\n", may_lose=10)

    def test_striped_flash_with_bighash_and_lru(self):
        self.survives_a_reboot(FLASH + "flash-small-engine = bighash\nflash-eviction = lru\n"
                               "flash-stripes = {folder}/stripe\n")

    def test_two_tiers_below_dram(self):
        self.survives_a_reboot(DRAM + "flash = {folder}/flash\nflash-size = 16M\nflash-small-engine = none\n"
                               "[tier lower]\npath = {folder}/lower\nsize = 256M\ndirect = no\n")

    def restores(self, daemon, program, dump, hcctls):
        """Into a new cache. The first restore adds the pools, which are then enlarged to hold all that flash had."""
        pools = settings(daemon)
        program.close()
        daemon.hcctl("stop", "--drop")
        daemon.process.wait()
        shutil.rmtree(daemon.folder / "state")
        daemon.configure(ROOMY)
        daemon.start(CURRENT)
        self.assertEqual((daemon.hcctl("keys"), settings(daemon)), ("", {}))
        daemon.hcctl("restore", dump, build=hcctls[0])
        self.assert_settings_kept(daemon, pools)
        for pool in "timed", *POOLS:
            daemon.hcctl("pool", "resize", pool, "13M")
        program.open()
        program.forget_compact()
        program.forget_versions()
        for hcctl in hcctls:
            daemon.hcctl("flush", "--all")
            daemon.hcctl("restore", dump, build=hcctl)
            program.count()
            self.assert_sound(daemon)

    def test_a_released_dump_restores_with_either_hcctl(self):
        daemon, program = self.filled(FLASH)
        dump = daemon.folder / "dump"
        daemon.hcctl("dump", dump)
        backdate_dump(dump, DOWNTIME)
        program.age(DOWNTIME)
        self.restores(daemon, program, dump, [CURRENT, RELEASED])

    def test_the_current_daemon_dumps_released_flash_for_the_released_hcctl(self):
        daemon, program = self.filled(FLASH)
        daemon.upgrade(CURRENT)
        daemon.hcctl("dump", daemon.folder / "dump")
        self.restores(daemon, program, daemon.folder / "dump", [CURRENT])

    def test_the_released_fixtures_are_untouched(self):
        released = [path for path in (RELEASED.source / "tests/system/fixtures").rglob("*") if path.is_file()]
        self.assertTrue(released)
        for path in released:
            name = path.relative_to(RELEASED.source)
            self.assertTrue((CURRENT.source / name).read_bytes() == path.read_bytes(), f"{name} has changed")


if __name__ == "__main__":
    main()
