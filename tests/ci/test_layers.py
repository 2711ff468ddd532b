""".ci/layers, on small trees of its own."""
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

LAYERS = Path(__file__).resolve().parents[2] / '.ci/layers'
TREE = {
    '.ci/order/top': 'app/: base\nother/\nbase/\n',
    '.ci/order/app': '# A comment.\nmain\nhigh/\nlow/  # Another.\n',
    'app/main.c': '#include "app/high/plan.h"\nint main(void)\n{\n    return plan();\n}\n',
    'app/high/plan.h': 'int plan(void);\n',
    'app/high/plan.c': '#include "app/high/plan.h"\n#include "app/low/step.h"\nint plan(void)\n{\n    step();\n}\n',
    'app/low/step.h': '#include "base/base.h"\nvoid step(void);\n',
    'app/low/step.c': '#include "app/low/step.h"\nvoid step(void)\n{\n}\n',
    'base/base.h': '',
    'other/other.h': '',
}


def faults(changes):
    with tempfile.TemporaryDirectory() as folder:
        for name, text in (TREE | changes).items():
            path = Path(folder, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        result = subprocess.run([shutil.copy(LAYERS, f'{folder}/.ci')], capture_output=True, text=True)
    assert result.stderr == '' and result.returncode == bool(result.stdout), result
    return result.stdout.splitlines()


class Layers(unittest.TestCase):
    def test_a_layered_tree_passes(self):
        self.assertEqual(faults({}), [])

    def test_an_upward_include_is_named(self):
        for spelling in '"app/high/plan.h"', '"../high/plan.h"', '<app/high/plan.h>':
            self.assertEqual(faults({'app/low/more.c': f'\n#include {spelling}\n'}), [
                'app/low/more.c:2: includes app/high/plan.h, but .ci/order/app lists high/ above low/'])

    def test_a_folder_uses_only_what_it_is_allowed(self):
        self.assertEqual(faults({'app/low/more.c': '#include "other/other.h"\n'}), [
            'app/low/more.c:1: includes other/other.h, which .ci/order/top does not allow app/'])

    def test_a_low_declaration_does_not_hide_a_high_definition(self):
        for declaration, definition, use in (('void up(void);', 'void up(void)\n{\n}', 'up();'),
                                             ('void up(void);', 'void up(void)\n{\n}', 'later(up);'),
                                             ('extern int up[];', 'int up[] = {1};', 'up[0]++;')):
            self.assertEqual(faults({
                'app/low/hook.h': declaration,
                'app/high/hook.c': '#include "app/low/hook.h"\n' + definition,
                'app/low/more.c': '#include "app/low/hook.h"\nvoid more(void)\n{\n' + use + '\n}\n',
            }), ['app/low/more.c:4: uses up of app/high/hook.c, but .ci/order/app lists high/ above low/'])

    def test_a_namesake_is_not_a_use(self):
        self.assertEqual(faults({
            'app/low/hook.h': 'void up(void);',
            'app/high/hook.c': '#include "app/low/hook.h"\nvoid up(void)\n{\n}',
            'app/low/more.c': '#include "app/low/hook.h"\nvoid more(void)\n{\n/* up() */ it->up("up()", plan);\n}\n',
        }), [])

    def test_the_list_matches_the_folder(self):
        self.assertEqual(faults({'.ci/order/app': 'main\ngone\nhigh/\n'}), [
            '.ci/order/app:2: app/gone does not exist', '.ci/order/app:1: app/low/ is not listed'])

    def test_a_cycle_in_a_subfolder_is_traced(self):
        self.assertEqual(faults({
            'app/low/a.c': '#include "app/low/b.h"\n', 'app/low/a.h': '',
            'app/low/b.c': '#include "app/low/a.h"\n', 'app/low/b.h': '',
        }), ['app/low/a.c:1: includes app/low/b.h, which closes a cycle:', '    app/low/b.c:1: includes app/low/a.h'])

    def test_files_that_share_a_header_call_one_way(self):
        one_way = {
            'app/low/a.h': 'void a(void);\nvoid b(void);\n',
            'app/low/a.c': '#include "app/low/a.h"\nvoid a(void) { b(); }\n',
            'app/low/b.c': '#include "app/low/a.h"\nvoid b(void) { }\n',
        }
        self.assertEqual(faults(one_way), [])
        self.assertEqual(faults(one_way | {'app/low/b.c': '#include "app/low/a.h"\nvoid b(void) { a(); }\n'}), [
            'app/low/a.c:2: uses b of app/low/b.c, which closes a cycle:',
            '    app/low/b.c:2: uses a of app/low/a.c'])


if __name__ == '__main__':
    unittest.main()
