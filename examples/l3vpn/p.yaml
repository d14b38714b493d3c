interfaces:
  - {name: west, device: "af_packet:west", mtu: 1600, addresses: ["2001:db8:a::2/64"]}
  - {name: east, device: "af_packet:east", mtu: 1600, addresses: ["2001:db8:b::2/64"]}
routes:
  - {prefix: "fc00:0:1::/48", via: [{interface: west, address: "2001:db8:a::1"}]}
  - {prefix: "fc00:0:2::/48", via: [{interface: east, address: "2001:db8:b::1"}]}
