tiers_stack = static_library('tiers_stack', 'stack.c', include_directories: root_include, dependencies: testbed_dep)

foreach name : ['admission', 'async', 'engines', 'levels']
  test('tiers/' + name,
    executable('test_' + name, 'test_' + name + '.c', link_with: tiers_stack, dependencies: testbed_dep),
    kwargs: testbed_test)
endforeach
