# The site that this folder's databases were written under. The test fills in SILENT_UDP and SILENT_TCP, and makes pair.pem.
domain: example.org
tls: {certificate: pair.pem, key: pair.pem}
sip: {listen: "127.0.0.1:0", tls: {listen: "127.0.0.1:0"}}
http: {listen: "127.0.0.1:0", tls: false, proxies: [127.0.0.1]}
groups:
  - {name: fire1, off_network: true}
  - {name: fire2}
  - {name: ems}
  - {name: tactical, encrypted: true}
  - {name: disbanded}
users:
  - name: root
    password: pw-root
    groups: [fire1, fire2, ems, tactical]
    rights: [emergency, alert, peril, private, cancel, control, observe, regroup, order, recordings, zones, admin]
  - {name: alice, password: pw-alice, groups: [fire1, tactical]}
links:
  - {name: p25, kind: dfsi, remote: "SILENT_UDP", talkgroups: {4321: fire1}}
peers:
  listen: 127.0.0.1:0
  systems:
    - {name: city, address: "SILENT_TCP", authority: pair.pem, domains: [city.example], our_groups: [fire1]}
