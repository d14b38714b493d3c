# Segue's configuration. As it stands, the router starts and has no ports.
#
#   segue init --force                  writes a starting file for this machine's NICs
#   segue check /etc/segue/segue.yaml   finds faults
#   systemctl reload segue              applies this file, in one transaction
#   systemctl restart segue             also binds new NICs, and reads "system" again
#
# Every field is in share/doc/segue/docs/configuration.md, under /usr or /usr/local.
# A line below that starts with "#" and no space is an example: remove the "#" to use it.

system:
  log_level: info
# The CPUs that forward; the last one unless given. To change them: systemctl restart segue-forwarder
#  cores: 2-3
# The socket is for root and the group "segue". TCP needs a token from /var/lib/segue.
#  api: ["unix:/var/lib/segue/api.sock", "127.0.0.1:8080"]

# The source address of the packets that this router encapsulates.
#srv6: {source: "fc00:0:1::1"}

#vrfs: [{name: red}]

# A device is a NIC's PCI address, or af_packet:NAME for a Linux interface.
# "external" keeps packets from outside away from the SIDs.
#interfaces:
#  - {name: core0, device: "0000:3b:00.0", mtu: 1600, addresses: ["2001:db8:12::1/64"]}
#  - {name: cust0, device: "af_packet:eth2", vrf: red, external: true, addresses: [10.1.0.1/24]}

# This router's share of the SID space, and what its SIDs do.
#locators: [{name: main, prefix: "fc00:0:1::/48"}]
#sids:
#  - {sid: "fc00:0:1::/48", behavior: uN}
#  - {sid: "fc00:0:1:e100::/64", behavior: uDT46, vrf: red}

# A policy is a list of segments, and a route sends packets into it.
#policies:
#  - {name: to-pe2, paths: [{segments: ["fc00:0:2:e100::"]}]}
#routes:
#  - {prefix: "fc00::/32", via: [{interface: core0, address: "2001:db8:12::2"}]}
#  - {prefix: 10.2.0.0/16, vrf: red, policy: to-pe2}
