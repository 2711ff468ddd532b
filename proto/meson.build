proto_sources = files('address.c', 'builder.c', 'call.c', 'message.c', 'stream.c', 'units.c')

proto_library = static_library('proto', proto_sources,
  include_directories: root_include,
  dependencies: msgpack,
  gnu_symbol_visibility: 'hidden',
  pic: true)
proto_dep = declare_dependency(link_with: proto_library, include_directories: root_include, dependencies: msgpack)
