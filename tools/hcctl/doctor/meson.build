doctor_sources = files('cache.c', 'doctor.c', 'memory.c', 'system.c')
