"""Released clients work with an arena that the current daemon has laid out itself."""

from harness import CURRENT, ORDINARY_POOLS, RELEASED, Case, main, run

SPILLING = "memory = 56M\nslab-size = 64K\nflash = {folder}/flash\nflash-size = 512M\nflash-direct = no\n"


class Library(Case):
    def works(self, configuration, library):
        daemon = self.daemon(CURRENT, configuration, "3M")
        program = self.program(daemon, library)
        program.try_all_calls()
        program.fill(9000)
        program.hold()
        program.start_load()
        program.await_load(800)
        program.stop_load()
        program.flood(32)
        program.check_holdings()
        program.release_holdings()
        self.assertGreater(program.count()["plain"]["flash"], 100)
        program.end()
        self.assert_sound(daemon)
        return daemon.report("stats")

    def test_a_program_linked_statically_to_the_release(self):
        self.works(SPILLING, RELEASED.archive)

    def test_the_same_with_a_full_index(self):
        stats = self.works(SPILLING + "index-items = 8000\n", RELEASED.archive)
        self.assertGreater(stats["index_evictions"], 0)

    def test_a_program_compiled_for_the_release_runs_with_the_current_shared_library(self):
        self.works(SPILLING, CURRENT.library)

    def test_the_released_verifier_finds_nothing_wrong(self):
        run(RELEASED.hcbench, "verify", "--hcd", CURRENT.hcd, "--duration", "2s")


class Sizes(Case):
    def every_size_fits(self, configuration, pool_size, pools):
        """No limit may be lower than the released daemon's, and the released library must reach each."""
        limits = []
        for build in RELEASED, CURRENT:
            daemon = self.daemon(build, configuration)
            daemon.hcctl("pool", "add", "tiny", "1M", "key-size=8", "value-size=8")
            for name, settings in pools.items():
                daemon.hcctl("pool", "add", name, pool_size, *settings)
            program = self.program(daemon, pools=["default", *pools])
            limits.append(program.limits())
        for name, released in limits[0].items():
            self.assertGreaterEqual(limits[1][name], released, name)
        for number in range(1 + len(pools)):
            program.write_every_size(number)
        self.assert_sound(daemon)

    def test_in_the_smallest_cache(self):
        self.every_size_fits("memory = 4M\n", None, {})

    def test_in_the_default_cache(self):
        self.every_size_fits("", "16M", {"listed": ["size-classes=100,5000"], "coarse": ["class-growth=4"]})

    def test_with_the_largest_slabs(self):
        self.every_size_fits("memory = 128M\nslab-size = 4M\n", None, {})

    def test_in_an_arena_that_the_release_laid_out(self):
        daemon = self.daemon(RELEASED, "memory = 64M\n", "4M")
        program = self.program(daemon)
        before = program.limits()
        program.flood(40)
        daemon.upgrade(CURRENT)
        for name, limit in program.limits().items():
            self.assertGreaterEqual(limit, before[name], name)
        for pool in "default", "fifo", "sieve":
            program.write_every_size(ORDINARY_POOLS.index(pool))
        self.assert_sound(daemon)


if __name__ == "__main__":
    main()
