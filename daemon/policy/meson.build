daemon_sources += files(
  'rebalance.c',
  'recency.c',
  'world.c',
)
