project('hcd', 'c',
  version: '0.1.0',
  meson_version: '>=0.61',
  default_options: ['c_std=gnu11', 'buildtype=release', 'warning_level=2'])

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE',
  '-D_FILE_OFFSET_BITS=64',
  '-DHCD_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments(
    '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wformat=2', '-Wundef', '-Wvla',
    '-Wwrite-strings', '-Wpointer-arith', '-Wimplicit-fallthrough', '-Wconversion', '-Wno-sign-conversion',
    '-fstack-protector-strong'),
  # Without this, a prefetch for writing fetches its line shared, and the write has to fetch it again.
  host_machine.cpu_family() == 'x86_64' ? ['-mprfchw'] : [],
  language: 'c')

# Sources include each other by their path from here: "shm/index.h".
root_include = include_directories('.')

threads = dependency('threads')
libm = cc.find_library('m', required: false)
librt = cc.find_library('rt', required: false)
xxhash = dependency('libxxhash', version: '>=0.8.0')
msgpack = dependency('msgpack-c', 'msgpack')

# Outside /usr the tools must find the library that was installed with them.
library_rpath = get_option('prefix') == '/usr' ? '' : get_option('prefix') / get_option('libdir')

subdir('shm')
subdir('proto')
subdir('client')
if not get_option('programs')
  subdir_done()
endif

liburing = dependency('liburing')
libuv = dependency('libuv')
inih = dependency('inih')
jansson = dependency('jansson')
zstd = dependency('libzstd')
libsystemd = dependency('libsystemd', required: get_option('systemd'))

subdir('navy')
subdir('client/examples')
subdir('daemon')
subdir('tools')
subdir('packaging')

cmocka = dependency('cmocka', required: get_option('tests').disable_auto_if(meson.is_subproject()))
if cmocka.found()
  subdir('tests')
endif
