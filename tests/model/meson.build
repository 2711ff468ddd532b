test('model', find_program('check'), suite: 'model', timeout: 600)
