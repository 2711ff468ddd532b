if not manual_python.found()
  subdir_done()
endif

manual_environment = {
  'HCD': hcd.full_path(),
  'HCCTL': hcctl.full_path(),
  'HCBENCH': hcbench.full_path(),
  'LIBRARY': hcclient.full_path(),
  'PAGES': meson.project_build_root() / 'packaging/manual',
  'PYTHONPATH': meson.project_source_root() / 'packaging/manual',
}

foreach name : ['completion', 'configuration', 'help'] + (manual_pages.length() > 0 ? ['pages'] : [])
  tests += [['manual/' + name,
    manual_python,
    {
      'args': ['-B', files('test_' + name + '.py')],
      'env': manual_environment,
      'depends': [hcd, hcctl, hcbench, hcclient] + manual_pages,
      'timeout': 300,
    }]]
endforeach
