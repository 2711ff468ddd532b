libmicrohttpd = dependency('libmicrohttpd', version: '>=0.9.71', required: false)
daemon_sources += files('families.c', 'prometheus.c', libmicrohttpd.found() ? 'http.c' : 'no_http.c')
