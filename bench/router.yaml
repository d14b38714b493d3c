# The router that every workload runs on. Large workloads add routes, SIDs and policies to it.
srv6:
  source: "2001:db8:ff::1"
  hmac_keys: [{id: 1, secret: benchmark}]

vrfs: [{name: red}]
bridges:
  - {name: lan}
  - name: wan
    mac_limit: 16384
    peers:
      - {source: "2001:db8:ff::2", unicast: wire-red, flood: wire-red}
      - {source: "2001:db8:ff::3", unicast: wire, flood: wire}

interfaces:
  - {name: in, device: "memif:in.sock", mac: "02:00:00:00:00:01", mtu: 1800, addresses: ["2001:db8:1::1/64", 192.0.2.1/25]}
  - {name: out, device: "memif:out.sock", mac: "02:00:00:00:00:02", mtu: 1800, addresses: ["2001:db8:2::1/64", 192.0.2.129/25]}
  - {name: wire, device: "memif:wire.sock", mtu: 1800, policy: wire}
  - {name: wire-red, device: "memif:wire-red.sock", mtu: 1800, policy: wire-red}
  - {name: member, device: "memif:member.sock", mtu: 1800, bridge: lan}
  - {name: site0, device: "memif:site0.sock", mtu: 1800, bridge: wan}
  - {name: site1, device: "memif:site1.sock", mtu: 1800, bridge: wan}

neighbors:
  - {interface: out, address: "2001:db8:2::2", mac: "02:00:00:00:02:02"}
  - {interface: out, address: "2001:db8:2::3", mac: "02:00:00:00:02:02"}
  - {interface: out, address: 192.0.2.130, mac: "02:00:00:00:02:02"}

routes:
  - {prefix: "fc00::/32", via: &next6 [{interface: out, address: "2001:db8:2::2"}]}
  - {prefix: "2001:db8:a::/48", via: *next6}
  - {prefix: "2001:db8:b::/48", via: *next6}
  - {prefix: "2001:db8:f::/48", via: *next6}
  - {prefix: "2001:db8:c::/48", via: [{interface: out, address: "2001:db8:2::2"}, {interface: out, address: "2001:db8:2::3"}]}
  - {prefix: 10.9.0.0/16, via: &next4 [{interface: out, address: 192.0.2.130}]}
  - {prefix: 10.2.0.0/16, vrf: red, via: *next4}
  - {prefix: "2001:db8:d::/48", vrf: red, via: *next6}
  - {prefix: "fc00:0:7::/48", vrf: red, via: *next6}
  - {prefix: 10.11.0.0/16, policy: one}
  - {prefix: 10.13.0.0/16, policy: three}
  - {prefix: 10.14.0.0/16, policy: micro}
  - {prefix: 10.15.0.0/16, policy: signed}
  - {prefix: "2001:db8:13::/48", policy: three}
  - {prefix: "2001:db8:16::/48", policy: insert}
  - {prefix: "2001:db8:17::/48", policy: insert-red}

locators: [{name: main, prefix: "fc00:0:1::/48"}]

sids:
  - {sid: "fc00:0:1::/48", behavior: uN}
  - {sid: "fc00:0:e001::/48", behavior: uA, via: *next6}
  - {sid: "fc00:0:e002::/48", behavior: uT, vrf: red}
  - {sid: "fc00:0:1:e100::/64", behavior: uDT46, vrf: red}
  - {sid: "2001:db8:f:1::/80", behavior: End, flavors: [replace-csid], block_bits: 48}
  - {sid: "2001:db8:a:1::1", behavior: End}
  - {sid: "2001:db8:a:1::2", behavior: End.X, via: *next6}
  - {sid: "2001:db8:a:1::3", behavior: End.T, vrf: red}
  - {sid: "2001:db8:a:1::4", behavior: End.DT4, vrf: red}
  - {sid: "2001:db8:a:1::5", behavior: End.DT6, vrf: red}
  - {sid: "2001:db8:a:1::6", behavior: End.DT46, vrf: red}
  - {sid: "2001:db8:a:1::7", behavior: End.DX4, via: *next4}
  - {sid: "2001:db8:a:1::8", behavior: End.DX6, via: *next6}
  - {sid: "2001:db8:a:1::9", behavior: End.DX2, interface: out}
  - {sid: "2001:db8:a:1::a", behavior: End.DX2V, vlans: [{vlan: 100, interface: out}]}
  - {sid: "2001:db8:a:1::b", behavior: End.DT2U, bridge: lan}
  - {sid: "2001:db8:a:1::c", behavior: End.DT2M, bridge: lan}
  - {sid: "2001:db8:a:1::d", behavior: End.B6.Encaps, policy: three}
  - {sid: "2001:db8:a:1::e", behavior: End.B6.Encaps.Red, policy: three}
  - {sid: "2001:db8:a:1::f", behavior: End.BM, labels: [100, 200], via: *next6}
  - {sid: "2001:db8:a:1::10", behavior: End.B6.Insert, policy: three}
  - {sid: "2001:db8:a:1::11", behavior: End.B6.Insert.Red, policy: three}
  - {sid: "2001:db8:a:1::12", behavior: End.S, vrf: red}
  - {sid: "2001:db8:a:1::13", behavior: App, interface: out}
  - {sid: "2001:db8:a:1::14", behavior: End, flavors: [psp, usp, usd]}
  - {sid: "2001:db8:a:1::15", behavior: End.DT2U, bridge: wan}

policies:
  - {name: one, headend: H.Encaps, paths: [{segments: ["2001:db8:a:4::4"]}]}
  - {name: three, headend: H.Encaps, paths: &three [{segments: ["2001:db8:a:2::1", "2001:db8:a:3::1", "2001:db8:a:4::4"]}]}
  - {name: micro, compress: {flavor: next-csid}, paths: [{segments: ["fc00:0:2::", "fc00:0:3::", "fc00:0:4:e100::"]}]}
  - {name: signed, headend: H.Encaps, hmac_key: 1, paths: *three}
  - {name: insert, headend: H.Insert, paths: *three}
  - {name: insert-red, headend: H.Insert.Red, paths: *three}
  - {name: wire, headend: H.Encaps.L2, paths: *three}
  - {name: wire-red, headend: H.Encaps.L2.Red, paths: *three}
