"""For pip: builds the module with its own copy of libhcclient, so that only the daemon need be installed."""

import re
import subprocess
from pathlib import Path

from setuptools import Extension, setup

ROOT = Path(__file__).resolve().parents[2]
VERSION = re.findall(r"\bversion: '([0-9.]+)'", (ROOT / "meson.build").read_text())[0]


def msgpack_flags(kind: str) -> list[str]:
    for name in ("msgpack-c", "msgpack"):
        found = subprocess.run(["pkg-config", kind, name], capture_output=True, text=True)
        if found.returncode == 0:
            return found.stdout.split()
    raise SystemExit("hcclient needs msgpack-c and xxhash to build: run tools/setup build first")


def sources() -> list[str]:
    files = [*ROOT.glob("client/**/*.c"), *ROOT.glob("proto/*.c"), *ROOT.glob("shm/*.c")]
    return sorted(str(file) for file in files if file.parent.name != "examples" and file.name != "crash_point.c")


native = Extension(
    "hcclient._native",
    sources(),
    include_dirs=[str(ROOT), str(ROOT / "client")],
    define_macros=[("_GNU_SOURCE", "1"), ("_FILE_OFFSET_BITS", "64"), ("HCD_VERSION", f'"{VERSION}"')],
    extra_compile_args=["-std=gnu11", "-O3", "-fvisibility=hidden", *msgpack_flags("--cflags")],
    extra_link_args=["-Wl,-Bsymbolic", *msgpack_flags("--libs")],
)
setup(version=VERSION, ext_modules=[native])
