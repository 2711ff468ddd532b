policy_sources = files(
  'history.c',
  'learning.c',
  'lru.c',
  'policy.c',
  'roster.c',
  's3_fifo.c',
  'sieve.c',
  'tinylfu.c',
  'two_queue.c',
  'worth.c',
)

# hcbench's simulator runs the same code.
policy_dep = declare_dependency(
  link_with: static_library('policy', policy_sources, dependencies: shm_dep),
  dependencies: [shm_dep, libm])
