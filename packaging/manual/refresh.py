"""
Usage: refresh.py HCD

Rewrites the lists of options in packaging/hcd.conf and docs/configuration.md from the daemon's own.
The build target refresh-options runs it.
"""
import re
import sys
import textwrap
from itertools import groupby

from interface import ROOT, Option, hcd_options

MARK = "\n# ==== "
ACTIVE = {"reader-groups": "hcd-readers", "writer-groups": "hcd-writers", "admin-groups": "hcd-admins"}
SECTIONS = {
    "pool": ("A pool, with memory and settings of its own", "[pool sessions]"),
    "tier": ("A further tier below flash; list them from the top down", "[tier cold]"),
}

# For the options with no fixed default: by name, or else by the kind of value.
EXAMPLES = {
    "socket": "/run/hcd/default.sock", "state-dir": "/var/lib/hcd", "snapshot": "/var/cache/hcd/snapshot",
    "index-items": "1000000", "slab-size": "4M", "policy": "lru", "size-classes": "128,512,4K",
    "class-growth": "1.25", "key-size": "8", "value-size": "8", "pool size": "64M",
    "flash": "/var/cache/hcd/flash", "size": "10G", "stripes": "/var/cache/hcd/flash-2", "write-buffer": "64M",
    "region-size": "16M", "segments": "4", "small-percent": "10", "write-budget": "500G", "drive-writes": "3",
    "path": "/var/cache/hcd/cold", "tier size": "100G", "tier stripes": "/var/cache/hcd/cold-2",
    "memcached-listen": "unix:/run/hcd/memcached.sock", "metrics-listen": "9410", "USERS": "root, nobody",
}


def example(option: Option) -> str:
    for key in (f"{option.section} {option.name}", option.name, option.name.removeprefix("flash-"), option.value):
        if key in EXAMPLES:
            return EXAMPLES[key]
    sys.exit(f"refresh.py: {option.name} has no default, so add it to EXAMPLES")


def annotated(option: Option) -> str:
    choices = f" One of: {option.value.replace('|', ', ')}." if "|" in option.value != "yes|no" else ""
    comment = textwrap.fill(f"{option.meaning}.{choices}", 100, initial_indent="# ", subsequent_indent="# ",
                            break_on_hyphens=False)
    if option.name in ACTIVE:
        return f"\n{comment}\n{option.name} = {ACTIVE[option.name]}\n"
    if option.default:
        return f"\n{comment}\n#{option.name} = {option.default}\n"
    return f"\n{comment}\n# Example: {option.name} = {example(option)}\n"


def configuration(old: str, options: list[Option]) -> str:
    text = old.split(MARK)[0]
    for (section, heading), group in groupby(options, lambda option: (option.section, option.heading)):
        text += f"{MARK}{heading}\n" if heading else MARK + "{}\n\n#{}\n".format(*SECTIONS[section])
        text += "".join(map(annotated, group))
    return text


def row(option: Option) -> str:
    value = ", ".join(f"`{choice}`" for choice in option.value.split("|")) if "|" in option.value else option.value
    default = option.default and f"`{option.default}`"
    return f"| `{option.name}` | {value} | {default} | {option.meaning.replace('*', '`*`')} |\n"


def tables(section: str, options: list[Option]) -> str:
    text = ""
    for heading, group in groupby((each for each in options if each.section == section), lambda each: each.heading):
        text += f"\n### {heading}\n" if heading else ""
        text += "\n| Option | Value | Default | Meaning |\n|---|---|---|---|\n" + "".join(map(row, group))
    return text


def document(old: str, options: list[Option]) -> str:
    return re.sub(r"(<!-- refresh-options: (\w+) -->\n).*?(<!-- end -->)",
                  lambda match: f"{match[1]}{tables(match[2], options)}\n{match[3]}", old, flags=re.S)


FILES = {ROOT / "packaging/hcd.conf": configuration, ROOT / "docs/configuration.md": document}

if __name__ == "__main__":
    for path, rewrite in FILES.items():
        path.write_text(rewrite(path.read_text(encoding="utf-8"), hcd_options(sys.argv[1])), encoding="utf-8")
