daemon_sources += files(
  'events.c',
  'journal.c',
  'purge.c',
  'walk.c',
)
