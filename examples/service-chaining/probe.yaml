interfaces:
  - {name: hub, device: "af_packet:hub", mac: "02:00:00:00:0c:02", mtu: 1600, addresses: ["2001:db8:c::2/64"]}
sids: [{sid: "fc00:0:5:a001::", behavior: End}]
routes: [{prefix: "fc00::/32", via: [{interface: hub, address: "2001:db8:c::1"}]}]
