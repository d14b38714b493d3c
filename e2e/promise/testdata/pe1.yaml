srv6: {source: "fc00:0:1::1", hmac_keys: [{id: 1, secret: first-hmac}]}
vrfs:
  - {name: red, rd: "65000:1", route_targets: ["65000:1"], locator: main}
interfaces:
  - {name: lo, device: loopback, addresses: ["fd00::1/128"]}
  - {name: core0, device: "af_packet:core0"}
  - {name: cust0, device: "af_packet:cust0", vrf: red, addresses: [10.1.0.1/24]}
locators: [{name: main, prefix: "fc00:0:1::/48"}]
sids: [{sid: "fc00:0:1:e000::/64", behavior: End.DT6, vrf: default}]
ospf:
  router_id: 10.0.0.1
  locators: [main]
  keys: [{chain: core, id: 1, secret: ospf-example}]
  areas:
    - id: 0
      interfaces:
        - {name: lo}
        - {name: core0, network: point-to-point, hello_interval: 1, dead_interval: 30, retransmit_interval: 1, key_chain: core}
bgp:
  as: 65000
  router_id: 10.0.0.1
  peers: [{address: "fd00::2", source: "fd00::1", as: 65000, families: [vpnv4], password: bgp-example}]
