daemon_sources += files(
  'clock.c',
  'context.c',
  'uses.c',
  'victims.c',
)
