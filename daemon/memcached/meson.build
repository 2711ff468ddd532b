memcached_parser_sources = files('text/classic_request.c', 'text/meta_request.c', 'text/words.c')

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
