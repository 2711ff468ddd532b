daemon_sources += files(
  'flash.c',
  'plan.c',
)
