"""The current daemon takes over from the released one, live or after a stop or a kill, under a released program."""

import socket

from harness import CURRENT, RELEASED, Case, main

ENTRIES = 9000  # about 40 MB

ROOMY = "memory = 160M\nslab-size = 64K\n"
SPILLING = "memory = 56M\nslab-size = 64K\nflash = {folder}/flash\nflash-size = 768M\n"
BUFFERED = SPILLING + "flash-direct = no\n"  # which is quicker on a busy disk
TIERED = ("memory = 56M\nslab-size = 64K\nflash = {folder}/flash\nflash-size = 16M\nflash-small-engine = none\n"
          "[tier lower]\npath = {folder}/lower\nstripes = {folder}/stripe\nsize = 768M\nsmall-engine = bighash\n"
          "direct = no\n")
EVICTING = "memory = 56M\nslab-size = 64K\n"

# These only ever rise, so a ledger that is converted with a field out of place shows here.
TOTALS = ("hits", "misses", "writes", "evictions", "index_evictions", "removals", "replacements", "clients_attached")


def definitions(daemon):
    """What the operator said of each pool. The default pool's policy is the daemon's choice."""
    return {pool["name"]: (pool["id"], pool["state"], pool["name"] != "default" and (pool["size"], pool["settings"]))
            for pool in daemon.report("pools")}


def total(counts, place):
    return sum(kind[place] for kind in counts.values())


def upgrade(daemon):
    daemon.upgrade(CURRENT)


def restart(daemon):
    daemon.stop()
    daemon.start(CURRENT)


def crash(daemon):
    daemon.kill()
    daemon.start(CURRENT)


class Takeover(Case):
    def filled(self, configuration, pool_size, may_miss=False):
        daemon = self.daemon(RELEASED, configuration, pool_size)
        program = self.program(daemon)
        program.allow_misses(may_miss)
        program.fill(ENTRIES)
        return daemon, program

    def take_over(self, daemon, change):
        pools, before = definitions(daemon), daemon.report("stats")
        change(daemon)
        after = daemon.report("stats")
        for name, (number, state, settings) in definitions(daemon).items():
            if settings:
                settings = settings[0], {key: settings[1].get(key) for key in pools[name][2][1]}
            self.assertEqual((number, state, settings), pools.pop(name), name)
        self.assertEqual(pools, {})
        self.assertEqual(after["recoveries"], int(change is crash))
        if change is not crash:
            for name in TOTALS:
                self.assertGreaterEqual(after[name], before[name], name)

    def take_over_under_load(self, daemon, program, change, pause=False):
        program.hold()
        program.start_load()
        program.await_load(400)
        if pause:
            program.stop_load()
        self.take_over(daemon, change)
        if pause:
            program.start_load()
        program.await_load(800)
        program.stop_load()

    def finish(self, daemon, program, change, flood):
        """The flood reuses every chunk that the daemon takes for free, so one that is not free gets overwritten."""
        self.assert_sound(daemon)
        program.flood(flood)
        program.check_holdings(change is crash)
        self.assertGreaterEqual(daemon.report("stats")["pinned_items"], 60)
        program.release_holdings()
        counts = program.count()
        program.try_all_calls()
        self.assert_sound(daemon)
        stats = daemon.report("stats")
        for name in "pinned_items", "lookup_timeouts", "write_timeouts", "allocation_failures", "protocol_errors":
            self.assertEqual(stats[name], 0, name)
        return counts

    def keeps_all_of_dram(self, change):
        daemon, program = self.filled(ROOMY, "13M")
        self.take_over_under_load(daemon, program, change)
        self.finish(daemon, program, change, flood=8)

    def test_an_upgrade_keeps_all_of_dram(self):
        self.keeps_all_of_dram(upgrade)

    def test_a_start_after_a_kill_keeps_all_of_dram(self):
        self.keeps_all_of_dram(crash)

    def test_a_start_after_a_clean_stop_keeps_all_of_dram(self):
        self.keeps_all_of_dram(restart)

    def test_kills_while_the_ledger_is_converted_lose_nothing(self):
        daemon, program = self.filled(ROOMY, "13M")
        program.hold()
        daemon.stop()
        daemon.die_in_start("HCD_TEST_CRASH=ledger-converted:1:kill")
        daemon.die_in_start("HCD_TEST_CRASH=ledger-installed:1:kill")
        daemon.start(CURRENT)
        self.assertEqual(daemon.report("stats")["recoveries"], 1)
        self.finish(daemon, program, crash, flood=8)

    def test_a_pool_of_one_slab_takes_another_size_and_keeps_its_items(self):
        daemon = self.daemon(RELEASED, "memory = 64M\n")
        daemon.hcctl("pool", "add", "small", "256K")
        for number in range(10):
            daemon.hcctl("set", f"key{number}", "value", "--pool", "small")
        daemon.upgrade(CURRENT)
        daemon.hcctl("set", "larger", "x" * 3000, "--pool", "small")
        for number in range(10):
            self.assertEqual(daemon.hcctl("get", f"key{number}").strip(), "value")
        self.assert_sound(daemon)

    def keeps_every_tier(self, configuration, change):
        daemon, program = self.filled(configuration, "3M")
        self.assertGreater(daemon.report("stats")["flash"]["items"], ENTRIES / 10)
        # While no daemon listens, a lookup that needs flash is a miss at once.
        self.take_over_under_load(daemon, program, change, pause=change is not upgrade)
        counts = program.count()
        self.assertGreater(min(counts["plain"]["dram"], counts["plain"]["flash"]), 100)
        self.finish(daemon, program, change, flood=32)

    def test_an_upgrade_keeps_dram_and_flash(self):
        self.keeps_every_tier(SPILLING, upgrade)

    def test_an_upgrade_keeps_two_tiers_below_dram(self):
        self.keeps_every_tier(TIERED, upgrade)

    def test_a_start_after_a_clean_stop_keeps_dram_and_flash(self):
        self.keeps_every_tier(BUFFERED, restart)

    def test_a_start_after_a_kill_keeps_flash_but_for_its_writes_in_flight(self):
        daemon, program = self.filled(BUFFERED, "3M")
        daemon.stop()  # so that the fill has reached the device
        daemon.start(RELEASED)
        program.allow_misses(True)
        program.hold()
        self.take_over(daemon, crash)
        counts = program.count()
        self.assertGreater(total(counts, "flash"), ENTRIES / 10)
        self.assertLess(total(counts, "missing"), ENTRIES / 20)
        self.finish(daemon, program, crash, flood=32)

    def full_cache(self, configuration):
        daemon, program = self.filled(configuration, "2M", may_miss=True)
        program.start_load()
        program.await_load(1000)
        program.stop_load()
        return daemon, program

    def keeps_a_full_cache(self, change):
        daemon, program = self.full_cache(EVICTING)
        for pool in daemon.report("pools"):
            self.assertTrue(pool["evictions"] or pool["name"] in ("default", "tiny", "watched"), pool["name"])
        program.hold()
        before = set(program.peek())
        self.take_over(daemon, change)
        # A daemon may evict a little of its own accord, to have free chunks on offer.
        self.assertLess(len(before - set(program.peek())), len(before) / 20)
        program.start_load()
        program.await_load(1000)
        program.stop_load()
        self.finish(daemon, program, change, flood=24)

    def test_an_upgrade_keeps_a_full_cache_and_goes_on_evicting(self):
        self.keeps_a_full_cache(upgrade)

    def test_a_start_after_a_kill_keeps_a_full_cache_and_goes_on_evicting(self):
        self.keeps_a_full_cache(crash)

    def test_an_upgrade_in_the_midst_of_eviction_fails_no_call(self):
        daemon, program = self.full_cache(EVICTING)
        self.take_over_under_load(daemon, program, upgrade)
        self.finish(daemon, program, upgrade, flood=24)

    def test_an_upgrade_that_also_changes_the_memory_keeps_dram_and_flash(self):
        daemon, program = self.filled(BUFFERED, "3M")
        program.allow_compact_misses(True)  # they are not copied to a new arena
        program.start_load()
        program.await_load(400)
        daemon.configure(BUFFERED.replace("56M", "72M"))
        daemon.upgrade(CURRENT)
        program.await_load(400)
        program.stop_load()
        program.count()
        self.assertGreater(daemon.report("stats")["memory"]["bytes"], 64 << 20)
        self.assert_sound(daemon)

    def test_pools_that_were_taken_over_can_be_changed_and_outlive_a_kill(self):
        daemon, program = self.filled(ROOMY, "13M")
        daemon.hcctl("set", "doomed", "value", "--pool", "watched")
        daemon.upgrade(CURRENT)
        daemon.hcctl("pool", "set", "lru", "policy=s3-fifo")
        daemon.hcctl("pool", "set", "tinylfu", "policy=fifo")
        daemon.hcctl("pool", "move", "default", "2q", "2M")
        daemon.hcctl("pool", "delete", "watched")
        daemon.hcctl("get", "doomed", statuses=(1,))
        self.assert_sound(daemon)
        crash(daemon)
        program.count()
        self.assert_sound(daemon)

    def test_the_memcached_front_end_comes_across(self):
        daemon = self.daemon(RELEASED, "memory = 16M\nmemcached-listen = unix:{folder}/memcached\n")

        def ask(request):
            with socket.socket(socket.AF_UNIX) as connection:
                connection.connect(str(daemon.folder / "memcached"))
                connection.sendall(request + b"quit\r\n")
                with connection.makefile("rb") as replies:
                    return replies.read()

        self.assertEqual(ask(b"set key 77 0 5\r\nvalue\r\n"), b"STORED\r\n")
        daemon.upgrade(CURRENT)
        self.assertEqual(ask(b"get key\r\n"), b"VALUE key 77 5\r\nvalue\r\nEND\r\n")


if __name__ == "__main__":
    main()
