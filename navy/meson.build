subdir('block_cache')
subdir('small')

# Test builds compile these again with -DHCD_TESTING, which adds the fault-injecting device.
navy_sources = block_cache_sources + small_engine_sources + files(
  'device/claim.c',
  'device/dead.c',
  'device/device.c',
  'device/fault.c',
  'device/file.c',
  'device/media.c',
  'device/memory.c',
  'device/needs.c',
  'device/open.c',
  'device/stripe.c',
  'driver/admission.c',
  'driver/copy.c',
  'driver/latency.c',
  'driver/lifecycle.c',
  'driver/operations.c',
  'driver/routing.c',
  'driver/search.c',
  'driver/stats.c',
  'io/buffer.c',
  'io/io.c',
  'layout/layout.c',
  'layout/options.c',
  'layout/superblock.c',
  'report.c',
  'threads/chores.c',
  'threads/workers.c',
)
navy_dependencies = [libm, liburing, threads, xxhash]

navy_library = static_library('navy', navy_sources,
  include_directories: root_include,
  dependencies: navy_dependencies)
navy_dep = declare_dependency(
  link_with: navy_library,
  include_directories: root_include,
  dependencies: navy_dependencies)
