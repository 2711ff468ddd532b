daemon_sources = files('cache.c', 'round.c', 'run.c')
subdir('alloc')
subdir('config')
subdir('flash')
subdir('lifecycle')
subdir('memcached')
subdir('policy')
subdir('ranking')
subdir('scan')
subdir('server')
subdir('state')
subdir('system')
subdir('tiers')

# Debian's inih lets a program raise its limit on a line's length.
config_dep = declare_dependency(
  compile_args: cc.has_header_symbol('ini.h', 'ini_max_line', dependencies: inih) ? ['-DHAVE_INI_MAX_LINE'] : [],
  dependencies: inih)

service_dep = declare_dependency(compile_args: libsystemd.found() ? ['-DHAVE_LIBSYSTEMD'] : [], dependencies: libsystemd)

hcd = executable('hcd', 'main.c', config_sources, daemon_sources,
  dependencies: [policy_dep, proto_dep, navy_dep, libuv, libmicrohttpd, config_dep, service_dep, librt, libm, hcclient_static_dep],
  install: true)

# With crash points, planted bugs and a flash device that injects faults.
hcd_testing = executable('hcd-testing',
  'main.c', config_sources, daemon_sources, navy_sources, shm_sources, policy_sources, crash_point_sources,
  c_args: '-DHCD_TESTING',
  dependencies: [proto_dep, navy_dependencies, libuv, libmicrohttpd, config_dep, service_dep, librt, libm, hcclient_static_dep],
  build_by_default: false)
