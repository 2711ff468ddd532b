"""Checks that need Python: clients.py CHECK ARGUMENT... Exit status 77 means that something is not installed."""
import random
import re
import socket
import sys

SKIPPED = 77
# Counters are apart, and read only by counting: memcached pads one that gets shorter with spaces.
KEYS = ["a", "b", "c", "d", "k" * 250]
COUNTERS = ["m", "n"]
EXPIRIES = [0, 0, 0, 100000, 2592000, 2592001, -1, 2140000000]
NUMBERS = [0, 1, 7, 1000, 2**63, 2**64 - 1]
FAULTY = ["", "bogus", "GET a", "get", "gat x a", "touch a", "touch a x", "incr m", "incr m x", "decr m -1",
          "delete", "delete a 5", "set a 0 0", "set a 0 0 -1", "get " + "k" * 251, "verbosity", "verbosity 0",
          "mg a v v", "mg a !", "ms a 1 MX\r\nx", "ms a x", "mg a O" + "o" * 32, "mg a== b", "mn",
          "flush_all x", "stats bogus"]


class Server:
    def __init__(self, path):
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(60)
        self.socket.connect(path)

    def ask(self, command):
        self.socket.sendall(command.encode() + b"\r\nversion\r\n")
        reply = b""
        while not (end := re.search(rb"VERSION .*\r\n", reply)):
            part = self.socket.recv(65536)
            assert part, f"closed after {command!r}"
            reply += part
        return reply[:end.start()].decode()

    def version_of(self, key):
        found = re.match(r"HD c(\d+)", self.ask(f"mg {key} c"))
        return found[1] if found else "1"

    def comparable_reply(self, command, key):
        """Versions are each server's own, and their clocks tick apart."""
        if "@" in command:
            command = command.replace("@", self.version_of(key))
        reply = re.sub(r"(?m)^(VALUE \S+ \d+ \d+) \d+", r"\1 CAS", self.ask(command))
        reply = re.sub(r" c[1-9]\d*", " cCAS", reply)
        reply = re.sub(r" t(\d+)", lambda ttl: f" t{float(ttl[1]):.1e}", reply)
        return re.sub(r"(?m)^EN .*\r", "EN\r", reply)  # only later releases echo flags on a miss


def some(choose, *flags):
    return "".join(" " + flag for flag in choose.sample(flags, choose.randint(0, len(flags))))


def value_command(choose, key):
    pick = choose.choice
    # None is all white space, in which memcached's incr finds an arbitrary number.
    value = "v" * pick([0, 1, 5, 300]) + pick(["", "x\r\n", "END"])
    quiet = pick(["", "", "", " noreply"])
    tag, expiry, version = pick([0, 5, 2**32 - 1]), pick(EXPIRIES), pick(["@", "@", "999999999999"])
    keys = " ".join(choose.choices(KEYS, k=3))
    verb = pick(["set", "add", "replace", "append", "prepend"])
    return pick([
        f"{verb} {key} {tag} {expiry} {len(value)}{quiet}\r\n{value}",
        f"cas {key} {tag} {expiry} {len(value)} {version}{quiet}\r\n{value}",
        f"{pick(['get', 'gets'])} {keys}",
        f"{pick(['gat', 'gats'])} {expiry} {keys}",
        f"touch {key} {expiry}{quiet}",
        f"delete {key}{pick(['', ' 0'])}{quiet}",
        f"incr {key} 1",
        f"mg {key}" + some(choose, "c", "f", "k", "Ox", "q", "s", "t", "u", "v", "T200000"),
        f"ms {key} {len(value)}" + some(choose, "c", "k", "Ox", "q", f"F{tag}", f"T{expiry}", "M" + pick("SERAP"),
                                        f"C{version}") + f"\r\n{value}",
        f"md {key}" + some(choose, "k", "Ox", "q", f"C{version}"),
    ])


def counter_command(choose, key):
    pick = choose.choice
    number = str(pick(NUMBERS))
    return pick([
        f"set {key} 3 0 {len(number)}\r\n{number}",
        f"{pick(['incr', 'decr'])} {key} {number}{pick(['', ' noreply'])}",
        f"ma {key}" + some(choose, "v", "Ox", "k", "q", f"D{number}", "M" + pick("I+D-"), pick(["N0 J9", "C@"])),
        f"ma {key} T200000 t c",
        f"delete {key}",
    ])


def next_command(choose):
    key = choose.choice(KEYS + COUNTERS)
    if choose.random() < 0.05:
        return choose.choice(FAULTY), key
    return (counter_command if key in COUNTERS else value_command)(choose, key), key


def compare(own_path, reference_path):
    own, reference = Server(own_path), Server(reference_path)
    choose = random.Random(1)
    for step in range(6000):
        command, key = next_command(choose)
        got, wanted = own.comparable_reply(command, key), reference.comparable_reply(command, key)
        assert got == wanted, f"step {step}: {command!r} gave {got!r}, and memcached {wanted!r}"


def use_pymemcache(port):
    try:
        from pymemcache import serde
        from pymemcache.client.base import Client
    except ImportError:
        sys.exit(SKIPPED)
    client = Client(("127.0.0.1", int(port)), serde=serde.pickle_serde, default_noreply=False, timeout=60)
    values = {f"key{i}": {"number": i} for i in range(2000)}
    assert client.set_many(values) == []
    assert client.get_many([*values, "missing"]) == values
    value, version = client.gets("key1")
    assert client.cas("key1", [value], version) is True
    assert client.cas("key1", None, version) is False
    assert client.add("count", 5) and client.incr("count", 2) == 7 and client.get("count") == 7
    assert client.touch("count", 100) and client.delete("count") and not client.delete("count")
    assert client.stats()[b"curr_items"] >= len(values)
    assert client.flush_all() and client.get("key2") is None


if __name__ == "__main__":
    {"compare": compare, "pymemcache": use_pymemcache}[sys.argv[1]](*sys.argv[2:])
