daemon_sources += files(
  'bus_errors.c',
  'host.c',
  'log.c',
  'service.c',
  'shared_memory.c',
)
