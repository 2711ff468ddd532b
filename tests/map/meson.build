foreach name : ['fields', 'survival']
  test('map/' + name,
    executable('test_' + name, 'test_' + name + '.c', 'fields.c',
      dependencies: [children_dep, testbed_dep, xxhash_header]),
    kwargs: testbed_test)
endforeach
