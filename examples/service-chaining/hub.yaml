srv6: {source: "fc00:0:5::1"}
vrfs: [{name: inside}, {name: outside}]
interfaces:
  - {name: west, device: "af_packet:west", mtu: 1600, addresses: ["2001:db8:a::2/64"]}
  - {name: east, device: "af_packet:east", mtu: 1600, addresses: ["2001:db8:b::2/64"]}
  - {name: probe, device: "af_packet:probe", mtu: 1600, addresses: ["2001:db8:c::1/64"]}
  - {name: inside, device: "af_packet:inside", vrf: inside, external: true, addresses: [192.0.2.1/30]}
  - {name: outside, device: "af_packet:outside", vrf: outside, external: true, addresses: [192.0.2.5/30]}
neighbors: [{interface: probe, address: "fc00:0:5:a001::", mac: "02:00:00:00:0c:02"}]
locators: [{name: main, prefix: "fc00:0:5::/48"}]
sids:
  - {sid: "fc00:0:5:a001::", behavior: App, interface: probe}
  - {sid: "fc00:0:5:e100::/64", behavior: uDT4, vrf: inside}
  - {sid: "fc00:0:5:e200::/64", behavior: uDT4, vrf: outside}
policies:
  - {name: to-pe1, paths: [{segments: ["fc00:0:1:e100::"]}]}
  - {name: to-pe2, paths: [{segments: ["fc00:0:2:e100::"]}]}
routes:
  - {prefix: "fc00:0:1::/48", via: [{interface: west, address: "2001:db8:a::1"}]}
  - {prefix: "fc00:0:2::/48", via: [{interface: east, address: "2001:db8:b::1"}]}
  - {prefix: 10.2.0.0/24, vrf: inside, via: [{interface: inside, address: 192.0.2.2}]}
  - {prefix: 10.2.0.0/24, vrf: outside, policy: to-pe2}
  - {prefix: 10.1.0.0/24, vrf: outside, via: [{interface: outside, address: 192.0.2.6}]}
  - {prefix: 10.1.0.0/24, vrf: inside, policy: to-pe1}
