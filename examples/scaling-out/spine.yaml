interfaces:
  - {name: west, device: "af_packet:west", mtu: 1600, addresses: ["2001:db8:a::2/64"]}
  - {name: gw1, device: "af_packet:gw1", mtu: 1600, addresses: ["2001:db8:b1::1/64"]}
  - {name: gw2, device: "af_packet:gw2", mtu: 1600, addresses: ["2001:db8:b2::1/64"]}
routes:
  - prefix: "fc00:0:10::/48"
    via:
      - {interface: gw1, address: "2001:db8:b1::2", weight: 1}
      - {interface: gw2, address: "2001:db8:b2::2", weight: 3}
  - {prefix: "fc00:0:1::/48", via: [{interface: west, address: "2001:db8:a::1"}]}
  - {prefix: "fc00:0:11::/48", via: [{interface: gw1, address: "2001:db8:b1::2"}]}
  - {prefix: "fc00:0:12::/48", via: [{interface: gw2, address: "2001:db8:b2::2"}]}
