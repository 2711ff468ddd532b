test('memory/pressure', executable('test_pressure', 'test_pressure.c', dependencies: testbed_dep), kwargs: testbed_test)
