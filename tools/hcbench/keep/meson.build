keep_sources = files('busy.c', 'expiry.c', 'flood.c', 'keep.c', 'plan.c', 'pool.c', 'scenario.c', 'working_set.c')
