client_sources += files('front.c', 'objects.c', 'store/entries.c', 'store/find.c', 'store/holds.c',
  'store/store.c', 'store/table.c')
install_headers('../hcclient/objects.h', subdir: 'hcclient')
