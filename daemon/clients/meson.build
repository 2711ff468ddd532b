daemon_sources += files(
  'pin_set.c',
  'registry.c',
  'reports.c',
)
