foreach name : ['deletion', 'isolation', 'settings']
  tests += [['pools/' + name,
    executable('test_' + name, 'test_' + name + '.c', 'items.c', '../tools/hcctl/shell.c', dependencies: testbed_dep),
    testbed_test]]
endforeach
