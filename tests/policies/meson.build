tests += [['policies/rules',
  executable('test_policy_rules', 'test_rules.c', dependencies: [cmocka, model_dep]),
  {'timeout': 120}]]
tests += [['policies/daemon',
  executable('test_policy_daemon', 'test_daemon.c', dependencies: testbed_dep),
  testbed_test]]
tests += [['policies/commands',
  executable('test_policy_commands', 'test_commands.c', dependencies: hcbench_test_dep),
  hcbench_test]]
tests += [['policies/runs',
  executable('test_policy_runs', 'test_runs.c', dependencies: testbed_dep),
  testbed_test]]
