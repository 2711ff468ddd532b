daemon_sources += files(
  'access.c',
  'attach.c',
  'connection.c',
  'control.c',
  'data.c',
  'dump.c',
  'listener.c',
  'pools.c',
  'requests.c',
  'server.c',
  'status.c',
  'upgrade.c',
)
