srv6: {source: "fc00:0:2::1"}
vrfs: [{name: red}]
interfaces:
  - {name: direct, device: "af_packet:direct", mtu: 1600, addresses: ["2001:db8:12::2/64"]}
  - {name: fast, device: "af_packet:fast", mtu: 1600, addresses: ["2001:db8:24::2/64"]}
  - {name: cheap, device: "af_packet:cheap", mtu: 1600, addresses: ["2001:db8:42::2/64"]}
  - {name: cust0, device: "af_packet:cust0", vrf: red, external: true, addresses: [10.2.0.1/24, 10.3.0.1/24]}
locators: [{name: main, prefix: "fc00:0:2::/48"}]
sids: [{sid: "fc00:0:2:e100::/64", behavior: uDT4, vrf: red}]
policies: [{name: to-pe1, paths: [{segments: ["fc00:0:1:e100::"]}]}]
routes:
  - {prefix: "fc00::/32", via: [{interface: direct, address: "2001:db8:12::1"}]}
  - {prefix: 10.1.0.0/24, vrf: red, policy: to-pe1}
