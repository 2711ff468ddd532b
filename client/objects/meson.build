client_sources += files('entries.c', 'find.c', 'front.c', 'holds.c', 'objects.c', 'store.c', 'table.c')
install_headers('../hcclient/objects.h', subdir: 'hcclient')
