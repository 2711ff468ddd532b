# A libFuzzer target for each parser. Each compiles its parser again, so that the rest of a build stays plain.
if not get_option('fuzzers')
  subdir_done()
endif
if cc.get_id() != 'clang'
  error('The fuzzers need clang: set up a new build folder with CC=clang.')
endif

fuzz_flags = ['-fsanitize=fuzzer,address,undefined,float-cast-overflow', '-fno-sanitize-recover=all']
units_source = files('../../proto/units.c')
bench = meson.project_source_root() / 'tools/hcbench'

# name: [sources, dependencies]
fuzz_targets = {
  'cachebench': [
    [units_source, bench / 'utf16.c', bench / 'workload/cachebench.c', bench / 'workload/distribution.c',
      bench / 'workload/document.c', bench / 'workload/workload.c', bench / 'workload/zipf.c'],
    [jansson, libm]],
  'config': [[config_sources, policy_sources, units_source, files('../../proto/address.c')], [config_dep, libm]],
  'dump': [dump_sources, xxhash],
  'flash': [navy_sources, navy_dependencies],
  'memcached': [memcached_parser_sources, []],
  'message': [files('../../proto/builder.c', '../../proto/message.c'), msgpack],
  'state_file': [
    [files('../../daemon/lifecycle/state_file.c', '../../proto/address.c'), config_sources, policy_sources, units_source],
    [config_dep, libm]],
  'stream': [files('../../proto/builder.c', '../../proto/message.c', '../../proto/stream.c'), msgpack],
  'trace': [
    [units_source, bench / 'utf16.c', bench / 'trace/input.c', bench / 'trace/lines.c', bench / 'trace/reader.c',
      bench / 'trace/trace.c'],
    zstd],
}

fuzzers = []
foreach name, parts : fuzz_targets
  fuzzer = executable('fuzz_' + name, name + '.c', 'harness.c', parts[0],
    c_args: fuzz_flags,
    link_args: fuzz_flags,
    include_directories: root_include,
    dependencies: [parts[1], xxhash_header])
  fuzzers += fuzzer
  tests += [['fuzz/' + name, find_program('run'), {'args': fuzzer, 'timeout': 300}]]
endforeach
alias_target('fuzzers', fuzzers)
