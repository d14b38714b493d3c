# A border router of AS 65000, with a transit provider and a customer that it
# reaches by a link-local address. A cache validates the origins of all routes.
interfaces:
  - {name: transit0, device: "af_packet:transit0", addresses: [192.0.2.1/30]}
  - {name: cust0, device: "af_packet:cust0"}

bgp:
  as: 65000
  router_id: 10.0.0.1
  require_policy: true
  rpki_caches: [{address: 192.0.2.2, vrf: default}]
  aggregates: [{prefix: 203.0.112.0/22, summary_only: true}]
  prefix_lists:
    - {name: acme, rules: [{prefix: 203.0.113.0/24, max_length: 32}]}
  route_policies:
    - name: from-transit
      rules:
        - {match: {validity: [invalid]}, action: deny}
        - {set: {remove_communities: ["65000:*"]}, action: permit}
    - name: to-transit
      rules:
        - {match: {as_path: "^$"}, action: permit}
        - {match: {communities: ["65000:1"]}, action: permit}
    - name: from-customer
      rules:
        - match: {as_path: "^65101( 65101)*$"}
          set: {local_preference: 200, add_communities: ["65000:1"]}
          action: permit
    - {name: nothing, rules: [{action: deny}]}
  groups:
    - name: customers
      families: [ipv4, ipv6]
      max_prefixes: 1000
      import_policy: from-customer
      export_policy: nothing
      default_originate: true
      accept_blackholes: true
  peers:
    - {address: 192.0.2.2, as: 64500, ttl_security: 1, import_policy: from-transit, export_policy: to-transit}
    - {address: "fe80::2", interface: cust0, as: 65101, group: customers, import: acme}
