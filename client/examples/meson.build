# Each is a whole program that ends with 0 if all went as it says. The tests run them against a daemon.
examples = {}
foreach name : []
  examples += {name: executable(name, name + '.c',
    dependencies: [hcclient_dep, name == 'async' ? libuv : []],
    build_by_default: false)}
endforeach
