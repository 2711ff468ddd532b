daemon_sources += files(
  'demote.c',
  'fetch.c',
  'flash.c',
  'plan.c',
)
