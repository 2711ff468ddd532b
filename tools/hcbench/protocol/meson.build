protocol_sources = files('protocol.c', 'traffic.c')
