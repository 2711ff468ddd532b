client_sources = files(
  'calls/find_many.c',
  'calls/links.c',
  'calls/load.c',
  'calls/lookup.c',
  'calls/open.c',
  'calls/queue.c',
  'calls/read.c',
  'calls/update.c',
  'calls/write.c',
  'chains/edit.c',
  'chains/read.c',
  'connection/attach.c',
  'connection/channel.c',
  'connection/connection.c',
  'connection/request.c',
  'errors.c',
  'items/allocate.c',
  'items/batch.c',
  'items/publish.c',
  'items/search.c',
  'session/counters.c',
  'session/handle.c',
  'session/orphans.c',
  'session/pins.c',
  'session/session.c',
)
subdir('compact')
subdir('events')
subdir('keys')
subdir('map')
subdir('objects')

client_dependencies = [xxhash_header, msgpack, threads]
version_script = meson.current_source_dir() / 'hcclient.map'

# The library holds its own copy of shm and proto, so that the static one is complete.
hcclient_objects = static_library('hcclient-objects', client_sources, shm_sources, proto_sources,
  include_directories: root_include,
  dependencies: client_dependencies,
  gnu_symbol_visibility: 'hidden',
  c_args: ['-fno-semantic-interposition', '-fno-plt'],
  override_options: 'b_lto=false',
  pic: true)
hcclient = shared_library('hcclient',
  link_whole: hcclient_objects,
  link_args: '-Wl,--version-script=' + version_script,
  link_depends: version_script,
  version: '1.0.0',
  install: true)
hcclient_archive = custom_target('hcclient-archive',
  input: hcclient_objects,
  output: 'libhcclient.a',
  command: [find_program('make-archive'), find_program('ld'), find_program('objcopy'), find_program('ar'),
            '@INPUT@', '@OUTPUT@'],
  install: true,
  install_dir: get_option('libdir'))
install_headers('hcclient.h')

hcclient_dep = declare_dependency(
  link_with: hcclient,
  include_directories: [root_include, include_directories('.')])
hcclient_static_dep = declare_dependency(
  link_with: hcclient_archive,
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

subdir('python')
