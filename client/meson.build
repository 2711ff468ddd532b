client_sources = files(
  'allocate.c',
  'client.c',
  'errors.c',
  'handle.c',
  'link/attach.c',
  'link/link.c',
  'link/request.c',
  'lookup.c',
  'pins.c',
  'session.c',
  'write.c',
)
client_dependencies = [xxhash_header, msgpack, threads]
version_script = meson.current_source_dir() / 'hcclient.map'

# The library holds its own copy of shm and proto, so that the static one is complete.
hcclient = both_libraries('hcclient', client_sources, shm_sources, proto_sources,
  include_directories: root_include,
  dependencies: client_dependencies,
  gnu_symbol_visibility: 'hidden',
  c_args: ['-fno-semantic-interposition', '-fno-plt'],
  link_args: '-Wl,--version-script=' + version_script,
  link_depends: version_script,
  version: '1.0.0',
  install: true)
install_headers('hcclient.h')

hcclient_dep = declare_dependency(
  link_with: hcclient.get_shared_lib(),
  include_directories: [root_include, include_directories('.')])
hcclient_static_dep = declare_dependency(
  link_with: hcclient.get_static_lib(),
  include_directories: [root_include, include_directories('.')],
  dependencies: [msgpack, threads])
meson.override_dependency('hcclient', hcclient_dep)

import('pkgconfig').generate(
  name: 'hcclient',
  description: 'Direct access to the cache that hcd shares among the processes of a host',
  version: meson.project_version(),
  libraries: ['-L${libdir}', '-lhcclient'],
  libraries_private: [msgpack, threads])

# With crash points and planted bugs.
hcclient_testing_dep = declare_dependency(
  link_with: static_library('hcclient-testing', client_sources, shm_sources, proto_sources, crash_point_sources,
    c_args: '-DHCD_TESTING',
    include_directories: root_include,
    dependencies: client_dependencies,
    build_by_default: false),
  include_directories: [root_include, include_directories('.')],
  dependencies: [msgpack, threads])
