tests += [['memory/pressure', executable('test_pressure', 'test_pressure.c', dependencies: testbed_dep), testbed_test]]
