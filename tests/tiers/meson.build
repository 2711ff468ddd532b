tiers_stack = static_library('tiers_stack', 'stack.c', include_directories: root_include, dependencies: testbed_dep)

foreach name : ['admission', 'async', 'engines', 'filling', 'levels']
  tests += [['tiers/' + name,
    executable('test_' + name, 'test_' + name + '.c', link_with: tiers_stack, dependencies: testbed_dep),
    testbed_test]]
endforeach

tests += [['tiers/bench', executable('test_bench', 'test_bench.c', dependencies: hcbench_test_dep), hcbench_test]]
