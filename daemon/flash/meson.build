daemon_sources += files(
  'flash.c',
  'health.c',
  'plan.c',
)
