version: 1
name: every-key
slot: 0.001 s
packet: 1000000 bit
slots: 240
network:
  nodes:
    - {name: a, cpu: 0, cost_per_cpu: 0, lat: 52.5, lon: 13.4}
    - {name: b, cpu: 8, cost_per_cpu: 1}
    - {name: c, cpu: 6, cost_per_cpu: 2}
    - {name: d, cpu: 0, cost_per_cpu: 0}
  links:
    - between: [a, b]
      capacity: 20 Gbps
      cost_per_gbps: 1
      delay: 1
    - between: [b, d]
      capacity: 20 Gbps
      cost_per_gbps: 1
      delay: 2
    - {from: a, to: c, capacity: 15 Gbps, cost_per_gbps: 1, delay: 1}
    - between: [c, d]
      capacity: 20 Gbps
      cost_per_gbps: 3
      delay: 1
services:
  shrink:
    - {name: encode, scaling: 0.5, cpu_per_gbps: 1}
commodities:
  - name: video
    service: shrink
    destination: d
    reliability: 0.9
    arrivals:
      - {source: a, rate: 2 Gbps, lifetime: 5, process: on-off, on: 5, off: 10}
      - {source: a, rate: 1 Gbps, lifetime: 4, process: uniform, spread: 0.5}
    resilience: {level: 0.7}
    priority: 1
  - name: data
    destination: d
    reliability: 0.8
    arrivals:
      - {source: a, rate: 1 Gbps, lifetime: 4, process: binomial, peak: 3}
      - source: b
        rate: 0.5 Gbps
        lifetime: 3
        process: poisson
        trace: {unit: Gbps, step: 0.05 s, samples: 0.2 0.9 0.4}
outages:
  - at: 80
    until: 160
    nodes: []
    links: []
    load: 0.9
    groups: [duct]
    remaining: 0.5
    detection_delay: 1
  - at: 160
    nodes: [b]
    links: []
    load: auto
    margin: 0.2
resilience: {window: 20, level: 0.6, probability: 0.5, within: 40}
risk_groups:
  - name: duct
    nodes: []
    links:
      - [a, c]
      - [c, d]
random_failures:
  - mtbf: 200
    mttr: 5
    nodes: []
    links:
      - [c, d]
    groups: []
    remaining: 0
detection_delay: 2
whole_packets: true
