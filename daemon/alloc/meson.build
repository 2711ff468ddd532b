daemon_sources += files(
  'limits.c',
  'pool_admin.c',
  'pressure.c',
  'rebalance.c',
  'reports.c',
  'reuse.c',
  'shapes.c',
  'slabs.c',
  'supplier.c',
  'waiters.c',
)
