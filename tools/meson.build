subdir('hcctl')
subdir('hcbench')
