foreach name : ['local', 'front', 'threads']
  test('objects/' + name,
    executable('test_' + name, 'test_' + name + '.c', 'things.c', dependencies: [children_dep, testbed_dep]),
    suite: name == 'threads' ? 'threaded' : [],
    kwargs: testbed_test)
endforeach
