default_configuration = meson.project_source_root() / 'packaging/hcd.conf'
install_data(default_configuration, install_dir: get_option('datadir') / 'hcd')
meson.add_install_script('install-configuration', default_configuration,
  get_option('prefix') / get_option('sysconfdir') / 'hcd/hcd.conf')

completions_dir = get_option('datadir') / 'bash-completion/completions'
install_data('../completions/hcd.bash', rename: 'hcd', install_dir: completions_dir)
foreach name : ['hcctl', 'hcbench']
  install_symlink(name, pointing_to: 'hcd', install_dir: completions_dir)
endforeach

manual_pages = []
manual_python = find_program('python3', native: true, required: get_option('man'))
if not manual_python.found()
  subdir_done()
endif
run_target('refresh-options', command: [manual_python, '-B', files('refresh.py'), hcd])

scdoc = find_program('scdoc', native: true,
  required: get_option('man').require(meson.can_run_host_binaries(),
    error_message: 'the pages are made from what the programs print for --help'))
if not scdoc.found()
  subdir_done()
endif

make_page = [manual_python, '-B', files('page.py'), scdoc.full_path(), '@INPUT@', '@OUTPUT@']
foreach page, program : {'hcd.8': hcd, 'hcd.conf.5': hcd, 'hcctl.1': hcctl, 'hcbench.1': hcbench}
  manual_pages += custom_target(page, input: 'programs' / page + '.scd', output: page,
    command: make_page + [program],
    depend_files: 'interface.py',
    install: true,
    install_dir: get_option('mandir') / 'man' + page.split('.')[-1])
endforeach

library_pages = [
  'hcclient', 'hc_allocate', 'hc_append', 'hc_compact_get', 'hc_compare_and_swap', 'hc_find', 'hc_find_async',
  'hc_get_or_load', 'hc_handle_data', 'hc_keys_open', 'hc_map_put', 'hc_objects_open', 'hc_open', 'hc_pool_id',
  'hc_set', 'hc_set_ttl', 'hc_subscribe',
]
library_page_inputs = ['interface.py', '../../client/hcclient.h']
foreach name : ['compact', 'events', 'keys', 'map', 'objects']
  library_page_inputs += '../../client/hcclient' / name + '.h'
endforeach
foreach page : library_pages
  library_page_inputs += 'library' / page + '.3.scd'
endforeach

foreach page : library_pages
  source = 'library' / page + '.3.scd'
  manual_pages += custom_target(page + '.3', input: source, output: page + '.3',
    command: make_page,
    depend_files: library_page_inputs,
    install: true,
    install_dir: get_option('mandir') / 'man3')
  # Each other call in the NAME line leads to the page.
  foreach call : import('fs').read(source).split('# NAME')[1].split(' - ')[0].split(',')
    if call.strip() != page
      install_symlink(call.strip() + '.3', pointing_to: page + '.3', install_dir: get_option('mandir') / 'man3')
    endif
  endforeach
endforeach
