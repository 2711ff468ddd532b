config_sources = files('config/file.c', 'config/flags.c', 'config/options.c', 'config/values.c')
daemon_sources = files(
  'cache.c',
  'clients/pin_set.c',
  'clients/registry.c',
  'clients/reports.c',
  'dram/audit.c',
  'dram/chunks.c',
  'dram/demand.c',
  'dram/entries.c',
  'dram/evict.c',
  'dram/import.c',
  'dram/pools.c',
  'dram/rebalance.c',
  'dram/recover.c',
  'dram/reuse.c',
  'dram/slabs.c',
  'dram/supplier.c',
  'dram/sweep.c',
  'flash/fetch.c',
  'flash/flash.c',
  'ledger.c',
  'lifecycle/arenas.c',
  'lifecycle/handover.c',
  'lifecycle/heritage.c',
  'lifecycle/instance.c',
  'lifecycle/migrate.c',
  'lifecycle/plan.c',
  'lifecycle/start.c',
  'lifecycle/state_file.c',
  'lifecycle/stop.c',
  'run.c',
  'server/access.c',
  'server/attach.c',
  'server/connection.c',
  'server/control.c',
  'server/data.c',
  'server/listener.c',
  'server/requests.c',
  'server/server.c',
  'server/status.c',
  'server/upgrade.c',
  'system/bus_errors.c',
  'system/host.c',
  'system/log.c',
  'system/shared_memory.c',
)

# Debian's inih lets a program raise its limit on a line's length.
config_dep = declare_dependency(
  compile_args: cc.has_header_symbol('ini.h', 'ini_max_line', dependencies: inih) ? ['-DHAVE_INI_MAX_LINE'] : [],
  dependencies: inih)

hcd = executable('hcd', 'main.c', config_sources, daemon_sources,
  dependencies: [shm_dep, proto_dep, navy_dep, libuv, config_dep, librt, libm],
  install: true)

# With crash points, planted bugs and a flash device that injects faults.
hcd_testing = executable('hcd-testing',
  'main.c', config_sources, daemon_sources, navy_sources, shm_sources, policy_sources, crash_point_sources,
  c_args: '-DHCD_TESTING',
  dependencies: [proto_dep, navy_dependencies, libuv, config_dep, librt, libm],
  build_by_default: false)
