wire_dep = declare_dependency(
  link_with: static_library('wire', 'wire.c', dependencies: [testbed_dep, proto_dep]),
  dependencies: [testbed_dep, proto_dep])
wire_files = {
  'CLIENTS': meson.current_source_dir() / 'clients.py',
  'HCBENCH': hcbench.full_path(),
  'TWEMPROXY_CONFIGURATION': meson.project_source_root() / 'packaging/twemproxy/nutcracker.yml',
}

foreach name : ['items', 'lifecycle', 'limits', 'others']
  tests += [['memcached/' + name,
    executable('test_' + name, 'test_' + name + '.c', dependencies: wire_dep),
    {
      'env': testbed_test['env'] + wire_files,
      'depends': testbed_test['depends'] + [hcbench],
      'timeout': testbed_test['timeout'],
    }]]
endforeach
