# The Abilene network, where 99.999% of each commodity's packets must be on time. The load is 22%
# higher than in `abilene`, and the packets are larger, so arrivals vary more from slot to slot.
# Coordinates: Internet Topology Zoo (CC BY 4.0).
version: 1
name: five-nines
slot: 14 ms
packet: 1 Mbit
slots: 20000

network:
  node_defaults: {cpu: 20, cost_per_cpu: 0.5}
  link_defaults: {capacity: 10 Gbps, cost_per_gbps: 1}
  nodes:
    - {name: Seattle, lat: 47.61, lon: -122.33}
    - {name: Sunnyvale, lat: 37.37, lon: -122.04}
    - {name: Denver, lat: 39.74, lon: -104.98}
    - {name: Los Angeles, lat: 34.05, lon: -118.24}
    - {name: Houston, lat: 29.76, lon: -95.36}
    - {name: Kansas City, lat: 39.11, lon: -94.63}
    - {name: Atlanta, lat: 33.75, lon: -84.39}
    - {name: Indianapolis, lat: 39.77, lon: -86.16}
    - {name: Chicago, lat: 41.85, lon: -87.65}
    - {name: Washington, lat: 38.90, lon: -77.04}
    - {name: New York, lat: 40.71, lon: -74.01}
  links:
    - between: [Seattle, Sunnyvale]
    - between: [Seattle, Denver]
    - between: [Sunnyvale, Denver]
    - between: [Sunnyvale, Los Angeles]
    - between: [Denver, Kansas City]
    - between: [Los Angeles, Houston]
    - between: [Houston, Kansas City]
    - between: [Houston, Atlanta]
    - between: [Kansas City, Indianapolis]
    - between: [Atlanta, Indianapolis]
    - between: [Atlanta, Washington]
    - between: [Indianapolis, Chicago]
    - between: [Chicago, New York]
    - between: [Washington, New York]

services:
  security:
    - {name: dpi, scaling: 1, cpu_per_gbps: 2}
    - {name: ipsec, scaling: 2.3, cpu_per_gbps: 1.25}
  video:
    - {name: transrating, scaling: 1/3, cpu_per_gbps: 1000/340}
    - {name: transcoding, scaling: 1/2, cpu_per_gbps: 1000/300}

commodities:
  - name: security-1
    service: security
    destination: Atlanta
    reliability: 0.99999
    arrivals:
      - {source: Seattle, rate: 2 Gbps, lifetime: 6}
      - {source: Seattle, rate: 2 Gbps, lifetime: 7}
  - name: security-2
    service: security
    destination: Washington
    reliability: 0.99999
    arrivals:
      - {source: Sunnyvale, rate: 2 Gbps, lifetime: 6}
      - {source: Sunnyvale, rate: 2 Gbps, lifetime: 7}
  - name: security-3
    service: security
    destination: New York
    reliability: 0.99999
    arrivals:
      - {source: Los Angeles, rate: 2 Gbps, lifetime: 6}
      - {source: Los Angeles, rate: 2 Gbps, lifetime: 7}
  - name: video-1
    service: video
    destination: Atlanta
    reliability: 0.99999
    arrivals:
      - {source: Seattle, rate: 3 Gbps, lifetime: 6}
      - {source: Seattle, rate: 3 Gbps, lifetime: 7}
  - name: video-2
    service: video
    destination: Washington
    reliability: 0.99999
    arrivals:
      - {source: Sunnyvale, rate: 3 Gbps, lifetime: 6}
      - {source: Sunnyvale, rate: 3 Gbps, lifetime: 7}
  - name: video-3
    service: video
    destination: New York
    reliability: 0.99999
    arrivals:
      - {source: Los Angeles, rate: 3 Gbps, lifetime: 6}
      - {source: Los Angeles, rate: 3 Gbps, lifetime: 7}
