foreach name : ['arena', 'index', 'segment']
  test('shm/' + name,
    executable('test_' + name, 'test_' + name + '.c', dependencies: [shm_dep, cmocka, threads]),
    suite: name == 'arena' ? [] : 'threaded')
endforeach
