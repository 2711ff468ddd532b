foreach name : ['events', 'exactly_once', 'keys']
  tests += [['events/' + name,
    executable('test_' + name, 'test_' + name + '.c', '../tools/hcctl/shell.c',
      dependencies: [children_dep, testbed_dep]),
    testbed_test]]
endforeach
