tests += [['data/examples',
  executable('test_examples', 'test_examples.c', dependencies: [children_dep, testbed_dep]),
  {
    'env': testbed_test['env'] + examples_folders,
    'depends': testbed_test['depends'] + examples,
    'timeout': testbed_test['timeout'],
  }]]

places_dep = declare_dependency(
  link_with: static_library('places', 'places.c', include_directories: root_include, dependencies: cmocka),
  dependencies: children_dep)

foreach name, suite : {'chains': [], 'chain_life': [], 'updates': [], 'loads': [], 'races': 'threaded',
                       'huge_value': []}
  tests += [['data/' + name,
    executable('test_data_' + name, 'test_' + name + '.c', dependencies: [places_dep, testbed_dep]),
    testbed_test + {'suite': suite}]]
endforeach

tests += [['data/interruptions',
  executable('test_data_interruptions', 'test_interruptions.c', dependencies: [places_dep, testbed_testing_dep]),
  testbed_test]]
