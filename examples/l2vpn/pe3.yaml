srv6: {source: "fc00:0:3::1"}
bridges:
  - name: lan
    peers:
      - {source: "fc00:0:1::1", unicast: pe1-unicast, flood: pe1-flood}
      - {source: "fc00:0:2::1", unicast: pe2-unicast, flood: pe2-flood}
interfaces:
  - {name: west, device: "af_packet:west", mtu: 1600, addresses: ["2001:db8:b::3/64"]}
  - {name: lan0, device: "af_packet:lan0", bridge: lan}
  - {name: wire0, device: "af_packet:wire0", policy: pe1-wire}
locators: [{name: main, prefix: "fc00:0:3::/48"}]
sids:
  - {sid: "fc00:0:3:e100::/64", behavior: End.DT2U, bridge: lan}
  - {sid: "fc00:0:3:e101::/64", behavior: End.DT2M, bridge: lan}
  - {sid: "fc00:0:3:e200::/64", behavior: End.DX2, interface: wire0}
policies:
  - {name: pe1-unicast, headend: H.Encaps.L2.Red, paths: [{segments: ["fc00:0:1:e100::"]}]}
  - {name: pe1-flood, headend: H.Encaps.L2.Red, paths: [{segments: ["fc00:0:1:e101::"]}]}
  - {name: pe2-unicast, headend: H.Encaps.L2.Red, paths: [{segments: ["fc00:0:2:e100::"]}]}
  - {name: pe2-flood, headend: H.Encaps.L2.Red, paths: [{segments: ["fc00:0:2:e101::"]}]}
  - {name: pe1-wire, headend: H.Encaps.L2.Red, paths: [{segments: ["fc00:0:1:e200::"]}]}
routes:
  - {prefix: "fc00::/32", via: [{interface: west, address: "2001:db8:b::2"}]}
