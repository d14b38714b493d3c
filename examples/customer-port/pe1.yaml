srv6: {source: "fc00:0:1::1"}
vrfs: [{name: red}]
acls:
  - name: from-site
    rules:
      - {action: deny, protocol: udp, destination_port: "5000-5009"}
      - {action: permit, source: 10.1.0.0/24}
      - {action: permit, source: "2001:db8:c1::/64"}
  - name: to-site
    rules:
      - {action: deny, protocol: udp, destination_port: 161}
      - {action: permit}
interfaces:
  - {name: m1, device: "af_packet:m1"}
  - {name: m2, device: "af_packet:m2"}
  - {name: bond0, members: [m1, m2], lacp: active, lacp_rate: fast}
  - name: site
    parent: bond0
    vlan: 100
    inner_vlan: 7
    vrf: red
    external: true
    addresses: [10.1.0.2/24, "2001:db8:c1::2/64"]
    acl_in: from-site
    acl_out: to-site
    reverse_path: strict
    police_in: {rate_kbps: 2000, burst_bytes: 30000}
    police_out: {rate_kbps: 2000, burst_bytes: 30000}
    router_advertisements: {enabled: true, dns_servers: ["2001:db8:c2::53"]}
    dhcp_relay: {servers: [10.2.0.67]}
    vrrp:
      - {id: 1, addresses: [10.1.0.1], priority: 200, interval_ms: 200, track: [{interface: core0}]}
      - {id: 1, addresses: ["fe80::1"], priority: 200, interval_ms: 200, track: [{interface: core0}]}
    sample_in: 10
    sample_out: 10
  - {name: core0, device: "af_packet:core0", mtu: 1600, addresses: ["2001:db8:12::1/64"]}
  - {name: noc, device: "af_packet:noc", addresses: [192.0.2.1/24]}
locators: [{name: main, prefix: "fc00:0:1::/48"}]
sids: [{sid: "fc00:0:1:e100::/64", behavior: uDT46, vrf: red}]
policies: [{name: to-pe2, paths: [{segments: ["fc00:0:2:e100::"]}]}]
routes:
  - {prefix: "fc00::/32", via: [{interface: core0, address: "2001:db8:12::2"}]}
  - {prefix: 10.2.0.0/24, vrf: red, policy: to-pe2}
  - {prefix: "2001:db8:c2::/64", vrf: red, policy: to-pe2}
ipfix:
  collectors: [{address: 192.0.2.9}]
