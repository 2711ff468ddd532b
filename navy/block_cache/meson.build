block_cache_sources = files(
  'engine.c',
  'evacuate.c',
  'format/geometry.c',
  'format/index.c',
  'format/record.c',
  'format/regions.c',
  'reader.c',
  'reclaim.c',
  'region_read.c',
  'scan.c',
  'writer.c',
)
