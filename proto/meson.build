proto_sources = files('address.c', 'builder.c', 'call.c', 'message.c', 'stream.c', 'units.c')
dump_sources = files('dump.c')
endpoint_sources = files('endpoint.c')

proto_library = static_library('proto', proto_sources, dump_sources, endpoint_sources,
  include_directories: root_include,
  dependencies: [msgpack, xxhash.partial_dependency(compile_args: true, includes: true)],
  gnu_symbol_visibility: 'hidden',
  pic: true)
proto_dep = declare_dependency(link_with: proto_library, include_directories: root_include, dependencies: msgpack)
