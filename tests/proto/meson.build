foreach name : ['dump', 'message', 'stream', 'units']
  tests += [['proto/' + name,
    executable('test_' + name, 'test_' + name + '.c', dependencies: [proto_dep, cmocka, xxhash_header]),
    {}]]
endforeach
