# An edge router of `segue demo --replay`. VRF red holds the customer's site, and reaches
# the other site through the core router's uSID (2) and the far edge's (1).
srv6:
  source: "fc00:0:3::1"

vrfs:
  - {name: red}

interfaces:
  - {name: cust0, device: "af_packet:cust0", vrf: red, external: true, addresses: [10.2.0.1/24, "2001:db8:2::1/64"]}
  - {name: core0, device: "af_packet:core0", mtu: 1600, addresses: ["2001:db8:23::3/64"]}

locators:
  - {name: main, prefix: "fc00:0:3::/48", block_bits: 32, function_bits: 16}

sids:
  - {sid: "fc00:0:3::/48", behavior: uN}
  - {sid: "fc00:0:3:e100::/64", behavior: uDT46, vrf: red}

policies:
  - name: to-pe1
    compress: {flavor: next-csid}
    paths:
      - segments: ["fc00:0:2::", "fc00:0:1:e100::"]

routes:
  - {prefix: "fc00::/32", via: [{interface: core0, address: "2001:db8:23::2"}]}
  - {prefix: 10.1.0.0/24, vrf: red, policy: to-pe1}
  - {prefix: "2001:db8:1::/64", vrf: red, policy: to-pe1}
