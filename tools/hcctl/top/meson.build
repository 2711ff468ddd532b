ncurses = dependency('ncursesw', required: false)
top_sources = ncurses.found() ? files('monitor.c', 'screen.c', 'top.c') : files('no_top.c')
