# A factory floor: a ring of four switches joins a robot cell, an inspection camera and a fleet of
# vehicles to two servers. Only a few packets move in a slot, so they are kept whole.
# All figures are illustrative, not measured.
version: 1
name: factory
slot: 250 us
packet: 125 bytes  # 4 Mbps is one packet a slot
slots: 18 s
whole_packets: true

network:
  link_defaults: {capacity: 100 Mbps, cost_per_gbps: 1}
  nodes:
    - robot
    - camera
    - vehicles
    - switch-1
    - switch-2
    - switch-3
    - switch-4
    - {name: line-server, cpu: 4, cost_per_cpu: 0.05}
    - {name: plant-server, cpu: 4, cost_per_cpu: 0.03}
  links:
    - between: [switch-1, switch-2]
    - between: [switch-2, switch-3]
    - between: [switch-3, switch-4]
    - between: [switch-4, switch-1]
    - between: [line-server, switch-1]
    - between: [plant-server, switch-3]
    - between: [plant-server, switch-4]
    - between: [robot, switch-1]
    - between: [camera, switch-2]
    # The vehicles are in range of two access points. A wireless hop takes two slots.
    - {between: [vehicles, switch-2], capacity: 80 Mbps, cost_per_gbps: 2, delay: 500 us}
    - {between: [vehicles, switch-4], capacity: 80 Mbps, cost_per_gbps: 5, delay: 500 us}

services:
  motion:
    - {name: control-law, cpu_per_gbps: 50}
  inspection:
    - {name: detect, scaling: 1/4, cpu_per_gbps: 20}

commodities:
  # A control loop: readings leave the robot in every slot, and commands come back to it.
  - name: motion
    service: motion
    destination: robot
    reliability: 98%
    arrivals:
      - {source: robot, rate: 32 Mbps, lifetime: 2 ms, process: constant}
  # The camera sends a burst for each part that passes. The verdict tells the robot what to reject.
  - name: inspection
    service: inspection
    destination: robot
    reliability: 90%
    arrivals:
      - {source: camera, rate: 40 Mbps, lifetime: 2.5 ms, process: on-off, on: 1 ms, off: 1 ms}
  # Each of 16 vehicles reports in half of the slots.
  - name: telemetry
    destination: plant-server
    reliability: 90%
    arrivals:
      - {source: vehicles, rate: 32 Mbps, lifetime: 1.5 ms, process: binomial, peak: 64 Mbps}

# The controller learns of a failure two slots late. Until then it sends as if nothing had failed.
detection_delay: 500 us

# The wireless links fade now and then, independently of each other.
random_failures:
  - {links: [[vehicles, switch-2], [vehicles, switch-4]], mtbf: 2 s, mttr: 5 ms}

outages:
  # The line server restarts, and the plant server has to close the control loop.
  - {at: 6 s, until: 12 s, nodes: [line-server]}

resilience: {window: 250 ms, level: 70%, within: 500 ms}
