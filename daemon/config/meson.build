config_sources = files(
  'file.c',
  'flags.c',
  'options.c',
  'table.c',
  'values.c',
)
