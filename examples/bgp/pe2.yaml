# The other edge router: pe1.yaml with the addresses of site 2.
srv6:
  source: "fc00:0:2::1"

locators:
  - {name: main, prefix: "fc00:0:2::/48"}

vrfs:
  - {name: red, rd: "10.0.0.2:1", route_targets: ["65000:1"], locator: main}
  - {name: blue, rd: "10.0.0.2:2", route_targets: ["65000:2"], locator: main}

interfaces:
  - {name: lo, device: loopback, addresses: ["2001:db8:ff::2/128"]}
  - {name: core0, device: "af_packet:core0", mtu: 1600}
  - {name: red0, device: "af_packet:red0", vrf: red, external: true, addresses: [192.168.2.1/30, "2001:db8:c2::1/64"]}
  - {name: blue0, device: "af_packet:blue0", vrf: blue, external: true, addresses: [192.168.2.1/30, "2001:db8:c2::1/64"]}

ospf:
  router_id: 10.0.0.2
  locators: [main]
  areas:
    - id: 0.0.0.0
      interfaces:
        - {name: lo}
        - {name: core0, network: point-to-point, hello_interval: 1, dead_interval: 30, retransmit_interval: 1}

bgp:
  as: 65000
  router_id: 10.0.0.2
  peers:
    - {address: "2001:db8:ff::9", as: 65000, source: "2001:db8:ff::2", families: [vpnv4, vpnv6], description: route reflector}
    - {vrf: red, address: 192.168.2.2, as: 65102}
    - {vrf: red, address: "2001:db8:c2::2", as: 65102}
    - {vrf: blue, address: 192.168.2.2, as: 65102}
    - {vrf: blue, address: "2001:db8:c2::2", as: 65102}
