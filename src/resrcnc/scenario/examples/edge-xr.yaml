# Extended reality over a hierarchy: four cell sites, two edge sites, a metro data centre and a
# distant cloud. At each tier, computing is cheaper but takes longer to reach, so deadlines decide
# where a service can run. All figures are illustrative, not measured.
version: 1
name: edge-xr
slot: 1 ms
packet: 1500 bytes
slots: 60 s

network:
  link_defaults: {capacity: 5 Gbps, cost_per_gbps: 0.5}
  nodes:
    - stadium
    - campus
    - station
    - mall
    - {name: edge-west, cpu: 32, cost_per_cpu: 1}
    - {name: edge-east, cpu: 32, cost_per_cpu: 1}
    - {name: metro, cpu: 48, cost_per_cpu: 0.4}
    - {name: cloud, cpu: 96, cost_per_cpu: 0.1}
  links:
    # Each cell site has fibre to its edge site, and a costlier radio link to its neighbour.
    - between: [stadium, edge-west]
    - between: [campus, edge-west]
    - between: [station, edge-east]
    - between: [mall, edge-east]
    - {between: [stadium, station], capacity: 4 Gbps, cost_per_gbps: 2}
    - {between: [campus, mall], capacity: 4 Gbps, cost_per_gbps: 2}
    # These links take several slots, during which packets are in flight.
    - {between: [edge-west, edge-east], delay: 2 ms}
    - {between: [edge-west, metro], delay: 2 ms}
    - {between: [edge-east, metro], delay: 2 ms}
    - {between: [metro, cloud], cost_per_gbps: 0.2, delay: 4 ms}

services:
  # A headset sends its pose and camera features, and gets frames back.
  rendering:
    - {name: track, scaling: 1/2, cpu_per_gbps: 4}
    - {name: render, scaling: 4, cpu_per_gbps: 20}
  telepresence:
    - {name: reconstruct, scaling: 1/2, cpu_per_gbps: 6}
  mapping:
    - {name: extract, scaling: 1/5, cpu_per_gbps: 10}

commodities:
  # Eight slots are just enough for a round trip to the metro data centre.
  - name: game
    service: rendering
    destination: stadium
    reliability: 95%
    arrivals:
      - {source: stadium, rate: 1 Gbps, lifetime: 8 ms}
  - name: lecture
    service: rendering
    destination: campus
    reliability: 95%
    arrivals:
      - {source: campus, rate: 800 Mbps, lifetime: 8 ms, process: constant}
  - name: call
    service: telepresence
    destination: campus
    reliability: 90%
    arrivals:
      - {source: station, rate: 1.5 Gbps, lifetime: 7 ms, process: uniform, spread: 50%}
  # Scans for the shared map come in bursts.
  - name: map
    service: mapping
    destination: cloud
    reliability: 90%
    arrivals:
      - {source: mall, rate: 1.2 Gbps, lifetime: 12 ms, process: on-off, on: 4 ms, off: 4 ms}

risk_groups:
  - {name: west-duct, links: [[edge-west, metro], [edge-west, edge-east]]}

outages:
  # A digger cuts both fibres of one duct. Later, an edge site loses half of its capacity.
  - {at: 15 s, until: 30 s, groups: [west-duct], detection_delay: 10 ms}
  - {at: 45 s, nodes: [edge-east], remaining: 50%}

resilience: {window: 500 ms, level: 80%, within: 3 s}
