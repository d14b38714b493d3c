bridges: [{name: lan}]
interfaces:
  - {name: m1, device: "af_packet:m1"}
  - {name: m2, device: "af_packet:m2"}
  - {name: bond0, members: [m1, m2], lacp: active, lacp_rate: fast}
  - {name: uplink, parent: bond0, vlan: 100, inner_vlan: 7, bridge: lan}
  - {name: desk, device: "af_packet:desk", bridge: lan}
