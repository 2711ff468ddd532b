if libsystemd.found()
  tests += [['systemd/service', executable('test_service', 'test_service.c', dependencies: testbed_dep), testbed_test]]
  tests += [['systemd/units', files('check-units'), {'args': [hcd, hcctl, units], 'suite': 'install'}]]
endif
