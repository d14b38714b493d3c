srv6: {source: "fc00:0:1::1"}
vrfs: [{name: red}]
interfaces:
  - {name: direct, device: "af_packet:direct", mtu: 1600, addresses: ["2001:db8:12::1/64"]}
  - {name: detour, device: "af_packet:detour", mtu: 1600, addresses: ["2001:db8:13::1/64"]}
  - {name: cust0, device: "af_packet:cust0", vrf: red, external: true, addresses: [10.1.0.1/24]}
locators: [{name: main, prefix: "fc00:0:1::/48"}]
sids: [{sid: "fc00:0:1:e100::/64", behavior: uDT4, vrf: red}]
policies:
  - {name: shortest, paths: [{segments: ["fc00:0:2:e100::"]}]}
  - name: bulk
    compress: {flavor: next-csid}
    paths:
      - {preference: 200, segments: ["fc00:0:3::", "fc00:0:4:e001::", "fc00:0:2:e100::"]}
      - {preference: 100, segments: ["fc00:0:2:e100::"]}
routes:
  - {prefix: "fc00:0:2::/48", via: [{interface: direct, address: "2001:db8:12::2"}]}
  - {prefix: "fc00:0:3::/48", via: [{interface: detour, address: "2001:db8:13::3"}]}
  - {prefix: 10.2.0.0/24, vrf: red, policy: shortest}
  - {prefix: 10.3.0.0/24, vrf: red, policy: bulk}
