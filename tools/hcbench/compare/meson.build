compare_sources = files('compare.c', 'contest.c', 'measures.c', 'runner.c')
