daemon_sources += files(
  'chain_victims.c',
  'chains.c',
  'demote.c',
  'departure.c',
  'events.c',
  'evict.c',
  'fetch.c',
  'import.c',
  'open.c',
  'settle.c',
  'tiers.c',
)
