daemon_sources += files(
  'audit.c',
  'deletion.c',
  'export.c',
  'order.c',
  'purge.c',
  'recover.c',
  'sweep.c',
  'walk.c',
)
