# The router that the test's guest boots with.
vrfs: [{name: red}]
interfaces:
  - {name: nic, device: "0000:00:10.0", vrf: red, addresses: [10.1.0.1/24]}
