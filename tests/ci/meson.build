foreach name : ['count', 'layers']
  tests += [['ci/' + name, find_program('python3'), {'args': ['-B', files('test_' + name + '.py')], 'timeout': 120}]]
endforeach
