subdir('doctor')
subdir('top')

hcctl = executable('hcctl',
  'answer.c', 'explain.c', doctor_sources, top_sources,
  'dump.c', 'items.c', 'keys.c', 'main.c', 'watch.c', 'manage.c', 'pools.c',
  'render.c', 'reports.c', 'restore.c', 'session.c',
  dependencies: [hcclient_dep, proto_dep, jansson, ncurses, libm],
  install_rpath: library_rpath,
  install: true)
