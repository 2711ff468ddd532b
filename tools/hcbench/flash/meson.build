flash_sources = files(
  'costs.c',
  'extstore.c',
  'flash.c',
  'misses.c',
  'speed.c',
  'subject.c',
)
