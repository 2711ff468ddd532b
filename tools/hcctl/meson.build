subdir('doctor')
subdir('top')

hcctl = executable('hcctl',
  'answer.c', 'leftovers.c', 'main.c', 'render.c', 'session.c', doctor_sources, top_sources,
  'commands/dump.c', 'commands/explain.c', 'commands/items.c', 'commands/keys.c', 'commands/manage.c',
  'commands/pools.c', 'commands/reports.c', 'commands/restore.c', 'commands/watch.c',
  dependencies: [hcclient_dep, proto_dep, jansson, ncurses, libm],
  install_rpath: library_rpath,
  install: true)
