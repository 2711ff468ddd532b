subdir('hcctl')
subdir('hcbench')
subdir('verify')
