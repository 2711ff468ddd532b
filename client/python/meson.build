python = import('python').find_installation(get_option('python_program'), required: get_option('python'))
python_dep = python.found() ? python.dependency(required: get_option('python'), include_type: 'system') : python
if python_dep.found()
  subdir('hcclient')
endif
