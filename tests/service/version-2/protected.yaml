version: 1
name: protected
slot: 1 ms
packet: 1 Mbit
network:
  nodes: [s, a, b, t]
  link_defaults: {capacity: 20 Gbps}
  links:
    - {between: [s, a], cost_per_gbps: 1}
    - {between: [a, t], cost_per_gbps: 1}
    - {between: [s, b], cost_per_gbps: 2}
    - {between: [b, t], cost_per_gbps: 2}
commodities:
  - {name: copied, destination: t, reliability: 1, copies: 2,
     arrivals: [{source: s, rate: 3 Gbps, lifetime: 2, process: constant}]}
  - {name: plain, destination: t, reliability: 1,
     arrivals: [{source: s, rate: 3 Gbps, lifetime: 2, process: constant}]}
