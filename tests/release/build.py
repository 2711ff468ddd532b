#!/usr/bin/env python3
"""Usage: build.py COMMIT

Builds a release from git history, unless the cache has it already, and prints its folder. That holds:

    bin/      hcd, hcctl and hcbench
    lib/      libhcclient.a and libhcclient.so
    python/   the Python module, if this interpreter has its headers
    source/   the release's tree

The exit status is 77, which meson reports as a skip, if the history lacks the commit.
"""

import fcntl
import hashlib
import json
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
COMPILER = shlex.split(os.environ.get("CC", "cc"))
HAS_PYTHON_HEADERS = Path(sysconfig.get_path("include"), "Python.h").exists()
SKIPPED = 77
OPTIONS = ["-Dtests=disabled", "-Dman=disabled", f"-Dpython={'enabled' if HAS_PYTHON_HEADERS else 'disabled'}"]
PRODUCTS = {"hcd": "bin", "hcctl": "bin", "hcbench": "bin", "libhcclient.a": "lib"}


def skip(reason: str) -> None:
    print(f"Skipped: {reason}.", file=sys.stderr)
    sys.exit(SKIPPED)


def resolve(commit: str) -> str:
    if not shutil.which("git") or not (SOURCE / ".git").exists():
        skip(f"there is no git history to build release {commit} from")
    found = subprocess.run(["git", "-C", SOURCE, "rev-parse", "--verify", "--quiet", commit + "^{commit}"],
                           capture_output=True, text=True)
    if found.returncode != 0:
        skip(found.stderr.strip() or f"the history lacks release {commit}; in a shallow clone, git fetch --unshallow")
    return found.stdout.strip()


def folder_for(commit: str) -> Path:
    """The name covers whatever could make two builds of one commit differ, the libraries that it links included."""
    compiler = subprocess.check_output([*COMPILER, "--version"], text=True)
    libraries = subprocess.run(["pkg-config", "--modversion", "libxxhash", "liburing", "libuv", "jansson", "libzstd"],
                               capture_output=True, text=True).stdout
    recipe = repr((compiler, libraries, sysconfig.get_config_var("SOABI"), OPTIONS, PRODUCTS))
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "hcd" / f"release-{commit[:12]}-{hashlib.sha256(recipe.encode()).hexdigest()[:12]}"


def run_quietly(command: list, folder: Path) -> None:
    """Flags meant for the current build, such as a sanitizer's, must not reach the cached one."""
    environment = {name: value for name, value in os.environ.items() if not name.endswith("FLAGS")}
    done = subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    if done.returncode != 0:
        sys.exit(f"{done.stdout.decode(errors='replace')}\nCannot build the release: {command[0]} failed in {folder}.")


def is_wanted(path: Path) -> bool:
    return path.name in PRODUCTS or path.name.startswith(("libhcclient.so", "_native."))


def build(commit: str, folder: Path) -> None:
    source = folder / "source"
    source.mkdir(parents=True)
    run_quietly(["git", "archive", "--output", folder / "source.tar", commit], SOURCE)
    run_quietly(["tar", "-xf", folder / "source.tar"], source)
    (folder / "source.tar").unlink()
    run_quietly(["meson", "setup", "build", *OPTIONS, f"-Dpython_program={sys.executable}"], source)

    # Asking meson where its targets are lets a later release lay out its tree in another way.
    targets = json.loads((source / "build/meson-info/intro-targets.json").read_text())
    products = [path for target in targets if is_wanted(path := Path(target["filename"][0]))]
    run_quietly(["ninja", *(path.relative_to((source / "build").resolve()) for path in products)], source / "build")
    (folder / "bin").mkdir()
    (folder / "lib").mkdir()
    for path in products:
        if path.name in PRODUCTS:
            (folder / PRODUCTS[path.name] / path.name).symlink_to(path)
        elif path.name.startswith("libhcclient.so"):
            (folder / "lib/libhcclient.so").symlink_to(path)
        else:
            (folder / "python").symlink_to(path.parents[1])


def release_folder(name: str) -> Path:
    """Of several concurrent callers one builds and the others wait. An interrupted build is begun again."""
    commit = resolve(name)
    folder = folder_for(commit)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with open(folder.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "complete").exists():
            shutil.rmtree(folder, ignore_errors=True)
            build(commit, folder)
            (folder / "complete").touch()
    return folder


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print(release_folder(sys.argv[1]))
