system_dep = declare_dependency(
  link_with: static_library('system-support', 'files.c', 'model.c', 'scene.c', '../../daemon/lifecycle/state_file.c',
    include_directories: root_include,
    dependencies: [cmocka, xxhash, threads]),
  compile_args: '-DSOURCE_ROOT="@0@"'.format(meson.project_source_root()),
  dependencies: [testbed_dep, proto_dep, xxhash, zstd])

foreach name : ['crash_points', 'dump', 'formats', 'leftovers', 'restart', 'upgrade']
  program = executable('test_' + name, 'test_' + name + '.c', dependencies: system_dep)
  test(name, program, suite: 'system', kwargs: testbed_test)
  if name == 'formats'
    run_target('format-fixtures', command: [program, '--regenerate'],
      env: testbed_test['env'], depends: testbed_test['depends'])
  endif
endforeach
