data_sources = files('compact.c', 'data.c', 'parts.c', 'rivals.c', 'speeds.c')
