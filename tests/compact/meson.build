tests += [['compact/compact',
  executable('test_compact', 'test_compact.c', '../tools/hcctl/shell.c', dependencies: testbed_dep),
  testbed_test]]
