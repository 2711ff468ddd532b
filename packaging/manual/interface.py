"""Reads the public interface from where it is declared: the programs' --help, and the installed headers."""
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


@dataclass
class Option:
    section: str  # "hcd", "pool" or "tier"
    heading: str
    name: str
    value: str  # such as SIZE or yes|no
    meaning: str
    default: str  # empty if there is none, or if it has to be worked out


@dataclass
class Command:
    name: str
    usage: str
    meaning: str


@dataclass
class Declaration:
    header: str
    text: str


def help_of(program: str, *words: str) -> str:
    return subprocess.run([program, *words, "--help"], check=True, stdout=subprocess.PIPE, text=True).stdout


def hcd_options(hcd: str) -> list[Option]:
    options = []
    for heading, body in re.findall(r"^(\S.*):\n((?:  .*\n)+)", help_of(hcd), re.M):
        section = re.search(r"\[(pool|tier) NAME\]", heading)
        for name, value, meaning in re.findall(r"^  (?:--)?([a-z0-9-]+) (?:= )?(\S+)\n +(.*)", body, re.M):
            default = re.search(r" \(default: ([^ ,]+)\)$", meaning)
            options.append(Option(section[1] if section else "hcd", "" if section else heading, name, value,
                                  meaning[:default.start()] if default else meaning, default[1] if default else ""))
    return options


def hcctl_commands(hcctl: str) -> list[Command]:
    rows = re.findall(r"^  (([a-z]+(?: [a-z]+)?).*)\n {8}(.*)", help_of(hcctl), re.M)
    return [Command(name, usage, meaning) for usage, name, meaning in rows]


def hcbench_commands(hcbench: str) -> list[Command]:
    return [Command(name, name, meaning) for name, meaning in re.findall(r"^  ([a-z]+) +(.*)", help_of(hcbench), re.M)]


def declarations() -> dict[str, Declaration]:
    """Every call, callback type and open structure of the library, by name."""
    found = {}
    client = ROOT / "client"
    for path in [client / "hcclient.h", *sorted(client.glob("hcclient/*.h"))]:
        header, text = path.relative_to(client).as_posix(), path.read_text(encoding="utf-8")
        for match in re.finditer(r"^[a-z][\w *]*?\b(hc_\w+)\([^;{]*\);", text, re.M):
            found[match[1]] = Declaration(header, " ".join(match[0].split()))
        for match in re.finditer(r"^typedef struct \{\n.*?^\} (hc_\w+);", text, re.M | re.S):
            found[match[1]] = Declaration(header, re.sub(r" */\*.*?\*/", "", match[0], flags=re.S))
    return found
