import concurrent.futures
import importlib.util
import math
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import unittest

import hcclient
from daemon import Daemon


class Module(unittest.TestCase):
    def setUp(self):
        self.daemon = Daemon("--memory", "16M", "--flash", "{folder}/flash", "--flash-size", "128M")
        self.addCleanup(self.daemon.close)
        self.cache = hcclient.Cache(self.daemon.socket, timeout=60)
        self.addCleanup(self.cache.close)

    def test_it_behaves_as_a_dictionary(self):
        cache = self.cache
        cache["é"] = b"one"
        cache.update({b"\0\xff": bytearray(b"two"), b"empty": b""})
        self.assertEqual((cache["é".encode()], cache[b"\0\xff"], cache["empty"]), (b"one", b"two", b""))
        self.assertEqual(sorted(cache), [b"\0\xff", b"empty", "é".encode()])
        self.assertEqual(list(cache.keys("em")), [b"empty"])
        self.assertEqual(cache.get_many(["é", "none"]), {"é": b"one"})
        self.assertEqual((cache.get("none"), cache.get("none", 1), cache.get("none", default=2)), (None, 1, 2))
        self.assertEqual((cache.setdefault("é", b"x"), cache.setdefault("new", b"x")), (b"one", b"x"))
        self.assertEqual((cache.pop("new"), cache.pop("new", None)), (b"x", None))
        del cache["é"]
        cache.discard_prefix("em")
        self.assertEqual(("é" in cache, "empty" in cache, b"\0\xff" in cache), (False, False, True))
        for call in cache.__getitem__, cache.__delitem__, cache.pop, cache.view, cache.ttl:
            self.assertRaises(KeyError, call, "é")

    def test_bad_arguments_raise_errors_that_name_the_cause(self):
        cache = self.cache
        self.assertRaisesRegex(TypeError, "str or bytes, not int", cache.get, 1)
        self.assertRaisesRegex(TypeError, "bytes-like", cache.set, "k", "text")
        self.assertRaisesRegex(ValueError, "1 to 255 bytes, not 256", cache.get, "k" * 256)
        self.assertRaisesRegex(ValueError, "limit", cache.set, "k", bytes(17 << 20))
        for ttl in 0, -1, math.nan:
            self.assertRaisesRegex(ValueError, "TTL", cache.set, "k", b"", ttl)
        self.assertRaisesRegex(ValueError, "no pool named x", hcclient.Cache, self.daemon.socket, pool="x")
        self.assertRaisesRegex(ConnectionRefusedError, "no daemon", hcclient.Cache, self.daemon.socket + "x")
        with hcclient.Cache(self.daemon.socket, read_only=True) as reader:
            self.assertRaises(PermissionError, reader.set, "k", b"")
        self.assertRaisesRegex(ValueError, "closed", reader.get, "k")

    def test_views_hold_their_bytes_without_a_copy(self):
        self.cache["k"] = b"first"
        with self.cache.view("k") as view:
            self.cache["k"] = b"other"
            self.assertEqual(self.daemon.stats()["pinned_items"], 1)
            self.cache.close()
            self.assertEqual((view.readonly, view.tobytes()), (True, b"first"))
        self.assertEqual(self.daemon.stats()["pinned_items"], 0)

    def test_large_values_come_back_from_flash(self):
        values = {f"k{i}": os.urandom(3 << 20) for i in range(12)}
        self.cache.update(values)
        self.assertTrue(self.cache.get_many(values) == values)
        self.assertTrue(self.cache.view("k0") == values["k0"])
        self.assertGreater(self.daemon.stats()["flash"]["hits"], 0)

    def test_ttls_counters_and_conditions(self):
        cache = self.cache
        self.assertFalse(cache.replace("k", b"0"))
        self.assertEqual((cache.add("k", b"1", 1000), cache.add("k", b"2")), (True, False))
        value, version = cache.get_versioned("k")
        self.assertEqual([cache.compare_and_swap("k", value + b"0", version) for _ in range(2)], [True, False])
        self.assertEqual((cache.increment("k"), cache.increment("k", -20), cache["k"]), (11, -9, b"-9"))
        self.assertAlmostEqual(cache.ttl("k"), 950, delta=50)
        self.assertEqual((cache.set_ttl("k", None), cache.ttl("k"), cache.set_ttl("none", 5)), (True, None, False))
        self.assertRaises(OverflowError, cache.increment, "k", -2**63)
        cache.set("k", b"word", 0.5)
        time.sleep(1.1)
        self.assertNotIn("k", cache)

    def test_memoized_functions_run_once_for_equal_arguments(self):
        calls = []

        @self.cache.memoize()
        def total(numbers, extra=0):
            calls.append(numbers)
            return sum(numbers.values()) + 10 // (extra + 1) or None

        self.assertEqual([total({"a": 1, "b": 2}), total({"b": 2, "a": 1}, extra=0)], [13, 13])
        self.assertEqual([total({"a": -10}), total({"a": -10}), len(calls)], [None, None, 2])
        total.forget({"a": -10})
        self.assertEqual([total({"a": -10}), len(calls)], [None, 3])
        for _ in range(2):
            self.assertRaises(ZeroDivisionError, total, {}, -1)
        self.assertEqual(len(calls), 5)
        self.assertIsNone(self.cache.get_or_load("absent", lambda: None))
        self.assertIsNone(self.cache.get_or_load("absent", self.fail))
        self.assertEqual(len(self.cache.get_or_load("huge", lambda: bytes(17 << 20))), 17 << 20)

    def test_other_threads_run_while_one_waits_and_may_close_the_cache(self):
        self.daemon.process.send_signal(signal.SIGSTOP)
        self.addCleanup(self.daemon.process.send_signal, signal.SIGCONT)
        writer = threading.Thread(target=self.cache.set, args=("k", b"needs a chunk"))
        writer.start()
        writer.join(0.3)
        self.assertTrue(writer.is_alive())
        self.cache.close()
        self.daemon.process.send_signal(signal.SIGCONT)
        writer.join()
        self.assertEqual(self.daemon.hcctl("get", "k"), b"needs a chunk")

    @unittest.skipUnless(importlib.util.find_spec("gunicorn"), "needs gunicorn")
    def test_preforked_workers_share_the_cache_and_one_load(self):
        def fetch(_):
            with socket.socket(socket.AF_UNIX) as connection:
                connection.connect(listener.getsockname())
                connection.sendall(b"GET / HTTP/1.0\r\n\r\n")
                return connection.makefile("rb").read().partition(b"\r\n\r\n")[2].split()

        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(self.daemon.folder + "/web")
            listener.listen(64)
            server = subprocess.Popen(
                [sys.executable, "-B", "-m", "gunicorn", "--preload", "--workers=4", "--log-level=warning",
                 f"--bind=fd://{listener.fileno()}", "--chdir", os.path.dirname(__file__), "application"],
                env={**os.environ, "HCD_SOCKET": self.daemon.socket}, pass_fds=[listener.fileno()])
            self.addCleanup(server.wait)
            self.addCleanup(server.terminate)
            replies = []
            with concurrent.futures.ThreadPoolExecutor(8) as threads:
                while len({reply[0] for reply in replies}) < 4:
                    self.assertLess(len(replies), 100000)
                    replies += threads.map(fetch, range(16))
        self.assertEqual(sorted(int(reply[1]) for reply in replies), list(range(1, len(replies) + 1)))
        self.assertEqual({tuple(reply[2:]) for reply in replies}, {(b"144", b"hello")})
        self.assertEqual(self.cache["loads"], b"1")


if __name__ == "__main__":
    unittest.main()
