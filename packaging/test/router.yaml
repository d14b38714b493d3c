# The router that the test's guest boots with.
vrfs: [{name: red}]
bgp: {as: 65000, router_id: 10.0.0.1, peers: [{vrf: red, address: 10.1.0.2, as: 65001, password: secret}]}
interfaces:
  - {name: nic, device: "0000:00:10.0", vrf: red, addresses: [10.1.0.1/24]}
