config_sources = files(
  'file.c',
  'flags.c',
  'options.c',
  'pool_settings.c',
  'table.c',
  'values.c',
)
