# Nothing here is random and no two routes cost the same, so every release must give the same
# routes and carry the same packets on them.
version: 1
name: steady
slot: 1 ms
packet: 1 Mbit
slots: 120
detection_delay: 3
network:
  nodes: [s, {name: a, cpu: 4, cost_per_cpu: 1}, {name: b, cpu: 20, cost_per_cpu: 2}, c, far, t]
  link_defaults: {capacity: 20 Gbps}
  links:
    - {between: [s, a], cost_per_gbps: 1}
    - {between: [a, t], cost_per_gbps: 1.1}
    - {between: [s, b], cost_per_gbps: 2}
    - {between: [b, t], cost_per_gbps: 2.3}
    - {between: [a, b], cost_per_gbps: 1.7}
    - {between: [s, c], cost_per_gbps: 4.1}
    - {between: [c, t], cost_per_gbps: 4.7}
    - {between: [far, t], cost_per_gbps: 19}
services:
  shrink: [{name: encode, scaling: 0.5, cpu_per_gbps: 1, nodes: [a, b], delay: 2}]
commodities:
  - name: control
    destination: t
    reliability: 1
    copies: 2
    survival_time: 6
    arrivals: [{source: s, lifetime: 4, process: periodic, period: 4, packets: 2}]
  - name: video
    service: shrink
    destination: t
    reliability: 1
    arrivals: [{source: s, rate: 16 Gbps, lifetime: 6, process: constant}]
  - name: logs  # The target is met from c alone, so the route from far is unplanned.
    destination: t
    reliability: 50%
    arrivals:
      - {source: c, rate: 3 Gbps, lifetime: 3, process: constant}
      - {source: far, rate: 1 Gbps, lifetime: 3, process: constant}
outages: [{at: 60, links: [[a, t]]}]
