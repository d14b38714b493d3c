# A core router of `segue demo`. It knows nothing of the VPN.
interfaces:
  - {name: west, device: "af_packet:west", mtu: 1600}
  - {name: east, device: "af_packet:east", mtu: 1600}

locators:
  - {name: main, prefix: "fc00:0:4::/48", block_bits: 32, function_bits: 16}

ospf:
  router_id: 10.0.0.4
  hostname: q
  locators: [main]
  areas:
    - id: 0.0.0.0
      interfaces:
        - {name: west, network: point-to-point, cost: 15, hello_interval: 1, dead_interval: 10, retransmit_interval: 1}
        - {name: east, network: point-to-point, cost: 15, hello_interval: 1, dead_interval: 10, retransmit_interval: 1}
