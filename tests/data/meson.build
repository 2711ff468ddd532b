test('data/examples',
  executable('test_examples', 'test_examples.c', dependencies: [children_dep, testbed_dep]),
  env: testbed_test['env'] + examples_folders,
  depends: testbed_test['depends'] + examples,
  timeout: testbed_test['timeout'])
