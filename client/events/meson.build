client_sources += files('subscription.c')
install_headers('../hcclient/events.h', subdir: 'hcclient')
