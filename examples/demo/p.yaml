# The core router of `segue demo --replay`. It knows the edges' locators, and nothing of the VPN.
interfaces:
  - {name: west, device: "af_packet:west", mtu: 1600, addresses: ["2001:db8:12::2/64"]}
  - {name: east, device: "af_packet:east", mtu: 1600, addresses: ["2001:db8:23::2/64"]}

locators:
  - {name: main, prefix: "fc00:0:2::/48", block_bits: 32, function_bits: 16}

sids:
  - {sid: "fc00:0:2::/48", behavior: uN}

routes:
  - {prefix: "fc00:0:1::/48", via: [{interface: west, address: "2001:db8:12::1"}]}
  - {prefix: "fc00:0:3::/48", via: [{interface: east, address: "2001:db8:23::3"}]}
