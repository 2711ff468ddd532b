foreach name : ['deletion', 'isolation', 'settings']
  test('pools/' + name,
    executable('test_' + name, 'test_' + name + '.c', 'items.c', '../tools/hcctl/shell.c', dependencies: testbed_dep),
    kwargs: testbed_test)
endforeach
