units = []
foreach unit, names : {'hcd': ['default', 'hcd'], 'hcd@': ['%i', '%i']}
  foreach kind : ['service', 'socket']
    units += configure_file(input: 'systemd' / kind + '.in', output: unit + '.' + kind,
      configuration: {
        'unit': unit == 'hcd' ? unit : 'hcd@%i',
        'name': names[0],
        'config': names[1],
        'bindir': get_option('prefix') / get_option('bindir'),
        'sysconfdir': get_option('prefix') / get_option('sysconfdir'),
      },
      install: libsystemd.found(),
      install_dir: get_option('unit_dir'))
  endforeach
endforeach
if libsystemd.found()
  install_data('systemd/hcd.sysusers', rename: 'hcd.conf', install_dir: 'lib/sysusers.d')
endif

install_data('alerts.yml', 'twemproxy/nutcracker.yml', install_dir: get_option('datadir') / 'hcd')

subdir('manual')
