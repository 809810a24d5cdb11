# The switches of "steady". Change the bridges, the OpenFlow port numbers and the matches.
# bridge: as ovs-ofctl takes it: a name, unix:FILE or tcp:HOST:PORT.
# host: the port where traffic enters and leaves. links, functions: the port of each.
# match: OpenFlow fields, as in ovs-fields(7). Where two fit a packet, the earlier wins.
version: 1
switches:
  s: {bridge: edge, host: 11, links: {a: 2, b: 3, c: 4}}
  a: {bridge: core-a, links: {s: 2, t: 3, b: 4}, functions: {encode: 5}}
  b: {bridge: br2, links: {s: 2, t: 3, a: 4}, functions: {encode: 5}}
  c: {bridge: br3, host: 1, links: {s: 2, t: 3}}
  far: {bridge: br4, host: 1, links: {t: 2}}
  t: {bridge: br5, host: 1, links: {a: 2, b: 3, c: 4, far: 5}}
traffic:
  - {commodity: control, source: s, lifetime: 4, match: "udp,udp_dst=5001"}
  - {commodity: video, source: s, lifetime: 6, match: "tcp,nw_dst=10.0.2.0/24"}
  - {commodity: logs, source: c, lifetime: 3, match: "udp,udp_dst=5003"}
  - {commodity: logs, source: far, lifetime: 3, match: "udp,udp_dst=5004"}
