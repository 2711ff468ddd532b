"""
Usage: page.py SCDOC SOURCE OUTPUT [PROGRAM]

Makes a manual page. The source is scdoc, in which the library's names and errors are set in bold without being
marked, and a line such as "@options pool" stands for what the function of that name below returns.
"""
import re
import subprocess
import sys
import textwrap
from itertools import groupby
from pathlib import Path

import interface

WIDTH = 68


def escaped(text: str) -> str:
    return re.sub(r"([\\*_])", r"\\\1", text)


def entry(title: str, meaning: str) -> str:
    return f"{title}\n\t{escaped(meaning)}\n\n"


def marked(usage: str) -> str:
    """What is typed as it stands is bold, and what is replaced is underlined."""
    return re.sub(r"[A-Z]+|[a-z0-9-]+", lambda word: f"_{word[0]}_" if word[0].isupper() else f"*{word[0]}*", usage)


def names_of(source: str) -> list[str]:
    return source.split("# NAME\n")[1].split(" - ")[0].replace(",", " ").split()


class Page:
    def __init__(self, source: str, program: str):
        self.source = source
        self.program = program

    def option_list(self, section: str, form: str) -> str:
        text = ""
        chosen = (option for option in interface.hcd_options(self.program) if option.section == section)
        for heading, options in groupby(chosen, lambda option: option.heading):
            text += f"## {heading}\n\n" if heading else ""
            for option in options:
                text += entry(marked(form.format(option.name, option.value)),
                              option.meaning + (f" (default: {option.default})" if option.default else ""))
        return text

    def options(self, section: str) -> str:
        return self.option_list(section, "{} = {}")

    def flags(self) -> str:
        return self.option_list("hcd", "--{} {}")

    def hcctl_commands(self) -> str:
        commands = interface.hcctl_commands(self.program)
        return "".join(entry(marked(command.usage), command.meaning) for command in commands)

    def hcbench_commands(self) -> str:
        text = ""
        for command in interface.hcbench_commands(self.program):
            usage, _, rest = interface.help_of(self.program, command.name).partition("\n\n")
            about = re.split(r"^\S.*:\n  ", rest, maxsplit=1, flags=re.M)[0]
            text += f"## {command.name}\n\n{marked(' '.join(usage.split()[1:]))}\n\n"
            text += escaped(" ".join(about.split())) + "\n\n"
            for heading, rows in re.findall(r"^(?!General)(\S.*:)\n((?:  .*\n)+)", rest, re.M):
                text += f"{heading}\n\n"
                for title, meaning in re.findall(r"^  (\S+(?: [^a-z ]\S*)?) +(.+)", rows, re.M):
                    text += entry(marked(title), meaning)
        return text

    def synopsis(self, *types: str) -> str:
        """Declares the types given, and the calls in the NAME line."""
        known = interface.declarations()
        chosen = [known[name] for name in [*types, *names_of(self.source)]]
        text = "".join(f"#include <{header}>\n" for header in sorted({each.header for each in chosen})) + "\n"
        for each in chosen:
            if "\n" in each.text:
                text += re.sub(r"\n+", "\n", each.text) + "\n\n"
            else:
                unbroken = re.sub(r"(?<!,) ", "~", each.text)
                text += textwrap.fill(unbroken, WIDTH, subsequent_indent=" " * 8).replace("~", " ") + "\n"
        return f"# SYNOPSIS\n\n```\n{text}```\n\nBuild with *pkg-config --cflags --libs hcclient*.\n"

    def families(self) -> str:
        text = ""
        for path in sorted(Path(__file__).parent.glob("library/hc_*.scd")):
            source = path.read_text(encoding="utf-8")
            about = source.split(" - ")[1].split("\n\n")[0]
            text += f"{path.name.split('.')[0]}(3)\n\t{about[0].upper()}{about[1:]}: {', '.join(names_of(source))}.\n\n"
        return text

    def directive(self, line: re.Match[str]) -> str:
        text: str = getattr(self, line[1])(*line[2].split())
        return text.rstrip()

    def expanded(self) -> str:
        text = re.sub(r"^@(\w+)(.*)", self.directive, self.source, flags=re.M)
        head, name, body = re.split(r"(# NAME\n\n.*?\n\n)", text, maxsplit=1, flags=re.S)
        parts = body.split("```")
        parts[::2] = [re.sub(r"(?<![\w*-])(?:hc_\w+|HC_\w+|-E[A-Z2]+)", r"*\g<0>*", part) for part in parts[::2]]
        return "".join([head, name, "```".join(parts)])


def main(scdoc: str, source: str, output: str, program: str = "") -> None:
    page = Page(Path(source).read_text(encoding="utf-8"), program and str(Path(program).resolve()))
    made = subprocess.run([scdoc], input=page.expanded().encode(), stdout=subprocess.PIPE, check=True)
    # The man macros turn hyphenation on again, and would break names across lines.
    Path(output).write_bytes(made.stdout.replace(b"\n.nh\n", b"\n.nr HY 0\n.nh\n", 1))


if __name__ == "__main__":
    main(*sys.argv[1:])
