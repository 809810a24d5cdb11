# Uses every key that release 0.2.0 added.
version: 1
name: new-keys
slot: 1 ms
packet: 1 Mbit
slots: 120
detection_delay: 2 ms
whole_packets: true
network:
  nodes: [s, {name: a, cpu: 8, cost_per_cpu: 1}, {name: b, cpu: 8, cost_per_cpu: 2}, t]
  link_defaults: {capacity: 20 Gbps, loss: 2%, loss_burst: 3 ms, retransmit: 1 ms}
  links:
    - {between: [s, a], cost_per_gbps: 1}
    - {between: [a, t], cost_per_gbps: 1, loss_burst: 0}
    - {between: [s, b], cost_per_gbps: 2, loss_burst: 0, retransmit: false}
    - {between: [b, t], cost_per_gbps: 3, loss: 0, loss_burst: 0, retransmit: false}
services:
  inspect: [{name: firewall, cpu_per_gbps: 1, nodes: [a, b], delay: 2 ms}]
commodities:
  - name: control
    destination: t
    reliability: 95%
    copies: 2
    survival_time: 12 ms
    arrivals: [{source: s, lifetime: 3, process: periodic, period: 4 ms, offset: 1 ms, packets: 2}]
  - name: alarms
    destination: t
    reliability: 99%
    copies: auto
    arrivals: [{source: s, rate: 1000 pps, lifetime: 2}]
  - name: video
    service: inspect
    destination: t
    reliability: 80%
    resend: true
    arrivals: [{source: s, rate: 3 Gbps, lifetime: 8}]
outages: [{at: 60, links: [[a, t]]}]
