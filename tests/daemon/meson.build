tests += [['daemon/config',
  executable('test_config', 'test_config.c',
    objects: hcd.extract_objects(config_sources),
    dependencies: [policy_dep, proto_dep, config_dep, libm, cmocka]),
  {}]]

foreach name : ['command_line', 'protocol']
  tests += [['daemon/' + name,
    executable('test_' + name, 'test_' + name + '.c', dependencies: [testbed_dep, proto_dep]),
    testbed_test]]
endforeach
