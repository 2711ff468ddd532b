if libsystemd.found()
  test('systemd/service', executable('test_service', 'test_service.c', dependencies: testbed_dep), kwargs: testbed_test)
  test('systemd/units', files('check-units'), args: [hcd, hcctl, units], suite: 'install')
endif
