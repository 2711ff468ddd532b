"""The release's tests of its Python module pass with the current daemon."""

import os
import sys

from build import skip
from harness import CURRENT, RELEASED, Case, main, run


class Module(Case):
    def passes_the_released_tests(self, build):
        environment = dict(os.environ, PYTHONPATH=build.python, HCD=CURRENT.hcd, HCCTL=CURRENT.hcctl)
        loaded = run(sys.executable, "-B", "-c", "import hcclient; print(open('/proc/self/maps').read())",
                     env=environment)
        self.assertIn(str(build.library.resolve()), loaded)
        run(sys.executable, "-B", RELEASED.source / "tests/python/test_module.py", env=environment)

    def test_with_the_released_module(self):
        self.passes_the_released_tests(RELEASED)

    if CURRENT.python:
        def test_with_the_current_module(self):
            self.passes_the_released_tests(CURRENT)


if __name__ == "__main__":
    if not RELEASED.python:
        skip(f"{sys.executable} has no headers to build the released module with")
    main()
