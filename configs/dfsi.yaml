# A gateway between a P25 base station and a dispatch console, both by DFSI. Every key is in docs/link-dfsi.md.
# The passwords work on this machine only. For a real site, start from: crosspatch init

domain: example.org

sip:
  listen: 127.0.0.1:5060

http:
  listen: 127.0.0.1:8080

groups:
  - name: fire1
    alias: Fire 1

users:
  - name: alice
    password: test
    alias: Alice
    rights: [emergency, alert, cancel]
    groups: [fire1]
    radio_ids: {p25: 1001} # What radios and the console show when she talks.

radios:
  - {system: p25, ids: 1234567, alias: Engine 5}

links:
  - name: station # The gateway is the host: it connects, and connects again whenever the station is lost.
    kind: dfsi
    remote: 127.0.0.1:50006 # The station's control port.
    nac: 0x293
    talkgroups:
      4321: fire1

  - name: console # The gateway plays a station, and the console connects to it.
    kind: dfsi
    role: station
    listen: 127.0.0.1:50008
    remote: 127.0.0.1 # The only console admitted. Write any to admit all.
    voice_port: 50010 # Leave it out for any free port.
    talkgroups:
      4321: fire1
