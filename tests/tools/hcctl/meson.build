foreach name : ['commands', 'failures']
  tests += [['tools/hcctl/' + name,
    executable('test_' + name, 'test_' + name + '.c', 'shell.c', dependencies: [testbed_dep, proto_dep]),
    testbed_test]]
endforeach
