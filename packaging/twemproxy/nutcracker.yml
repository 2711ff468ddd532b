# Shards keys over several hosts' daemons. Run one proxy on each client host, all with the same list of servers.
# Each daemon needs --memcached-listen on an address that only trusted hosts can reach.
hcd:
  listen: 127.0.0.1:22121
  hash: murmur
  distribution: ketama
  # In milliseconds. Without it, a host that hangs holds its requests for ever.
  timeout: 1000
  # hcd comes back warm. If its keys were written elsewhere meanwhile, it would then serve their old values.
  # So a lost host's keys give errors until it is back.
  auto_eject_hosts: false
  # With more, one client's commands could overtake each other.
  server_connections: 1
  # ADDRESS:PORT:WEIGHT NAME. Keys follow the name, so a host can be replaced without moving the others' keys.
  servers:
    - 192.0.2.1:11211:1 cache1
    - 192.0.2.2:11211:1 cache2
    - 192.0.2.3:11211:1 cache3
