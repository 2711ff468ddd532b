verify_sources = files(
  'audit.c',
  'board.c',
  'client.c',
  'crew.c',
  'faults.c',
  'operations/elections.c',
  'operations/handles.c',
  'operations/reads.c',
  'operations/writes.c',
  'oracle.c',
  'values.c',
  'verify.c',
)
