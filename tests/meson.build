# Each folder adds its tests to this list, as [name, program, options of test()]. A name is a path such as
# navy/small/crash, and the test joins a suite for each folder in it.
tests = []

subdir('support')
subdir('shm')
subdir('proto')
subdir('navy')
subdir('client')
subdir('daemon')
subdir('tools')
subdir('system')
subdir('release')
subdir('failures')
subdir('tiers')
subdir('policies')
subdir('pools')
subdir('keep')
subdir('events')
subdir('data')
subdir('map')
subdir('compact')
subdir('objects')
subdir('memory')
subdir('memcached')
subdir('python')
subdir('monitoring')
subdir('systemd')
subdir('manual')
subdir('fuzz')
subdir('install')
subdir('model')
subdir('ci')

# The long tests, longest first, and the number of parts that each runs in (see support/cases.c). They start in this
# order, so that the run does not end with one of them alone.
long_tests = {
  'model/chunks': 1,
  'model/flash': 1,
  'model/insertion': 1,
  'system/crash_points': 3,
  'tools/hcbench/cloudphysics': 1,
  'tools/verify/runs': 2,
  'tools/hcbench/commands': 3,
  'keep/checker': 1,
  'keep/cases': 2,
  'keep/release': 1,
  'system/leftovers': 2,
  'navy/kill': 2,
  'policies/daemon': 2,
  'client/crash_points': 2,
  'tiers/levels': 2,
  'data/interruptions': 1,
  'navy/small/crash': 2,
  'tiers/engines': 1,
  'failures/scribbles': 1,
  'system/restart': 1,
  'client/threads': 1,
  'compact/compact': 1,
}

# The quick suite is every test that is neither long nor named here.
middling_tests = [
  'client/processes', 'data/huge_value', 'data/loads', 'data/updates', 'events/keys', 'failures/capacity',
  'failures/flash', 'manual/completion', 'map/figures', 'memcached/others', 'memory/pressure', 'navy/devices',
  'navy/reclaim', 'navy/small/eviction', 'navy/small/model', 'pools/deletion', 'tiers/admission', 'tiers/bench',
]

priorities = {}
foreach name, parts : long_tests
  priorities += {name: 1000 - priorities.keys().length()}
endforeach

foreach entry : tests
  name = entry[0]
  # For tests that depend on nothing, meson builds everything.
  options = {'depends': cases} + entry[2]
  suites = [options.get('suite', [])]
  foreach folder : import('fs').parent(name).split('/')
    suites += folder
  endforeach
  if name not in long_tests and name not in middling_tests and not name.startswith('fuzz/')
    suites += 'quick'
  endif
  options += {'suite': suites, 'priority': priorities.get(name, name in middling_tests ? 1 : 0)}

  parts = long_tests.get(name, 1)
  if parts == 1
    test(name, entry[1], kwargs: options)
    continue
  endif
  foreach part : range(1, parts + 1)
    test('@0@.@1@'.format(name, part), entry[1],
      kwargs: options + {'env': options.get('env', {}) + {'HCD_TEST_PART': '@0@/@1@'.format(part, parts)}})
  endforeach
endforeach
