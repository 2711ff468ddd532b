small_engine_sources = files()
