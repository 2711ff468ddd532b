test('compact/compact',
  executable('test_compact', 'test_compact.c', '../tools/hcctl/shell.c', dependencies: testbed_dep),
  kwargs: testbed_test)
