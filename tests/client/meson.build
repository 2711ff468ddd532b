children_dep = declare_dependency(
  link_with: static_library('children', 'children.c', include_directories: root_include, dependencies: cmocka))

foreach name : ['capacity', 'interface', 'model', 'outages', 'processes', 'threads']
  tests += [['client/' + name,
    executable('test_' + name, 'test_' + name + '.c', dependencies: [children_dep, testbed_dep]),
    testbed_test + {'suite': name == 'threads' ? 'threaded' : []}]]
endforeach

# These need the library's crash points, or its insides.
foreach name : ['crash_points', 'sessions']
  tests += [['client/' + name,
    executable('test_' + name, 'test_' + name + '.c',
      dependencies: [children_dep, testbed_testing_dep, xxhash_header]),
    testbed_test]]
endforeach
