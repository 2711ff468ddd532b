simulate_sources = files('simulate.c')
