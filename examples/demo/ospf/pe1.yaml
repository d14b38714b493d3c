# An edge router of `segue demo`. VRF red holds the customer's site, and reaches the other
# site through p, or else by any way. OSPF supplies the core's routes, and the uN and uA SIDs.
# BGP supplies the VPN's routes and SID, and their color steers them into the policy.
srv6:
  source: "fc00:0:1::1"

vrfs:
  - {name: red, rd: "10.0.0.1:1", route_targets: ["65000:1"], locator: main, color: 100}

interfaces:
  - {name: lo, device: loopback, addresses: ["2001:db8:ff::1/128"]}
  - {name: cust0, device: "af_packet:cust0", vrf: red, external: true, addresses: [10.1.0.1/24, "2001:db8:1::1/64"]}
  - {name: core0, device: "af_packet:core0", mtu: 1600}
  - {name: core1, device: "af_packet:core1", mtu: 1600}

locators:
  - {name: main, prefix: "fc00:0:1::/48", block_bits: 32, function_bits: 16}

policies:
  - name: to-pe2
    color: 100
    endpoint: "2001:db8:ff::3"
    paths:
      - {preference: 200, via: [{router: p}], avoid: [{router: q}], endpoint: pe2}
      - {preference: 100, endpoint: pe2}

ospf:
  router_id: 10.0.0.1
  hostname: pe1
  locators: [main]
  areas:
    - id: 0.0.0.0
      interfaces:
        - {name: lo}
        - {name: core0, network: point-to-point, cost: 10, hello_interval: 1, dead_interval: 10, retransmit_interval: 1}
        - {name: core1, network: point-to-point, cost: 15, hello_interval: 1, dead_interval: 10, retransmit_interval: 1}

bgp:
  as: 65000
  router_id: 10.0.0.1
  peers:
    - {address: "2001:db8:ff::3", as: 65000, source: "2001:db8:ff::1", families: [vpnv4, vpnv6], description: pe2}
