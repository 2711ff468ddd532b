config_sources = files(
  'assembly.c',
  'file.c',
  'flags.c',
  'options.c',
  'pool_settings.c',
  'values.c',
)
