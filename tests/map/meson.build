foreach name : ['fields', 'survival']
  tests += [['map/' + name,
    executable('test_' + name, 'test_' + name + '.c', 'fields.c',
      dependencies: [children_dep, testbed_dep, xxhash_header]),
    testbed_test]]
endforeach

tests += [['map/figures', executable('test_figures', 'test_figures.c', dependencies: hcbench_test_dep), hcbench_test]]
