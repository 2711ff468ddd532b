client_sources += files('keys.c')
install_headers('../hcclient/keys.h', subdir: 'hcclient')
