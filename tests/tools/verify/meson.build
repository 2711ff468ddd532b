# A copy of the checker with the client library that takes planted bugs. That library is static and linked
# whole, so it takes the place of the real one, which the harness would bring in.
verify_testing = executable('verify_testing', 'verify_testing.c', verify_sources,
  dependencies: [hcclient_testing_dep.as_link_whole(), hcbench_harness_dep])

tests += [['tools/verify/runs',
  executable('test_verify', 'test_verify.c', dependencies: hcbench_test_dep),
  {
    'env': {
    'HCBENCH': hcbench.full_path(),
    'HCD_TESTING': hcd_testing.full_path(),
    'VERIFY_TESTING': verify_testing.full_path(),
  },
    'depends': [hcbench, hcd, hcd_testing, verify_testing],
    'timeout': 900,
  }]]

tests += [['tools/verify/oracle',
  executable('test_oracle', 'test_oracle.c', verify_sources, dependencies: [hcbench_test_dep, hcbench_harness_dep]),
  {}]]
