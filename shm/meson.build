shm_sources = files(
  'arena.c',
  'flash_filter.c',
  'index.c',
  'segment.c',
  'size_classes.c',
)
crash_point_sources = files('crash_point.c')

# XXH3 is compiled in from its header, so nothing links against the library.
xxhash_header = xxhash.partial_dependency(compile_args: true, includes: true)

shm_library = static_library('shm', shm_sources,
  include_directories: root_include,
  dependencies: xxhash_header,
  gnu_symbol_visibility: 'hidden',
  pic: true)
shm_dep = declare_dependency(link_with: shm_library, include_directories: root_include, dependencies: xxhash_header)
