"""The built programs, and a private daemon."""
import contextlib
import os
import subprocess
import tempfile

HCD, HCCTL, HCBENCH = (os.path.abspath(os.environ[name]) for name in ("HCD", "HCCTL", "HCBENCH"))


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL, **options)


@contextlib.contextmanager
def daemon():
    """Gives its socket."""
    with tempfile.TemporaryDirectory() as folder:
        socket = folder + "/socket"
        with subprocess.Popen([HCD, "--name", f"manual-{os.getpid()}", "--socket", socket, "--state-dir", folder,
                               "--memory", "16M", "--log-level", "error"]) as process:
            try:
                run(HCCTL, "--socket", socket, "--timeout", "60s", "ping", "--wait", check=True)
                yield socket
            finally:
                if run(HCCTL, "--socket", socket, "stop", "--drop").returncode != 0:
                    process.kill()
