survive_sources = files('survive.c')
