memory_sources = files('hcd_store.c', 'memcached_store.c', 'memory.c', 'sources.c', 'trials.c')
