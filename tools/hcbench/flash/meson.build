flash_sources = files('flash.c')
