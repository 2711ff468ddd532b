daemon_sources += files(
  'access.c',
  'connection.c',
  'dispatch.c',
  'listener.c',
  'loop.c',
  'requests.c',
  'server.c',
  'unmapped.c',
  'upgrade.c',
)

subdir('handlers')
subdir('metrics')
