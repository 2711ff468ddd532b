test('policies/rules', executable('test_policy_rules', 'test_rules.c', dependencies: [cmocka, model_dep]), timeout: 120)
test('policies/daemon', executable('test_policy_daemon', 'test_daemon.c', dependencies: testbed_dep), kwargs: testbed_test)
test('policies/commands', executable('test_policy_commands', 'test_commands.c', dependencies: hcbench_test_dep),
  kwargs: hcbench_test)
