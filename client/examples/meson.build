# Every .c file here is a whole program that ends with 0 if all went as it says, and tests/data/test_examples.c
# runs each against a daemon of its own. That test first runs any line of the head comment of this form:
#
#      *     $ hcctl pool add NAME 8M
#
# After adding a file, run `meson setup --reconfigure`.
examples = []
foreach source : run_command('sh', '-c', 'cd "$0" && ls -- *.c', meson.current_source_dir(),
                             check: true).stdout().split()
  name = source.split('.')[0]
  examples += executable('example-' + name, source,
    dependencies: [hcclient_dep, threads, name == 'async' ? libuv : []],
    build_by_default: false)
endforeach
examples_folders = {'HCD_EXAMPLE_SOURCES': meson.current_source_dir(), 'HCD_EXAMPLES': meson.current_build_dir()}
