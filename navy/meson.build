subdir('block_cache')
subdir('small')

# Test builds compile these again with -DHCD_TESTING, which adds the fault-injecting device.
navy_sources = block_cache_sources + small_engine_sources + files(
  'admission.c',
  'copy.c',
  'device/claim.c',
  'device/device.c',
  'device/fault.c',
  'device/file.c',
  'device/memory.c',
  'device/stripe.c',
  'io/buffer.c',
  'io/chores.c',
  'io/io.c',
  'io/workers.c',
  'latency.c',
  'layout.c',
  'lifecycle.c',
  'navy.c',
  'options.c',
  'report.c',
  'routing.c',
  'search.c',
  'stats.c',
  'superblock.c')
navy_dependencies = [libm, liburing, threads, xxhash]

navy_library = static_library('navy', navy_sources,
  include_directories: root_include,
  dependencies: navy_dependencies)
navy_dep = declare_dependency(
  link_with: navy_library,
  include_directories: root_include,
  dependencies: navy_dependencies)
