hcctl = executable('hcctl',
  'dump.c', 'items.c', 'keys.c', 'main.c', 'watch.c', 'manage.c', 'pools.c',
  'render.c', 'reports.c', 'restore.c', 'session.c',
  dependencies: [hcclient_dep, proto_dep, jansson],
  install_rpath: library_rpath,
  install: true)
