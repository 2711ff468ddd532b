foreach name : ['chunks', 'flash', 'insertion']
  tests += [['model/' + name, find_program('check'), {'args': name, 'timeout': 1200}]]
endforeach
