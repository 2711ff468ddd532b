"""tests/count, on logs of its own."""
import json
import subprocess
import tempfile
import unittest
from pathlib import Path

COUNT = Path(__file__).resolve().parents[1] / 'count'
PASSED = '[ RUN      ] works\n[       OK ] works\n'
SKIPPED = '[ RUN      ] needs_root\n[  SKIPPED ] needs_root\n'
SUMMARY = '[==========] 2 test(s) run.\n[  SKIPPED ] 1 test(s), listed below:\n[  SKIPPED ] needs_root\n'


def record(result, stdout='', stderr='', name='a/b'):
    return {'name': f'hcd:a+quick / {name}', 'result': result, 'stdout': stdout, 'stderr': stderr}


def count(*logs, expect=None, options=()):
    with tempfile.TemporaryDirectory() as folder:
        for number, records in enumerate(logs):
            Path(folder, str(number)).write_text(''.join(json.dumps(one) + '\n' for one in records))
        if expect is not None:
            Path(folder, 'skips').write_text(expect)
            options = (*options, '--expect', 'skips')
        result = subprocess.run([COUNT, *options, *map(str, range(len(logs)))], cwd=folder, capture_output=True,
                                text=True)
    assert result.stderr == '', result
    return result.returncode, result.stdout.splitlines()


class Count(unittest.TestCase):
    def test_each_case_counts_once(self):
        self.assertEqual(count([record('OK', PASSED + SKIPPED + SUMMARY), record('OK', name='script')]),
                         (0, ['Skipped: a/b needs_root', '2 passed, 0 failed, 1 skipped']))

    def test_python_cases_count_too(self):
        self.assertEqual(count([record('FAIL', stderr='Ran 5 tests in 1s\n\nFAILED (errors=1, skipped=2)\n')]),
                         (1, ['Skipped: a/b', '2 passed, 1 failed, 2 skipped']))

    def test_a_crash_or_a_failure_outside_any_case_fails(self):
        for result, output in ('FAIL', PASSED + '[ RUN      ] crashes\n'), ('FAIL', PASSED), ('TIMEOUT', PASSED):
            self.assertEqual(count([record(result, output)]), (1, ['1 passed, 1 failed, 0 skipped']))

    def test_running_nothing_fails(self):
        self.assertEqual(count([]), (1, ['0 passed, 1 failed, 0 skipped']))

    def test_only_listed_skips_pass(self):
        log = [record('OK', SKIPPED), record('SKIP', name='units')]
        self.assertEqual(count(log, expect='a/b needs_root  # Why.\nunits\n')[0], 0)
        self.assertEqual(count(log, expect='a/b\nunits\n'), (1, [
            'Unexpectedly skipped: a/b needs_root', 'Skipped: units', '0 passed, 0 failed, 2 skipped']))
        self.assertEqual(count(log, expect='units\n', options=['--surprises']), (0, ['a/b']))

    def test_a_second_run_replaces_the_first(self):
        self.assertEqual(count([record('SKIP'), record('OK', name='other')], [record('OK')], expect=''),
                         (0, ['2 passed, 0 failed, 0 skipped']))

    def test_a_skip_is_listed_without_its_part(self):
        self.assertEqual(count([record('OK', SKIPPED, name='a/b.2')], expect='a/b needs_root\n')[0], 0)
        self.assertEqual(count([record('OK', SKIPPED, name='a/b.2')], expect='', options=['--surprises']),
                         (0, ['a/b.2']))


if __name__ == '__main__':
    unittest.main()
