# Every field of a Segue configuration; docs/configuration.md explains them.
# Check a file with `segue check FILE`. Put quotes around IPv6 addresses.

system:                          # read by `segue run`; flags and SEGUE_* variables come first
  cores: 2-3
  state_dir: /var/lib/segue
  api: ["unix:/run/segue/api.sock", "127.0.0.1:8443"]
  gnmi: ["127.0.0.1:9339"]
  api_group: segue
  tls_cert: /etc/segue/api.crt
  tls_key: /etc/segue/api.key
  spin: false
  table_memory: 2GiB
  buffers: 16384
  hugepages: true
  log_level: info
  log_format: text
  restart_hold: 10s

srv6:
  source: "fc00:0:1::1"
  hop_limit: 64
  upper_layer: [icmpv6, udp]
  trusted_sources: ["fc00::/32", "2001:db8::/32"]
  hmac_keys:
    - {id: 1, secret: replace-this-example}

limits:                          # packets a second, for each lcore
  icmp_errors: 1000
  to_host: 10000
  oam_copies: 100

vrfs:                            # "default" always exists
  - name: red
    tunnel_mtu: 1500             # of the outer packet
    tcp_mss: auto                # or a number
  - name: vpn                    # a VPN that BGP carries
    host_acl: protect
    rd: "65000:2"
    route_targets: ["65000:2"]
    import_targets: ["65000:100"]
    export_targets: ["10.0.0.1:2"]
    locator: main
    sid_per_family: true
    sid: "fc00:0:1:e046::"       # without these, the SIDs follow from the name
    sid_ipv6: "fc00:0:1:e047::"
    color: 20
    import_policy: all
    export_policy: all

bridges:
  - name: lan
    ageing: 300
    mac_limit: 4096
    peers:
      - {source: "fc00:0:2::1", unicast: lan-unicast, flood: lan-flood}

interfaces:
  - name: core0
    device: "0000:3b:00.0"
    mac: 02:00:00:00:01:01
    mtu: 9000
    spread: auto                 # or nic, software: how one tunnel's flows reach several lcores
    enabled: true
    description: to the core
    addresses: ["2001:db8:12::1/64"]
    te: {metric: 10, delay_us: 900, measure_delay: true, affinities: [fibre], srlgs: [7]}
  - {name: core1, device: "af_xdp:eth1", mtu: 9000, addresses: ["2001:db8:13::1/64"], require_hmac: true}
  - {name: cust0, device: "af_packet:veth1", vrf: red, addresses: [10.1.0.1/24, "2001:db8:c1::1/64"], external: true, neighbor_limit: 256}
  - {name: lo, device: loopback, addresses: ["2001:db8:ff::1/128"]}
  - {name: trunk, device: "af_packet:veth2"}
  - {name: trunk.100, parent: trunk, vlan: 100, bridge: lan, esi_argument: 7}
  - {name: trunk.101, parent: trunk, vlan: 101, vrf: vpn, addresses: [10.1.0.1/24]}
  - name: trunk.130
    parent: trunk
    vlan: 130
    addresses: [10.1.30.2/24, "2001:db8:c1:30::2/64"]
    router_advertisements:
      enabled: true
      interval: 60
      lifetime: 600
      preference: high
      mtu: 1400
      managed: true
      other_config: true
      autonomous: false
      valid_lifetime: 86400
      preferred_lifetime: 14400
      dns_servers: ["2001:db8::53"]
      dns_search: [example.net]
    detect_duplicates: true
    dhcp_relay: {servers: [192.0.2.67, "2001:db8::67"], trusted: true, rate_limit: 50}
    vrrp:
      - {id: 1, addresses: [10.1.30.1], priority: 200, interval_ms: 100, checksum: pseudo-header, track: [{interface: core1, decrement: 50}]}
      - {id: 1, addresses: ["fe80::1"], preempt: false, accept: false}
      - {id: 2, addresses: ["2001:db8:c1:30::1"], preempt_delay: 60, track: [{destination: "fc00:0:2::", vrf: default}]}
  - {name: trunk.102, parent: trunk, vlan: 102, acl_in: from-site, acl_out: protect, reverse_path: strict}
  - name: trunk.110
    parent: trunk
    vlan: 110
    police_in: {rate_kbps: 100000, burst_bytes: 200000, excess_burst_bytes: 400000, green_dscp: 10, yellow_dscp: 12, red_dscp: 14}
    police_out: {rate_kbps: 100000, peak_rate_kbps: 200000, peak_burst_bytes: 400000, color_aware: true}
  - name: trunk.111
    parent: trunk
    vlan: 111
    sample_in: 1000
    sample_out: 1000
    police_out: {rate_kbps: 100000, burst_bytes: 200000, excess_burst_bytes: 400000, green_dscp: 10, yellow_dscp: 12, red_dscp: 14}
    police_in: {rate_kbps: 100000, peak_rate_kbps: 200000, peak_burst_bytes: 400000, color_aware: true}
  - {name: m1, device: "af_packet:eth4"}
  - {name: m2, device: "af_packet:eth5"}
  - name: bond0
    members: [m1, m2]
    min_links: 2
    lacp: active                 # or passive; without it the bond is static
    lacp_rate: fast
    lacp_system_id: 02:00:00:00:0b:01
    lacp_priority: 100
    lacp_key: 7
    bfd: {peer: "fe80::b:2", source: "fe80::b:1", interval_ms: 50, multiplier: 3, key: core}
    lldp: true
  - {name: bond0.100.7, parent: bond0, vlan: 100, inner_vlan: 7, outer_tag: 802.1ad}
  - {name: wire0, device: "tap:wire0", policy: wire}        # every frame goes into the policy
  - {name: firewall, device: "memif:/run/segue/firewall.sock"}

neighbors:                       # static; ND and ARP find the rest
  - {interface: core0, address: "2001:db8:12::2", mac: 02:00:00:00:02:01}

routes:
  - prefix: fc00::/32
    via:
      - {interface: core0, address: "2001:db8:12::2", weight: 3, bfd: {interval_ms: 50, multiplier: 3, key: core}}
      - {interface: core1, address: "fe80::3"}
  - {prefix: 10.2.0.0/16, vrf: red, policy: to-pe2}
  - {prefix: "2001:db8:5ec::/48", policy: signed}
  - {prefix: 192.0.2.0/24, blackhole: true}

locators:
  - name: main
    prefix: "fc00:0:1::/48"
    block_bits: 32
    function_bits: 16
    local_ranges: ["fc00:0:e000::/36"]
    format: usid
    metric: 0
    anycast: false
    algorithm: 0

sids:
  - {sid: "fc00:0:1::/48", behavior: uN}
  - {sid: "fc00:0:1:e001::/64", behavior: uA, via: [{interface: core0, address: "2001:db8:12::2", weight: 1, bfd: {interval_ms: 50, multiplier: 3, key: core}}]}
  - {sid: "fc00:0:1:e100::/64", behavior: End.DT46, vrf: red}
  - {sid: "fc00:0:1:e200::/64", behavior: End.DX2, interface: wire0}
  - {sid: "fc00:0:1:e201::/64", behavior: End.DX2V, vlans: [{vlan: 200, interface: trunk}]}
  - {sid: "fc00:0:1:e202::/64", behavior: End.DT2U, bridge: lan}
  - {sid: "fc00:0:1:e203::/112", behavior: End.DT2M, bridge: lan}
  - {sid: "fc00:0:1:e300::/64", behavior: End.B6.Encaps.Red, policy: to-pe2}
  - {sid: "2001:db8:a:1::100", behavior: End, flavors: [psp, usd]}
  - {sid: "2001:db8:a:1::a99", behavior: App, interface: firewall}
  - {sid: "2001:db8:b:1:1::/80", behavior: End, flavors: [replace-csid], block_bits: 48}
  - sid: "2001:db8:a:1::b"
    behavior: End.BM
    labels: [16001, 16002]
    via: [{interface: core1, address: "fe80::3"}]

acls:                            # the first rule that matches decides; a packet that none matches is denied
  - name: from-site
    description: what the customer may send
    rules:
      - {action: deny, protocol: udp, source_port: 19, destination_port: "5000-5009", description: floods}
      - {action: deny, family: ipv6, fragment: later}
      - {action: permit, protocol: tcp, tcp_flags: [syn], without_tcp_flags: [ack], policy: to-pe2}
      - {action: permit, dscp: 46, color: 100}
      - {action: permit, source: 10.1.0.0/24, destination: 10.0.0.0/8, set_dscp: 0}
  - name: protect
    guards_host: true
    rules:
      - {action: permit, protocol: tcp, established: true}
      - {action: permit, protocol: icmp, icmp_type: 8, icmp_code: 0}
      - {action: permit, family: ipv6}

policies:
  - name: to-pe2
    headend: H.Encaps.Red
    compress: {flavor: next-csid, block_bits: 32, csid_bits: 16}
    mtu: 4470                    # of the narrowest link further on
    paths:                       # the usable paths of highest preference share the flows by weight
      - {segments: ["fc00:0:3::", "fc00:0:2:e100::"], preference: 200, weight: 1}
      - {segments: ["fc00:0:2:e100::"]}
  - name: engineered             # the SID list comes from OSPF's topology
    paths:
      - via: [{router: p1}, {router: p2, to: p3, interface_id: 2}]
        endpoint: pe2
        avoid: [{router: 10.0.0.9}, {router: p3, to: p4, interface_id: 1}]
        segments: ["fc00:0:2:e100::"]
  - name: gold
    binding_sid: auto
    locator: main
    liveness: {interval_ms: 50, multiplier: 3, discriminator: 1, target: "2001:db8:ff::2"}
    paths: [{endpoint: pe2, metric: delay, exclude_any: [satellite], include_any: [fibre], include_all: [fibre], exclude_srlgs: [9]}]
  - {name: low-delay, color: 20, endpoint: "2001:db8:ff::2", paths: [{segments: ["fc00:0:3::"]}]}   # for BGP routes of that color
  - {name: signed, headend: H.Encaps, hmac_key: 1, paths: [{segments: ["fc00:0:3::", "fc00:0:4:e100::"]}]}
  - {name: wire, headend: H.Encaps.L2.Red, paths: [{segments: ["fc00:0:2:e200::"]}]}
  - {name: lan-unicast, headend: H.Encaps.L2.Red, paths: [{segments: ["fc00:0:2:e202::"]}]}
  - {name: lan-flood, headend: H.Encaps.L2.Red, paths: [{segments: ["fc00:0:2:e203::"]}]}

bfd:
  discriminator: 167772161       # of the S-BFD reflector
  keys: [{name: core, id: 1, algorithm: meticulous-keyed-sha1, secret: replace-this-key}]

te:
  affinities: [{name: satellite, bit: 37}, {name: fibre, bit: 0}]
  algorithms:
    - {id: 128, priority: 100, metric: delay, exclude_any: [satellite], include_any: [fibre], include_all: [fibre], exclude_srlgs: [9]}
  reflect_stamp: false

ipfix:
  collectors: [{address: "2001:db8:99::9", port: 4739, vrf: default, source: "2001:db8:ff::1"}]
  observation_domain: 1
  template_interval: 30
  max_samples: 5000

maintenance: {drain: false, on_start: 300}

ospf:
  router_id: 10.0.0.1
  hostname: pe1
  locators: [main]
  ti_lfa: node
  microloop_hold_ms: 2000
  spf_delay: {initial_ms: 50, short_ms: 200, long_ms: 5000, time_to_learn_ms: 500, holddown_ms: 10000}
  redistribute:
    - {source: static, metric: 20, metric_type: 2, tag: 7}
  graceful_restart: {enabled: true, period: 120, helper: true}
  keys:
    - chain: core
      id: 1
      algorithm: hmac-sha-256
      secret: replace-this-too
      swap_protocol_id: false
      accept_from: 2025-01-01T00:00:00Z
      send_from: 2025-01-02T00:00:00Z
      send_until: 2035-01-01T00:00:00Z
      accept_until: 2035-01-02T00:00:00Z
  areas:
    - id: 0.0.0.0
      interfaces:
        - {name: core0, network: point-to-point, cost: 10, hello_interval: 1, dead_interval: 4, key_chain: core, weight: 1, bfd: {interval_ms: 50, multiplier: 3, key: core}}
        - {name: lo, passive: true, anycast: false}
    - id: 0.0.0.1
      type: nssa
      no_summaries: true
      default_cost: 1
      always_translate: true
      ranges:
        - {prefix: "2001:db8:100::/40", cost: 50, hide: false, external: false}
      interfaces:
        - {name: core1, priority: 10, retransmit_interval: 5, instance: 0, ignore_mtu: false}

isis:
  net: 49.0001.0000.0000.0001.00
  hostname: pe1
  levels: [1, 2]
  multi_topology: true
  locators: [main]
  overload: true
  ignore_attached: true
  lsp_lifetime: 3600
  lsp_mtu: 1400
  ti_lfa: link
  microloop_hold_ms: 2000
  spf_delay: {initial_ms: 50, short_ms: 200, long_ms: 5000, time_to_learn_ms: 500, holddown_ms: 10000}
  graceful_restart: {enabled: true, period: 120, helper: true}
  summaries:
    - {prefix: "fc00:80:100::/40", level: 2, metric: 10, algorithm: 128}
  leak: ["fc00::/32"]
  unreachable: {announce: true, ignore: true, lifetime: 180, limit: 100}
  redistribute:
    - {source: ospf, metric: 20, metric_type: 2, tag: 7}
  key_chain: core
  level_1_key_chain: core
  accept_unsigned_snps: true
  keys:
    - chain: core
      id: 1
      algorithm: hmac-md5
      secret: replace-this-as-well
      accept_from: 2025-01-01T00:00:00Z
      send_from: 2025-01-02T00:00:00Z
      send_until: 2035-01-01T00:00:00Z
      accept_until: 2035-01-02T00:00:00Z
  interfaces:
    - {name: lo, passive: true, anycast: true}
    - name: core0
      network: point-to-point
      levels: [2]
      metric: 10
      priority: 64
      hello_interval: 3
      hello_multiplier: 10
      retransmit_interval: 5
      csnp_interval: 10
      ignore_mtu: true
      weight: 1
      key_chain: core
      bfd: {interval_ms: 10, multiplier: 3, key: core}

bgp:
  as: 65000
  router_id: 10.0.0.1
  max_paths: 4
  transposition: false
  redistribute: [locator]
  redistribute_policy: all
  require_policy: true
  cluster_id: 10.0.0.1
  locator: main                  # the Internet over SRv6
  graceful_restart: {enabled: true, period: 120, wait: 60}
  aggregates: [{prefix: 203.0.112.0/22, vrf: default, summary_only: true}]
  rpki_caches: [{address: "2001:db8:ff::323", port: 323, vrf: default}]
  on_demand:
    - {color: 30, paths: [{via: [{router: p}], avoid: [{router: q}], preference: 100, weight: 1}]}
    - {color: 31, paths: [{metric: te, exclude_any: [satellite], include_any: [fibre], include_all: [fibre], exclude_srlgs: [9]}]}
  route_policies:
    - {name: all, description: lets every route by, rules: [{action: permit}]}
    - name: transit
      rules:
        - {match: {validity: [invalid]}, action: deny}
        - {match: {prefixes: [0.0.0.0/0], all_communities: ["64500:1", "64500:2:3"]}, action: deny}
        - {match: {communities: ["65000:*"]}, set: {remove_communities: ["65000:*"]}}
        - match: {prefix_list: customer, as_path: "^64500( 64500)*$"}
          set: {local_preference: 50, med: 0, prepend: [64500], add_communities: [no-export]}
          action: permit
  groups:
    - {name: upstream, as: 64500, import_policy: transit, export_policy: all}
  prefix_lists:
    - name: customer
      rules:
        - {prefix: 10.9.0.0/16, min_length: 16, deny: true}
        - {prefix: 10.0.0.0/8, max_length: 24}
    - {name: default-only, rules: [{prefix: 0.0.0.0/0}]}
  peers:
    - {address: "2001:db8:ff::9", as: 65000, source: "2001:db8:ff::1", families: [vpnv4, vpnv6], description: route reflector, bfd: {interval_ms: 50, multiplier: 3, key: core}}
    - address: 10.1.0.2
      vrf: vpn
      as: 65101
      enabled: true
      passive: true
      md5: true
      password: replace-this-as-well
      multihop: 2
      hold_time: 30
      max_prefixes: 1000
      import: customer
      export: default-only
      local_preference: 200
      allow_own_as: 1
      as_override: true
      import_policy: all
      export_policy: all
      default_originate: true
      send_own_as: true
      graceful_shutdown: false
      accept_blackholes: true
    - {address: "2001:db8:ff::3", as: 65000, families: [vpnv6, rtc], reflector_client: true, add_path: true}
    - {address: "fe80::2", interface: core0, group: upstream, ttl_security: 1, exchange_sids: true}
