foreach name : ['crash', 'eviction', 'model']
  tests += [['navy/small/' + name,
    executable('test_small_' + name, 'test_' + name + '.c', 'both.c',
      link_with: navy_rig,
      include_directories: root_include,
      dependencies: [navy_dependencies, cmocka]),
    {'suite': 'threaded', 'timeout': 300}]]
endforeach
