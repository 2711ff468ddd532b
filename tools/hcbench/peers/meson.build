lmdb = dependency('lmdb', required: get_option('lmdb'))
rocksdb = dependency('rocksdb', version: ['>=7.7', '<7.10'], required: get_option('rocksdb'), include_type: 'system')
has_rocksdb = rocksdb.found() and add_languages('cpp', required: get_option('rocksdb'), native: false)

peers_dep = declare_dependency(
  sources: files('floor.c', 'hcd.c', has_rocksdb ? 'hyper_clock.cc' : 'hyper_clock_absent.c', 'lmdb.c', 'memcached.c', 'memcached_server.c',
                 'redis.c', 'server.c'),
  compile_args: lmdb.found() ? '-DHAVE_LMDB' : [],
  dependencies: [lmdb, has_rocksdb ? rocksdb : [], threads])
