daemon_sources += files(
  'arenas.c',
  'configured_pools.c',
  'handover.c',
  'heritage.c',
  'instance.c',
  'migrate.c',
  'plan.c',
  'snapshot.c',
  'start.c',
  'state_file.c',
  'stop.c',
)
