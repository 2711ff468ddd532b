data_sources = files('data.c')
