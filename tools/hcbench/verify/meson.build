verify_sources = files('verify.c')
