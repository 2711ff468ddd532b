daemon_sources += files(
  'purge.c',
  'walk.c',
)
