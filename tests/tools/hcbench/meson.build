hcbench_test_dep = declare_dependency(
  link_with: static_library('hcbench_test', 'folder.c', 'launch.c',
    include_directories: root_include,
    dependencies: [cmocka, jansson]),
  dependencies: [cmocka, hcbench_requests_dep])

foreach name : ['policies', 'trace', 'workload']
  tests += [['tools/hcbench/' + name,
    executable('test_' + name, 'test_' + name + '.c', dependencies: [hcbench_test_dep, model_dep]),
    {'timeout': 120}]]
endforeach

hcbench_test = {
  'env': {'HCBENCH': hcbench.full_path(), 'HCD': hcd.full_path()},
  'depends': [hcbench, hcd],
  'timeout': 300,
}
hcbench_test_commands = executable('test_commands', 'test_commands.c',
  dependencies: [hcbench_test_dep, hcbench_harness_dep])

tests += [['tools/hcbench/usage', executable('test_usage', 'test_usage.c', dependencies: hcbench_test_dep), hcbench_test]]
tests += [['tools/hcbench/commands', hcbench_test_commands, hcbench_test]]
tests += [['tools/hcbench/cloudphysics', hcbench_test_commands, hcbench_test + {'args': 'data'}]]
