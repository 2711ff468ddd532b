tests += [['keep/cases', executable('test_keep_cases', 'test_cases.c', dependencies: [testbed_dep, libm]), testbed_test]]

keep_python = find_program('python3', native: true, required: false)
if keep_python.found()
  keep_script = ['-B', files('test_checker.py')]
  tests += [['keep/checker', keep_python, hcbench_test + {'args': keep_script + 'Current'}]]
  tests += [['keep/release', keep_python, hcbench_test + {'args': keep_script + 'FirstRelease'}]]
endif
