client_sources += files('channel.c', 'keys.c', 'subscription.c')
install_headers('../hcclient/events.h', '../hcclient/keys.h', subdir: 'hcclient')
