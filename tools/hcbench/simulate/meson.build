model_dep = declare_dependency(
  link_with: static_library('hcbench_model', 'belady.c', 'model.c', 'recording.c',
    dependencies: [hcbench_requests_dep, policy_dep]),
  dependencies: [hcbench_requests_dep, policy_dep])
simulate_sources = files('plot.c', 'simulate.c')
