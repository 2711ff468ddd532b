navy_rig = static_library('navy_rig', 'rig.c', navy_sources,
  c_args: '-DHCD_TESTING',
  include_directories: root_include,
  dependencies: [navy_dependencies, cmocka])

foreach name : ['admission', 'devices', 'driver', 'faults', 'io', 'kill', 'operations', 'reclaim', 'restart']
  tests += [['navy/' + name,
    executable('test_' + name, 'test_' + name + '.c',
      link_with: navy_rig,
      include_directories: root_include,
      dependencies: [navy_dependencies, cmocka]),
    {'suite': 'threaded', 'timeout': 300}]]
endforeach

tests += [['navy/chores',
  executable('test_chores', 'test_chores.c', 'small/both.c',
    link_with: navy_rig,
    include_directories: root_include,
    dependencies: [navy_dependencies, cmocka]),
  {'suite': 'threaded', 'timeout': 300}]]

subdir('block_cache')
subdir('small')
