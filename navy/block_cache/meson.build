block_cache_sources = files(
  'block_cache.c',
  'geometry.c',
  'index.c',
  'reader.c',
  'reclaim.c',
  'record.c',
  'regions.c',
  'writer.c',
)
