client_sources += files('compact.c', 'groups.c')
install_headers('../hcclient/compact.h', subdir: 'hcclient')
