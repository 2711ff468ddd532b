foreach name : ['commands', 'failures']
  test('hcctl/' + name,
    executable('test_' + name, 'test_' + name + '.c', 'shell.c', dependencies: [testbed_dep, proto_dep]),
    kwargs: testbed_test)
endforeach
