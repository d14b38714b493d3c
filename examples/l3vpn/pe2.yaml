srv6: {source: "fc00:0:2::1"}
vrfs: [{name: red}, {name: blue}]
interfaces:
  - {name: core0, device: "af_packet:core0", mtu: 1600, addresses: ["2001:db8:b::1/64"]}
  - {name: red0, device: "af_packet:red0", vrf: red, external: true, addresses: [10.2.0.1/24, "2001:db8:2::1/64"]}
  - {name: blue0, device: "af_packet:blue0", vrf: blue, external: true, addresses: [10.2.0.1/24]}
locators: [{name: main, prefix: "fc00:0:2::/48"}]
sids:
  - {sid: "fc00:0:2:e100::/64", behavior: uDT46, vrf: red}
  - {sid: "fc00:0:2:e200::/64", behavior: uDT4, vrf: blue}
policies:
  - {name: red-to-pe1, paths: [{segments: ["fc00:0:1:e100::"]}]}
  - {name: blue-to-pe1, paths: [{segments: ["fc00:0:1:e200::"]}]}
routes:
  - {prefix: "fc00::/32", via: [{interface: core0, address: "2001:db8:b::2"}]}
  - {prefix: 10.1.0.0/24, vrf: red, policy: red-to-pe1}
  - {prefix: "2001:db8:1::/64", vrf: red, policy: red-to-pe1}
  - {prefix: 10.1.0.0/24, vrf: blue, policy: blue-to-pe1}
