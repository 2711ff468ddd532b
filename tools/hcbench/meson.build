# What needs no daemon: reading traces and making workloads.
hcbench_requests_dependencies = [jansson, libm, proto_dep, xxhash_header, zstd]
hcbench_requests_dep = declare_dependency(
  link_with: static_library('hcbench_requests',
    'load/histogram.c',
    'trace/input.c',
    'trace/lines.c',
    'trace/reader.c',
    'trace/trace.c',
    'utf16.c',
    'workload/cachebench.c',
    'workload/distribution.c',
    'workload/document.c',
    'workload/value.c',
    'workload/workload.c',
    'workload/zipf.c',
    include_directories: root_include,
    dependencies: hcbench_requests_dependencies),
  include_directories: root_include,
  dependencies: hcbench_requests_dependencies)

hcbench_harness_dependencies = [hcbench_requests_dep, hcclient_dep]
hcbench_harness_dep = declare_dependency(
  link_with: static_library('hcbench_harness',
    'harness/daemon.c',
    'harness/process.c',
    'harness/scratch.c',
    'harness/workers.c',
    'terminal/console.c',
    'terminal/figures.c',
    'terminal/options.c',
    'terminal/output.c',
    'terminal/signals.c',
    dependencies: hcbench_harness_dependencies),
  dependencies: hcbench_harness_dependencies)

subdir('compare')
subdir('data')
subdir('flash')
subdir('keep')
subdir('memory')
subdir('peers')
subdir('protocol')
subdir('simulate')
subdir('survive')
subdir('verify')

hcbench = executable('hcbench',
  compare_sources,
  data_sources,
  flash_sources,
  keep_sources,
  memory_sources,
  protocol_sources,
  simulate_sources,
  survive_sources,
  verify_sources,
  'commands/demo.c',
  'commands/replay.c',
  'commands/run.c',
  'load/driver.c',
  'load/load.c',
  'load/tally.c',
  'main.c',
  dependencies: [hcbench_harness_dep, model_dep, peers_dep, shm_dep],
  install: true,
  install_rpath: library_rpath)
