monitoring_tests = ['doctor', 'explain', 'metrics']
if libmicrohttpd.found()
  monitoring_tests += 'http'
endif
if ncurses.found()
  monitoring_tests += 'top'
endif
foreach name : monitoring_tests
  tests += [['monitoring/' + name,
    executable('test_' + name, 'test_' + name + '.c', 'sights.c', '../tools/hcctl/shell.c',
      dependencies: [testbed_dep, cc.find_library('util', required: false)]),
    testbed_test + {
      'args': name == 'metrics' ? [meson.project_source_root() / 'packaging/alerts.yml'] : [],
    }]]
endforeach
