survive_sources = files('clients.c', 'crew.c', 'restarts.c', 'survive.c')
