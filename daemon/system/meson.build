daemon_sources += files(
  'bus_errors.c',
  'host.c',
  'log.c',
  'shared_memory.c',
)
