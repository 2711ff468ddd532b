data_sources = files('compact.c', 'data.c', 'rivals.c', 'speeds.c')
