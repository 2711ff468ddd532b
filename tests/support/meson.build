# Every test program chooses its cases through cases.c.
cases = static_library('cases', 'cases.c', dependencies: cmocka)
cmocka = declare_dependency(
  link_with: cases,
  link_args: '-Wl,--wrap=_cmocka_run_group_tests',
  dependencies: cmocka)

# Black-box tests link testbed_dep (or testbed_testing_dep, whose client library has crash points), and have
# testbed_test as their options.
testbed_sources = files('testbed.c', 'values.c')
testbed_dep = declare_dependency(
  link_with: static_library('testbed', testbed_sources, include_directories: root_include, dependencies: [cmocka, jansson]),
  dependencies: [cmocka, jansson, threads])
testbed_testing_dep = declare_dependency(dependencies: [testbed_dep, hcclient_testing_dep])
testbed_dep = declare_dependency(dependencies: [testbed_dep, hcclient_dep])

testbed_test = {
  'env': {'HCD': hcd.full_path(), 'HCD_TESTING': hcd_testing.full_path(), 'HCCTL': hcctl.full_path()},
  'depends': [hcd, hcd_testing, hcctl],
  'timeout': 300,
}
