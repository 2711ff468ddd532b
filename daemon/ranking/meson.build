daemon_sources += files(
  'context.c',
  'needs.c',
  'ranking.c',
)
