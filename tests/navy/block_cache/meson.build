foreach name : ['departures', 'policies']
  tests += [['navy/block_cache/' + name,
    executable('test_' + name, 'test_' + name + '.c',
      link_with: navy_rig,
      include_directories: root_include,
      dependencies: [navy_dependencies, cmocka]),
    {'suite': 'threaded', 'timeout': 300}]]
endforeach
