block_cache_sources = files(
  'block_cache.c',
  'evacuate.c',
  'geometry.c',
  'index.c',
  'reader.c',
  'reclaim.c',
  'record.c',
  'regions.c',
  'scan.c',
  'survey.c',
  'writer.c',
)
