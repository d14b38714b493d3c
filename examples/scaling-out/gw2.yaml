system: {cores: 2-5}
srv6: {source: "fc00:0:12::1"}
vrfs: [{name: red}]
interfaces:
  - {name: core0, device: "af_packet:core0", mtu: 1600, spread: software, addresses: ["2001:db8:b2::2/64"]}
  - {name: cust0, device: "af_packet:cust0", vrf: red, external: true, addresses: [10.2.0.12/24]}
locators:
  - {name: own, prefix: "fc00:0:12::/48"}
  - {name: shared, prefix: "fc00:0:10::/48", anycast: true}
sids: [{sid: "fc00:0:10:e100::/64", behavior: uDT4, vrf: red}]
policies: [{name: to-pe1, paths: [{segments: ["fc00:0:1:e100::"]}]}]
routes:
  - {prefix: "fc00::/32", via: [{interface: core0, address: "2001:db8:b2::1"}]}
  - {prefix: 10.1.0.0/24, vrf: red, policy: to-pe1}
