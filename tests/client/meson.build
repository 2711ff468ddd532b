children_dep = declare_dependency(
  link_with: static_library('children', 'children.c', include_directories: root_include, dependencies: cmocka))

foreach name : ['capacity', 'interface', 'model', 'outages', 'processes', 'threads']
  test('client/' + name,
    executable('test_' + name, 'test_' + name + '.c', dependencies: [children_dep, testbed_dep]),
    suite: name == 'threads' ? 'threaded' : [],
    kwargs: testbed_test)
endforeach

# These need the library's crash points, or its insides.
foreach name : ['crash_points', 'sessions']
  test('client/' + name,
    executable('test_' + name, 'test_' + name + '.c',
      dependencies: [children_dep, testbed_testing_dep, xxhash_header]),
    kwargs: testbed_test)
endforeach
