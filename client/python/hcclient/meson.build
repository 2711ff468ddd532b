# The build folder gets the whole package, so that the tests can import it from there.
python_files = ['__init__.py', '_cache.py', '_memoize.py', '_native.pyi', 'py.typed']
foreach name : python_files
  configure_file(input: name, output: name, copy: true)
endforeach
python.install_sources(python_files, subdir: 'hcclient', pure: false)
python_path = meson.current_build_dir() / '..'

python_module = python.extension_module('_native',
  files('../native/cache.c', '../native/convert.c', '../native/keys.c', '../native/module.c',
    '../native/read.c', '../native/write.c'),
  dependencies: [python_dep, hcclient_dep],
  install_rpath: library_rpath,
  subdir: 'hcclient',
  install: true)
