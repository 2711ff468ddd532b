memcached_parser_sources = files('text/meta_request.c', 'text/request.c')

daemon_sources += memcached_parser_sources + files(
  'buffer.c',
  'children.c',
  'dialogue.c',
  'front_end.c',
  'items.c',
  'peers.c',
  'service.c',
  'supervisor.c',
  'text/reply.c',
  'text/stats.c',
)
