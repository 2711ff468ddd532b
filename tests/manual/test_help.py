"""Every program and command explains itself, and is in the documents."""
import os
import unittest

import interface
from programs import HCBENCH, HCCTL, HCD, run

COMMANDS = {HCCTL: [command.name for command in interface.hcctl_commands(HCCTL)],
            HCBENCH: [command.name for command in interface.hcbench_commands(HCBENCH)]}
EVERY = [[HCD], [HCCTL], [HCBENCH]] + [[program, *name.split()] for program in COMMANDS for name in COMMANDS[program]]


class Help(unittest.TestCase):
    def test_help_and_version_work_everywhere(self):
        self.assertIn([HCCTL, "pool", "add"], EVERY)
        self.assertIn([HCBENCH, "replay"], EVERY)
        for command in EVERY:
            name = os.path.basename(command[0])
            self.assertIn(f"Usage: {name}", run(*command, "--help", check=True).stdout)
            self.assertRegex(run(*command, "--version", check=True).stdout, rf"^{name} \d+\.\d+\.\d+\n$")

    def assert_suggests(self, command, name):
        result = run(*command)
        self.assertEqual(result.returncode, 2, command)
        self.assertRegex(result.stderr, rf"[Dd]id you mean '?(--)?{name}\b", command)

    def test_a_misspelt_option_gets_the_nearest_name(self):
        for command in EVERY:
            if command != [HCBENCH]:
                self.assert_suggests([*command, "--versoin"], "version")
        self.assert_suggests([HCD, "--check-config", "--memroy", "1G"], "memory")

    def test_a_misspelt_command_gets_the_nearest_name(self):
        for program, names in COMMANDS.items():
            for name in names:
                self.assert_suggests([program, *(name[:2] + name[1:]).split()], name)

    def test_every_command_is_in_its_document(self):
        for program, names in COMMANDS.items():
            text = (interface.ROOT / "docs" / (os.path.basename(program) + ".md")).read_text()
            for name in names:
                self.assertTrue(f"\n| `{name}`" in text or f"\n| `{name} " in text, f"{program} {name}")


unittest.main()
