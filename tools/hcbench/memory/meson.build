memory_sources = files('memory.c')
