interfaces:
  - {name: west, device: "af_packet:west", mtu: 1600, addresses: ["2001:db8:13::3/64"]}
  - {name: east, device: "af_packet:east", mtu: 1600, addresses: ["2001:db8:34::3/64"]}
locators: [{name: main, prefix: "fc00:0:3::/48"}]
sids: [{sid: "fc00:0:3::/48", behavior: uN}]
routes:
  - {prefix: "fc00::/32", via: [{interface: west, address: "2001:db8:13::1"}]}
  - {prefix: "fc00:0:4::/48", via: [{interface: east, address: "2001:db8:34::4"}]}
