failure_support = static_library('failure_support', 'child.c', 'peer.c', 'probes.c',
  dependencies: [testbed_dep, proto_dep])

# Preloaded into a daemon that may have sanitizers or not, so it has none of its own.
fake_clock = shared_module('fake_clock', 'fake_clock.c',
  include_directories: root_include,
  override_options: ['b_sanitize=none'])

foreach name : ['access', 'capacity', 'clocks', 'flash', 'losses', 'peers', 'sandboxes', 'scribbles']
  tests += [['failures/' + name,
    executable('test_' + name, 'test_' + name + '.c', name == 'clocks' ? ['fake_clock.c'] : [],
      link_with: failure_support,
      dependencies: [testbed_dep, proto_dep, shm_dep]),
    testbed_test + {
      'env': testbed_test['env'] + {'FAKE_CLOCK': fake_clock.full_path()},
      'depends': testbed_test['depends'] + [fake_clock],
    }]]
endforeach
