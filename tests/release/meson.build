# The commit of every release. The current build is held against each: see "Releases" in docs/formats.md.
releases = [
  '11b8c626c6af',
]

release_python = find_program('python3', native: true, required: false)

# The released programs are built without sanitizers, and so cannot link a library that has them.
if not release_python.found() or get_option('b_sanitize') != 'none'
  subdir_done()
endif

release_environment = {
  'HCD': hcd.full_path(),
  'HCD_TESTING': hcd_testing.full_path(),
  'HCCTL': hcctl.full_path(),
  'HCBENCH': hcbench.full_path(),
  'LIBRARY': hcclient.full_path(),
  'ARCHIVE': hcclient_archive.full_path(),
  'CC': ' '.join(cc.cmd_array()),
}
release_depends = [hcd, hcd_testing, hcctl, hcbench, hcclient, hcclient_archive]
if python_dep.found()
  release_python = python
  release_environment += {'MODULE': python_path}
  release_depends += python_module
endif

# These are not in the common list of tests, whose tables would have to name every release.
# The first test to run builds the release while the others wait, which the timeout allows for.
foreach release : releases
  foreach name : ['upgrade', 'files', 'clients', 'reports', 'python', 'interface']
    test('release/' + release.substring(0, 7) + '/' + name, release_python,
      args: ['-B', files('test_' + name + '.py')],
      env: release_environment + {'RELEASE': release},
      depends: release_depends,
      suite: 'release',
      priority: 500,
      timeout: 900)
  endforeach
endforeach
