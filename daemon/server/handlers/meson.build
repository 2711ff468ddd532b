daemon_sources += files(
  'attach.c',
  'control.c',
  'data.c',
  'dump.c',
  'explain.c',
  'keys.c',
  'pool_status.c',
  'pools.c',
  'status.c',
  'subscribers.c',
)
