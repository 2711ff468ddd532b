"""The manual pages cover the whole interface, and format cleanly."""
import os
import re
import shutil
import unittest
from pathlib import Path

import interface
from programs import HCBENCH, HCCTL, HCD, run

PAGES = sorted(Path(os.environ["PAGES"]).glob("*.[1-8]"))


def text_of(name):
    """Without roff's fonts and escapes."""
    return re.sub(r"\\f[BIRP]|\\&|\\(?=-)", "", Path(os.environ["PAGES"], name).read_text())


def names_of(page):
    return re.findall(r"[\w.]+", text_of(page.name).split(".SH NAME")[1].split(" - ")[0].replace(".PP", "")
                      .replace(".P\n", ""))


class Pages(unittest.TestCase):
    def test_every_exported_call_is_named_declared_and_described_on_one_page(self):
        symbols = run("nm", "--dynamic", "--defined-only", os.environ["LIBRARY"], check=True).stdout
        exported = re.findall(r" T (hc_(?!private_)\w+)", symbols)
        named = [(name, page) for page in PAGES if page.name.startswith("hc_") for name in names_of(page)]
        self.assertIn("hc_find", exported)
        self.assertCountEqual([name for name, _ in named], exported)
        for name, page in named:
            synopsis, description = text_of(page.name).split(".SH DESCRIPTION")
            self.assertIn(name + "(", synopsis)
            self.assertIn(name + "()", description)
            self.assertIn(name, text_of("hcclient.3"))

    def test_every_constant_is_mentioned(self):
        text = "".join(text_of(page.name) for page in PAGES)
        for header in {each.header for each in interface.declarations().values()}:
            for name in re.findall(r"#define (HC_\w+)", (interface.ROOT / "client" / header).read_text()):
                self.assertTrue(name in text, name)

    def test_every_reference_leads_to_a_page(self):
        known = {name + page.suffix for page in PAGES for name in names_of(page)}
        for page in PAGES:
            for name, section in re.findall(r"\b(hc[\w.]+)\((\d)\)", text_of(page.name)):
                self.assertIn(f"{name}.{section}", known, page.name)

    def test_every_option_of_the_daemon_is_listed(self):
        flags, settings = text_of("hcd.8"), text_of("hcd.conf.5")
        for flag in re.findall(r"--[a-z-]+", interface.help_of(HCD)):
            self.assertTrue(flag in flags, flag)
        for option in interface.hcd_options(HCD):
            self.assertTrue(f"\n{option.name} = {option.value}\n" in settings, option.name)

    def test_every_command_is_listed_with_its_options(self):
        for command in interface.hcctl_commands(HCCTL):
            self.assertIn(f"\n{command.usage}\n", text_of("hcctl.1"))
        for command in interface.hcbench_commands(HCBENCH):
            section = text_of("hcbench.1").split(f".SS {command.name}\n")[1].split("\n.S")[0]
            for flag in re.findall(r"^  (--[a-z-]+)", interface.help_of(HCBENCH, command.name), re.M):
                self.assertIn(flag, section + "--json --help --version")

    @unittest.skipUnless(shutil.which("lexgrog") and shutil.which("groff"), "needs man-db")
    def test_pages_format_without_warnings_and_have_a_name_line(self):
        environment = {**os.environ, "LC_ALL": "C.UTF-8", "MANROFFSEQ": "", "MANWIDTH": "80"}
        for page in PAGES:
            shown = run("man", "--warnings", "-E", "UTF-8", "-l", "-Tutf8", "-Z", page, env=environment)
            self.assertEqual((shown.returncode, shown.stderr), (0, ""), page.name)
            self.assertIn(f'"{page.stem} - ', run("lexgrog", page).stdout)


unittest.main()
