# Outside /usr the tools must find the library that was installed with them.
library_rpath = get_option('prefix') == '/usr' ? '' : get_option('prefix') / get_option('libdir')

subdir('hcctl')
subdir('hcbench')
