foreach name : ['arena', 'index', 'segment']
  tests += [['shm/' + name,
    executable('test_' + name, 'test_' + name + '.c', dependencies: [shm_dep, cmocka, threads]),
    {'suite': name == 'arena' ? [] : 'threaded'}]]
endforeach
