foreach name : ['local', 'front', 'threads']
  tests += [['objects/' + name,
    executable('test_' + name, 'test_' + name + '.c', 'things.c', dependencies: [children_dep, testbed_dep]),
    testbed_test + {'suite': name == 'threads' ? 'threaded' : []}]]
endforeach
