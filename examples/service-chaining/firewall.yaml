interfaces:
  - {name: inside, device: "af_packet:inside", addresses: [192.0.2.2/30]}
  - {name: outside, device: "af_packet:outside", addresses: [192.0.2.6/30]}
routes:
  - {prefix: 10.1.0.0/24, via: [{interface: inside, address: 192.0.2.1}]}
  - {prefix: 10.2.0.0/24, via: [{interface: outside, address: 192.0.2.5}]}
