"""The annotated configuration and the documents agree with the daemon."""
import os
import re
import tempfile
import unittest
from pathlib import Path

import interface
import refresh
from programs import HCD, run

ANNOTATED = interface.ROOT / "packaging/hcd.conf"
# The packaged groups need not exist here.
TEXT = re.sub(r"= hcd-\w+", "= 0", ANNOTATED.read_text())
DEFAULT = r"^#(?=[a-z\[])"


def check(text):
    with tempfile.NamedTemporaryFile("w") as file:
        file.write(text)
        file.flush()
        result = run(HCD, "--check-config", file.name)
    return result.returncode, result.stdout + result.stderr


def with_examples(text, *names):
    return re.sub(rf"^# Example: (?=({'|'.join(names)}) =)", "", text, flags=re.M)


class Configuration(unittest.TestCase):
    def test_the_lists_of_options_are_current(self):
        for path, rewrite in refresh.FILES.items():
            text = path.read_text()
            self.assertTrue(text == rewrite(text, interface.hcd_options(HCD)),
                            f"{path} is out of date: build the target refresh-options")

    def test_every_option_in_the_table_is_in_each_list(self):
        table = (interface.ROOT / "daemon/config/options.c").read_text()
        names = set(re.findall(r'"([a-z0-9-]+)", OPTION_', table))
        self.assertIn("memory", names)
        self.assertLessEqual(names, set(re.findall(r"^(?:#|# Example: |)([a-z0-9-]+) = ", TEXT, re.M)))
        document = (interface.ROOT / "docs/configuration.md").read_text()
        self.assertLessEqual(names, set(re.findall(r"^\| `([a-z0-9-]+)`", document, re.M)))

    def test_only_the_packaged_groups_are_set(self):
        active = re.findall(r"^[^#\n].*", ANNOTATED.read_text(), re.M)
        self.assertEqual(active, [f"{role}-groups = hcd-{role}s" for role in ("reader", "writer", "admin")])
        for line in active:
            self.assertIn(f"g {line.split()[-1]}", (interface.ROOT / "packaging/systemd/hcd.sysusers").read_text())

    def test_uncommenting_the_defaults_changes_nothing(self):
        own = TEXT.split("#[pool")[0]
        whole = with_examples(re.sub(r"^#(?=\[)", "", TEXT, flags=re.M), "flash", "flash-size", "size", "path")
        for text in (own, whole):
            self.assertEqual(check(text)[0], 0, check(text))
            self.assertEqual(check(re.sub(DEFAULT, "", text, flags=re.M)), check(text))

    def test_every_example_is_accepted(self):
        whole = with_examples(re.sub(DEFAULT, "", TEXT, flags=re.M), "flash", "flash-size", "size", "path")
        for name in sorted(set(re.findall(r"^# Example: (\S+)", whole, re.M))):
            status, said = check(with_examples(whole, name, "key-size" if name == "value-size" else name))
            self.assertEqual(status, 0, f"{name}: {said}")

    def test_the_documented_example_is_accepted(self):
        document = (interface.ROOT / "docs/configuration.md").read_text()
        status, said = check(document.split("```ini\n")[1].split("```")[0])
        self.assertEqual(status, 0, said)

    def test_installing_overwrites_only_in_a_staging_folder(self):
        script = interface.ROOT / "packaging/manual/install-configuration"
        with tempfile.TemporaryDirectory() as folder:
            target = Path(folder, "etc/hcd.conf")
            run(script, ANNOTATED, target, env={**os.environ, "DESTDIR": ""}, check=True)
            self.assertEqual(target.read_text(), ANNOTATED.read_text())
            target.write_text("mine")
            run(script, ANNOTATED, target, env={**os.environ, "DESTDIR": ""}, check=True)
            self.assertEqual(target.read_text(), "mine")
            run(script, ANNOTATED, "/etc/hcd.conf", env={**os.environ, "DESTDIR": folder}, check=True)
            self.assertEqual(target.read_text(), ANNOTATED.read_text())


unittest.main()
