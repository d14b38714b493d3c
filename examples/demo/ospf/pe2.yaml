# An edge router of `segue demo`. VRF red holds the customer's site, and reaches the other
# site through p, or else by any way. OSPF supplies the routes, and the uN and uA SIDs.
srv6:
  source: "fc00:0:3::1"

vrfs:
  - {name: red}

interfaces:
  - {name: cust0, device: "af_packet:cust0", vrf: red, external: true, addresses: [10.2.0.1/24, "2001:db8:2::1/64"]}
  - {name: core0, device: "af_packet:core0", mtu: 1600}
  - {name: core1, device: "af_packet:core1", mtu: 1600}

locators:
  - {name: main, prefix: "fc00:0:3::/48", block_bits: 32, function_bits: 16}

sids:
  - {sid: "fc00:0:3:e100::/64", behavior: uDT46, vrf: red}

policies:
  - name: to-pe1
    paths:
      - {preference: 200, via: [{router: p}], avoid: [{router: q}], segments: ["fc00:0:1:e100::"]}
      - {preference: 100, endpoint: pe1, segments: ["fc00:0:1:e100::"]}

routes:
  - {prefix: 10.1.0.0/24, vrf: red, policy: to-pe1}
  - {prefix: "2001:db8:1::/64", vrf: red, policy: to-pe1}

ospf:
  router_id: 10.0.0.3
  hostname: pe2
  locators: [main]
  areas:
    - id: 0.0.0.0
      interfaces:
        - {name: core0, network: point-to-point, cost: 10, hello_interval: 1, dead_interval: 10, retransmit_interval: 1}
        - {name: core1, network: point-to-point, cost: 15, hello_interval: 1, dead_interval: 10, retransmit_interval: 1}
