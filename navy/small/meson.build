small_engine_sources = files(
  'activity.c',
  'engines.c',
  'intake.c',
  'log.c',
  'lookup.c',
  'merge.c',
  'page.c',
  'rewrite.c',
  'scan.c',
  'sets.c',
  'shape.c')
