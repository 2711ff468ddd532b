foreach name : ['fields', 'survival']
  test('map/' + name,
    executable('test_' + name, 'test_' + name + '.c', 'fields.c',
      dependencies: [children_dep, testbed_dep, xxhash_header]),
    kwargs: testbed_test)
endforeach

test('map/figures', executable('test_figures', 'test_figures.c', dependencies: hcbench_test_dep), kwargs: hcbench_test)
