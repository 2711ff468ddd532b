"""No symbol, declaration, option or command of the release has gone. Each list is read from the release itself."""

import re
import tempfile
from pathlib import Path

from harness import COMPILER, CURRENT, RELEASED, Case, main, run


def symbols(*arguments):
    lines = run("nm", "--defined-only", "--extern-only", *arguments).splitlines()
    return {line.split()[2].replace("@@", "@") for line in lines if len(line.split()) == 3}


def includes():
    folder = RELEASED.source / "client"
    headers = [folder / "hcclient.h", *folder.glob("hcclient/*.h")]
    return "".join(f"#include <{header.relative_to(folder)}>\n" for header in headers)


def preprocess(build, *options):
    return run(*COMPILER, "-E", "-P", *options, "-I", build.source / "client", "-xc", "-", input=includes())


def released_declarations():
    """C that compiles after the current headers only if they agree with the release's."""
    text = preprocess(RELEASED)
    text = text[text.index("typedef struct hc_"):]
    # A prototype or a typedef may be repeated, as long as it says the same.
    lines = re.findall(r"[^;{}#]*\bhc_\w+\([^;{}]*\);", text)
    for body, name in re.findall(r"typedef struct \{([^{}]*)\} (hc_\w+);", text):
        lines.append(f"struct released_{name} {{{body}}};")
        for field in re.findall(r"(\w+);", body):
            released, current = f"((struct released_{name} *)0)->{field}", f"(({name} *)0)->{field}"
            lines.append(f"_Static_assert(offsetof(struct released_{name}, {field}) == offsetof({name}, {field}) && "
                         f"__builtin_types_compatible_p(__typeof__({released}), __typeof__({current})), "
                         f'"{name}.{field} has changed");')
        # Only a structure that carries its size, or that the library owns, can grow.
        if "struct_size" not in body and name != "hc_event":
            lines.append(f'_Static_assert(sizeof(struct released_{name}) == sizeof({name}), "{name} has grown");')
    for name, value in re.findall(r"#define (HC_\w+) (.+)", preprocess(RELEASED, "-dM")):
        lines.append(f'_Static_assert(({name}) {">=" if "_MAX_" in name else "=="} ({value}), "{name} has changed");')
    return lines


class Library(Case):
    def test_the_shared_library_has_its_name_and_every_symbol_in_its_version(self):
        self.assert_none_gone(symbols("-D", RELEASED.library), symbols("-D", CURRENT.library))
        self.assert_none_gone(*(re.findall(r"SONAME +(\S+)", run("objdump", "-p", build.library))
                                for build in (RELEASED, CURRENT)))

    def test_the_static_library_has_every_symbol(self):
        self.assert_none_gone(symbols(RELEASED.archive), symbols(CURRENT.archive))

    def test_the_headers_have_every_name(self):
        self.assert_none_gone(*(re.findall(r"\b(?:hc|HC)_\w+", preprocess(build, "-dD"))
                                for build in (RELEASED, CURRENT)))

    def test_prototypes_structures_and_constants_are_the_same(self):
        lines = released_declarations()
        self.assertGreater(len(lines), len(symbols(RELEASED.archive)))
        run(*COMPILER, "-fsyntax-only", "-I", CURRENT.source / "client", "-xc", "-",
            input=includes() + "\n".join(lines))


# The lines that an option of each section needs beside it, as a name and a value.
SECTIONS = {
    "hcd": {"memory": "16G", "flash": "/var/tmp/hcd-unused", "flash-size": "16G"},
    "pool some": {"size": "64M"},
    "tier some": {"path": "/var/tmp/hcd-unused-too", "size": "16G"},
}
SAMPLES = {
    "SIZE": ["16", "2K", "64K", "16M", "1.5G", "64G"],
    "NUMBER": ["0", "0.5", "20%", "2", "16", "65536"],
    "TIME": ["0", "10ms", "90", "1h", "30d"],
    "SIZES": ["64,1K"],
    "PATH": ["/var/tmp/hcd-unused-other"],
    "NAME": ["default", "flash"],
    "LIST": ["unix:/var/tmp/hcd-unused-socket", "/var/tmp/hcd-unused-stripe"],
    "USERS": ["root,1", "*"],
    "GROUPS": ["root,1", "*"],
}


def daemon_options(build):
    """Gives each option's section, name and placeholder."""
    section = "hcd"
    for line in run(build.hcd, "--help").splitlines():
        if heading := re.search(r"under \[(\w+) NAME\]", line):
            section = heading[1] + " some"
        elif option := re.fullmatch(r"  (?:--)?([a-z][a-z0-9-]*)(?: =)? ([\w|-]+)", line):
            yield section, option[1], option[2]


def flags(text):
    return set(re.findall(r"--[a-z][a-z0-9-]*", text))


class Daemon(Case):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.file = Path(folder.name, "hcd.conf")

    def accepts(self, build, section, name, value):
        sections = {"hcd": SECTIONS["hcd"], section: {**SECTIONS[section], name: value}}
        if name == "value-size":
            sections[section]["key-size"] = "8"
        if name.endswith("medium") and value == "memory":
            del sections[section]["flash" if section == "hcd" else "path"]
        self.file.write_text("".join(f"[{heading}]\n" + "".join(f"{key} = {text}\n" for key, text in lines.items())
                                     for heading, lines in sections.items()))
        try:
            run(build.hcd, "--check-config", self.file)
        except AssertionError:
            return False
        return True

    def test_the_help_has_every_flag(self):
        self.assert_none_gone(flags(run(RELEASED.hcd, "--help")), flags(run(CURRENT.hcd, "--help")))

    def test_every_option_takes_the_values_that_it_took(self):
        options = [option for option in daemon_options(RELEASED) if option[1] != "config"]
        self.assertEqual({section for section, _, _ in options}, set(SECTIONS))
        for section, name, placeholder in options:
            with self.subTest(section=section, option=name):
                values = SAMPLES.get(placeholder) or placeholder.split("|")
                refused = [value for value in values if not self.accepts(CURRENT, section, name, value)]
                self.assertEqual([value for value in refused if self.accepts(RELEASED, section, name, value)], [])
                self.assertNotEqual(refused, values, "no sample suits this option")

    def test_the_released_configuration_file_passes(self):
        """Only the package makes the groups that it names."""
        self.file.write_text(re.sub(r"= hcd-\w+", "= root", (RELEASED.source / "packaging/hcd.conf").read_text()))
        run(CURRENT.hcd, "--check-config", self.file)


def hcctl_usage(build):
    """Each command, alone and with each of its options."""
    for command, rest in re.findall(r"^  ([a-z]+(?: [a-z]+)?)\b(.*)", run(build.hcctl, "--help"), re.MULTILINE):
        yield command
        yield from (f"{command} {flag}" for flag in flags(rest))


def hcbench_usage(build):
    for command in re.findall(r"^  ([a-z]+) ", run(build.hcbench, "--help"), re.MULTILINE):
        yield command
        for flag in re.findall(r"^  (--[\w-]+)", run(build.hcbench, command, "--help"), re.MULTILINE):
            yield f"{command} {flag}"


class Tools(Case):
    """Both tools print their help from the tables that they parse by."""

    def test_hcctl_has_every_command_and_option(self):
        self.assert_none_gone(list(hcctl_usage(RELEASED)), hcctl_usage(CURRENT))

    def test_hcbench_has_every_command_and_option(self):
        self.assert_none_gone(list(hcbench_usage(RELEASED)), hcbench_usage(CURRENT))


if __name__ == "__main__":
    main()
