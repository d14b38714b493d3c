srv6: {source: "fc00:0:2::1"}
bridges:
  - name: lan
    peers:
      - {source: "fc00:0:1::1", unicast: pe1-unicast, flood: pe1-flood}
      - {source: "fc00:0:3::1", unicast: pe3-unicast, flood: pe3-flood}
interfaces:
  - {name: west, device: "af_packet:west", mtu: 1600, addresses: ["2001:db8:a::2/64"]}
  - {name: east, device: "af_packet:east", mtu: 1600, addresses: ["2001:db8:b::2/64"]}
  - {name: trunk, device: "af_packet:trunk"}
  - {name: trunk.100, parent: trunk, vlan: 100, bridge: lan}
locators: [{name: main, prefix: "fc00:0:2::/48"}]
sids:
  - {sid: "fc00:0:2:e100::/64", behavior: End.DT2U, bridge: lan}
  - {sid: "fc00:0:2:e101::/64", behavior: End.DT2M, bridge: lan}
policies:
  - {name: pe1-unicast, headend: H.Encaps.L2.Red, paths: [{segments: ["fc00:0:1:e100::"]}]}
  - {name: pe1-flood, headend: H.Encaps.L2.Red, paths: [{segments: ["fc00:0:1:e101::"]}]}
  - {name: pe3-unicast, headend: H.Encaps.L2.Red, paths: [{segments: ["fc00:0:3:e100::"]}]}
  - {name: pe3-flood, headend: H.Encaps.L2.Red, paths: [{segments: ["fc00:0:3:e101::"]}]}
routes:
  - {prefix: "fc00:0:1::/48", via: [{interface: west, address: "2001:db8:a::1"}]}
  - {prefix: "fc00:0:3::/48", via: [{interface: east, address: "2001:db8:b::3"}]}
