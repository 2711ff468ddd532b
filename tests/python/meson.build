# An interpreter that was not built with the sanitizers cannot load a module that was.
if python_dep.found() and get_option('b_sanitize') == 'none'
  tests += [['python/module',
    python,
    testbed_test + {
      'env': testbed_test['env'] + {'PYTHONPATH': python_path},
      'depends': testbed_test['depends'] + [python_module],
      'args': ['-B', files('test_module.py')],
    }]]
endif
