daemon_sources += files(
  'arenas.c',
  'configured_pools.c',
  'handover.c',
  'instance.c',
  'last_run.c',
  'migrate.c',
  'plan.c',
  'refill.c',
  'snapshot.c',
  'start.c',
  'state_file.c',
  'stop.c',
)
