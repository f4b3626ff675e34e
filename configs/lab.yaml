# The lab: everything on this machine, with passwords that everybody knows.
# The gateway refuses those passwords on any other address. For a real site, start from: crosspatch init

domain: example.org

sip:
  listen: 127.0.0.1:5060
  service: sip:mcptt-as@example.org

http:
  listen: 127.0.0.1:8080

groups:
  - name: fire1
    id: sip:fire1@example.org
    alias: Fire 1
    agency: County Fire

users:
  - name: alice
    password: test
    id: sip:mcptt-alice@example.org
    alias: Alice
    agency: County Fire
    max_priority: 255
    rights: [emergency, alert, peril, private, broadcast, cancel, control]
    groups: [fire1] # Signing in affiliates to them.
    radio_ids: {p25: 1001}
  - name: bob
    password: test
    id: sip:mcptt-bob@example.org
    alias: Bob
    agency: County Fire
    max_priority: 255
    rights: [emergency, alert, peril, private, broadcast, cancel, control]
    groups: [fire1]
    radio_ids: {p25: 1002}
  - name: admin # Every right, over every agency. Try: crosspatch admin --user admin groups
    password: test
    alias: Administrator
    max_priority: 255
    rights: [emergency, alert, peril, private, broadcast, cancel, control, observe, regroup, discreet, ambient, order, recordings, zones, admin]

radios:
  - {system: p25, ids: 1234567, alias: Engine 5, agency: County Fire}
  - {system: p25, ids: 7654321, alias: Ladder 2, agency: County Fire}

# Either link works while the other is down.
links:
  - name: p25 # Its far end: crosspatch sim dfsi
    kind: dfsi
    remote: 127.0.0.1:50006
    talkgroups:
      4321: fire1
  - name: analog # Its far end: crosspatch sim usrp
    kind: usrp
    alias: Analog channel
    listen: 127.0.0.1:34001
    remote: 127.0.0.1:32001
    group: fire1
