# A router with every behavior, headend and kind of interface.
srv6:
  source: "2001:db8:ff::1"
  trusted_sources: ["2001:db8::/32"]
  hmac_keys: [{id: 7, secret: open sesame}]
limits: {icmp_errors: 100, to_host: 100, oam_copies: 10}

vrfs: [{name: red}]
bridges:
  - {name: lan, ageing: 30, mac_limit: 4, peers: [{source: "2001:db8:ff::2", unicast: frames, flood: frames-red}]}
  - {name: alone}

interfaces:
  - {name: in, device: "tap:in", mac: &mac "02:00:00:00:00:01", mtu: 9000, addresses: ["2001:db8:1::1/64", 192.0.2.1/26]}
  - {name: out, device: "tap:out", mac: "02:00:00:00:00:02", addresses: ["2001:db8:2::1/64", 192.0.2.65/26]}
  - {name: edge, device: "tap:edge", mac: *mac, vrf: red, external: true, addresses: ["2001:db8:3::1/64", 192.0.2.129/26]}
  - {name: signed, device: "tap:signed", mac: *mac, require_hmac: true}
  - {name: trunk, device: "tap:trunk", mac: *mac, mtu: 576}
  - {name: trunk.5, parent: trunk, vlan: 5, addresses: ["2001:db8:5::1/64", 192.0.2.193/26]}
  - {name: trunk.6, parent: trunk, vlan: 6, bridge: lan, esi_argument: 6}
  - {name: trunk.7, parent: trunk, vlan: 7, policy: frames-red}
  - {name: lan0, device: "tap:lan0", bridge: lan}
  - {name: lan1, device: "tap:lan1", bridge: lan}
  - {name: hermit, device: "tap:hermit", bridge: alone}
  - {name: wire, device: "tap:wire", policy: frames}
  - {name: shut, device: "tap:shut", mac: *mac, enabled: false}

neighbors:
  - {interface: in, address: "2001:db8:1::2", mac: "02:00:00:00:01:02"}
  - {interface: in, address: 192.0.2.2, mac: "02:00:00:00:01:02"}
  - {interface: out, address: "2001:db8:2::2", mac: "02:00:00:00:02:02"}
  - {interface: out, address: 192.0.2.66, mac: "02:00:00:00:02:02"}
  - {interface: edge, address: "2001:db8:3::2", mac: "02:00:00:00:03:02"}
  - {interface: edge, address: 192.0.2.130, mac: "02:00:00:00:03:02"}
  - {interface: trunk.5, address: 192.0.2.194, mac: "02:00:00:00:05:02"}

routes:
  - {prefix: "fc00::/16", via: &next6 [{interface: out, address: "2001:db8:2::2"}]}
  - {prefix: "2001:db8:a::/48", via: *next6}
  - {prefix: "2001:db8:c::/48", via: &both [{interface: out, address: "2001:db8:2::2"}, {interface: in, address: "2001:db8:1::2"}]}
  - {prefix: "2001:db8:dead::/48", blackhole: true}
  - {prefix: "2001:db8:99::/48", via: [{interface: out, address: "2001:db8:2::99"}]}
  - {prefix: "2001:db8:98::/48", via: [{interface: shut, address: "fe80::1"}]}
  - {prefix: 10.9.0.0/16, via: &next4 [{interface: out, address: 192.0.2.66}]}
  - {prefix: 10.5.0.0/16, via: [{interface: trunk.5, address: 192.0.2.194}]}
  - {prefix: 10.2.0.0/16, vrf: red, via: [{interface: edge, address: 192.0.2.130}]}
  - {prefix: "2001:db8:d::/48", vrf: red, via: [{interface: edge, address: "2001:db8:3::2"}]}
  - {prefix: 0.0.0.0/0, vrf: red, policy: three}
  - {prefix: "::/0", vrf: red, policy: micro}
  - {prefix: 10.11.0.0/16, policy: three}
  - {prefix: "2001:db8:11::/48", policy: three}
  - {prefix: "2001:db8:12::/48", policy: signed}
  - {prefix: "2001:db8:13::/48", policy: insert}
  - {prefix: "2001:db8:14::/48", policy: insert-red}
  - {prefix: "2001:db8:15::/48", policy: down}
  - {prefix: "2001:db8:16::/48", policy: narrow}
  - {prefix: 10.16.0.0/16, policy: narrow}
  - {prefix: "2001:db8:17::/48", policy: nested}
  - {prefix: "2001:db8:18::/48", policy: long}
  - {prefix: "2001:db8:19::/48", policy: local-first}
  - {prefix: 10.19.0.0/16, policy: local-first}
  - {prefix: "2001:db8:20::/48", policy: circle}
  - {prefix: "2001:db8:21::/48", policy: insert-local}

locators: [{name: main, prefix: "fc00:0:1::/48"}]

sids:
  - {sid: "fc00:0:1::/48", behavior: uN}
  - {sid: "fc00:0:e001::/48", behavior: uA, via: *both}
  - {sid: "fc00:0:e002::/48", behavior: uT, vrf: red}
  - {sid: "fc00:0:e003::/48", behavior: End.B6.Encaps, flavors: [next-csid], policy: three}
  - {sid: "fc00:0:1:e100::/64", behavior: uDT46, vrf: red}
  - {sid: "fc00:1:0:1::/64", behavior: End, flavors: [replace-csid, psp, usp, usd]}
  - {sid: "fc00:2:1::/48", behavior: End.BM, flavors: [replace-csid], labels: [16], via: *both}
  - {sid: "fc00:2:2::/48", behavior: End.DT2M, flavors: [replace-csid], bridge: lan}
  - {sid: "2001:db8:a:1::1", behavior: End}
  - {sid: "2001:db8:a:1::2", behavior: End.X, flavors: [psp, usd], via: *next6}
  - {sid: "2001:db8:a:1::3", behavior: End.T, flavors: [usp], vrf: red}
  - {sid: "2001:db8:a:1::4", behavior: End.DT4, vrf: red}
  - {sid: "2001:db8:a:1::5", behavior: End.DT6, vrf: default}
  - {sid: "2001:db8:a:1::6", behavior: End.DT46, vrf: red}
  - {sid: "2001:db8:a:1::7", behavior: End.DX4, via: *next4}
  - {sid: "2001:db8:a:1::8", behavior: End.DX6, via: *both}
  - {sid: "2001:db8:a:1::9", behavior: End.DX2, interface: wire}
  - {sid: "2001:db8:a:1::a", behavior: End.DX2V, vlans: [{vlan: 100, interface: wire}, {vlan: 200, interface: trunk}, {vlan: 7, interface: trunk.7}]}
  - {sid: "2001:db8:a:1::b", behavior: End.DT2U, bridge: lan}
  - {sid: "2001:db8:a:1:c::/80", behavior: End.DT2M, bridge: lan}
  - {sid: "2001:db8:a:1::d", behavior: End.B6.Encaps, policy: three}
  - {sid: "2001:db8:a:1::e", behavior: End.B6.Encaps.Red, policy: micro}
  - {sid: "2001:db8:a:1::f", behavior: End.BM, labels: [100, 200], via: *next6}
  - {sid: "2001:db8:a:1::10", behavior: End.B6.Insert, policy: three}
  - {sid: "2001:db8:a:1::11", behavior: End.B6.Insert.Red, policy: micro}
  - {sid: "2001:db8:a:1::12", behavior: End.S, vrf: red}
  - {sid: "2001:db8:a:1::13", behavior: App, interface: out}
  - {sid: "2001:db8:a:1::14", behavior: End, flavors: [psp, usp, usd]}
  - {sid: "2001:db8:a:1::15", behavior: End.DX6, via: *next6}
  - {sid: "2001:db8:a:1::16", behavior: End.DT2U, bridge: alone}
  - {sid: "2001:db8:a:1::17", behavior: End.DX2, interface: trunk.7}
  - {sid: "2001:db8:a:1::18", behavior: End.X, via: [{interface: shut, address: "fe80::1"}]}
  - {sid: "fc00:2:3::/48", behavior: End.X, flavors: [replace-csid, psp], via: *both}
  - {sid: "fc00:3:0:1::/64", behavior: End.B6.Encaps.Red, flavors: [replace-csid], policy: three}

policies:
  - {name: three, headend: H.Encaps, paths: &three [{segments: ["2001:db8:a:2::1", "2001:db8:a:3::1", "2001:db8:a:4::4"]}]}
  - {name: micro, compress: {flavor: next-csid}, paths: [{segments: ["fc00:0:2::", "fc00:0:4:e100::"]}, {segments: ["fc00:0:3::", "fc00:0:4:e100::"]}]}
  - {name: signed, hmac_key: 7, paths: [{segments: ["2001:db8:a:2::1", "2001:db8:a:1::1", "2001:db8:a:4::4"]}]}
  - {name: insert, headend: H.Insert, paths: *three}
  - {name: insert-red, headend: H.Insert.Red, paths: *three}
  - {name: insert-local, headend: H.Insert, paths: [{segments: ["2001:db8:a:1::14", "2001:db8:11::1"]}]}
  - {name: frames, headend: H.Encaps.L2, paths: *three}
  - {name: frames-red, headend: H.Encaps.L2.Red, paths: [{segments: ["2001:db8:a:4::c"]}]}
  - {name: down, paths: [{segments: ["2001:db8:dead::1"]}]}
  - {name: narrow, mtu: 1400, paths: [{segments: ["2001:db8:a:4::4"]}]}
  - {name: nested, paths: [{segments: ["2001:db8:13::1"]}]}
  - {name: local-first, headend: H.Encaps, paths: [{segments: ["2001:db8:a:1::14", "2001:db8:a:4::4"]}]}
  - {name: circle, paths: [{segments: ["2001:db8:a:1::5"]}]}
  - name: long
    headend: H.Encaps
    paths:
      - segments: ["fc00:9::1", "fc00:9::2", "fc00:9::3", "fc00:9::4", "fc00:9::5", "fc00:9::6", "fc00:9::7", "fc00:9::8",
                   "fc00:9::9", "fc00:9::a", "fc00:9::b", "fc00:9::c", "fc00:9::d", "fc00:9::e", "fc00:9::f", "fc00:9::10"]
