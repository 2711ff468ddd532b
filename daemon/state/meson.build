daemon_sources += files(
  'demands.c',
  'entries.c',
  'journal.c',
  'ledger.c',
  'pin_set.c',
  'pins.c',
  'pools.c',
  'registry.c',
  'store.c',
  'supplies.c',
  'visit.c',
)
