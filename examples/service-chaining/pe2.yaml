srv6: {source: "fc00:0:2::1"}
vrfs: [{name: red}]
interfaces:
  - {name: core0, device: "af_packet:core0", mtu: 1600, addresses: ["2001:db8:b::1/64"]}
  - {name: cust0, device: "af_packet:cust0", vrf: red, external: true, addresses: [10.2.0.1/24]}
locators: [{name: main, prefix: "fc00:0:2::/48"}]
sids: [{sid: "fc00:0:2:e100::/64", behavior: uDT4, vrf: red}]
policies: [{name: to-firewall, paths: [{segments: ["fc00:0:5:e200::"]}]}]
routes:
  - {prefix: "fc00::/32", via: [{interface: core0, address: "2001:db8:b::2"}]}
  - {prefix: 10.1.0.0/24, vrf: red, policy: to-firewall}
