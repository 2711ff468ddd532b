system_dep = declare_dependency(
  link_with: static_library('system-support', 'files.c', 'model.c', 'scene.c',
    '../../daemon/lifecycle/state_file.c', config_sources, policy_sources,
    include_directories: root_include,
    dependencies: [cmocka, xxhash, threads, config_dep]),
  dependencies: [testbed_dep, proto_dep, xxhash, zstd, config_dep, libm])

system_test = testbed_test + {'env': testbed_test['env'] + {'HCD_SOURCE': meson.project_source_root()}, 'timeout': 900}

foreach name : ['crash_points', 'dump', 'formats', 'leftovers', 'restart', 'upgrade']
  program = executable('test_' + name, 'test_' + name + '.c', dependencies: system_dep)
  tests += [['system/' + name, program, system_test]]
  if name == 'formats'
    run_target('format-fixtures', command: [program, '--regenerate'],
      env: system_test['env'], depends: system_test['depends'])
  endif
endforeach
