interfaces:
  - {name: west, device: "af_packet:west", mtu: 1600, addresses: ["2001:db8:34::4/64"]}
  - {name: fast, device: "af_packet:fast", mtu: 1600, addresses: ["2001:db8:24::4/64"]}
  - {name: cheap, device: "af_packet:cheap", mtu: 1600, addresses: ["2001:db8:42::4/64"]}
locators: [{name: main, prefix: "fc00:0:4::/48"}]
sids:
  - {sid: "fc00:0:4::/48", behavior: uN}
  - {sid: "fc00:0:4:e001::/64", behavior: uA, via: [{interface: cheap, address: "2001:db8:42::2"}]}
routes: [{prefix: "fc00::/32", via: [{interface: fast, address: "2001:db8:24::2"}]}]
