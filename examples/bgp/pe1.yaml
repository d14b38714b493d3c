# An edge router with two customers, whose addresses overlap. OSPF carries the
# locators and loopbacks, and BGP the customers' routes with their SIDs.
srv6:
  source: "fc00:0:1::1"

locators:
  - {name: main, prefix: "fc00:0:1::/48"}

vrfs:
  - {name: red, rd: "10.0.0.1:1", route_targets: ["65000:1"], locator: main}
  - {name: blue, rd: "10.0.0.1:2", route_targets: ["65000:2"], locator: main}

interfaces:
  - {name: lo, device: loopback, addresses: ["2001:db8:ff::1/128"]}
  - {name: core0, device: "af_packet:core0", mtu: 1600}
  - {name: red0, device: "af_packet:red0", vrf: red, external: true, addresses: [192.168.1.1/30, "2001:db8:c1::1/64"]}
  - {name: blue0, device: "af_packet:blue0", vrf: blue, external: true, addresses: [192.168.1.1/30, "2001:db8:c1::1/64"]}

ospf:
  router_id: 10.0.0.1
  locators: [main]
  areas:
    - id: 0.0.0.0
      interfaces:
        - {name: lo}
        - {name: core0, network: point-to-point, hello_interval: 1, dead_interval: 30, retransmit_interval: 1}

bgp:
  as: 65000
  router_id: 10.0.0.1
  peers:
    - {address: "2001:db8:ff::9", as: 65000, source: "2001:db8:ff::1", families: [vpnv4, vpnv6], description: route reflector}
    - {vrf: red, address: 192.168.1.2, as: 65101}
    - {vrf: red, address: "2001:db8:c1::2", as: 65101}
    - {vrf: blue, address: 192.168.1.2, as: 65101}
    - {vrf: blue, address: "2001:db8:c1::2", as: 65101}
