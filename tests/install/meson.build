tests += [['install/check',
  files('check'),
  {
    'args': [meson.project_source_root(), meson.project_build_root()],
    'depends': [hcd, hcctl, hcbench, hcclient, hcclient_archive],
    'timeout': 120,
  }]]
