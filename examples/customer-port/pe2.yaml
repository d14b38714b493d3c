srv6: {source: "fc00:0:2::1"}
vrfs: [{name: red}]
interfaces:
  - {name: core0, device: "af_packet:core0", mtu: 1600, addresses: ["2001:db8:12::2/64"]}
  - {name: office, device: "af_packet:office", vrf: red, external: true, addresses: [10.2.0.1/24, "2001:db8:c2::1/64"]}
locators: [{name: main, prefix: "fc00:0:2::/48"}]
sids: [{sid: "fc00:0:2:e100::/64", behavior: uDT46, vrf: red}]
policies: [{name: to-pe1, paths: [{segments: ["fc00:0:1:e100::"]}]}]
routes:
  - {prefix: "fc00::/32", via: [{interface: core0, address: "2001:db8:12::1"}]}
  - {prefix: 10.1.0.0/24, vrf: red, policy: to-pe1}
  - {prefix: "2001:db8:c1::/64", vrf: red, policy: to-pe1}
