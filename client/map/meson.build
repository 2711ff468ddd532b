client_sources += files('bucket.c', 'read.c', 'update.c')
install_headers('../hcclient/map.h', subdir: 'hcclient')
