# Two Motorola Quantars on one group: one on a USB adapter, and one behind a Cisco router.
# Wiring, station settings and every key are in docs/link-v24.md.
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
    radio_ids: {p25: 1001} # The ID that radios show for this user.

radios:
  - {system: p25, ids: 1234567, alias: Engine 5}

links:
  - name: tower
    kind: v24
    device: /dev/serial/by-id/usb-DVM-V24-if00 # Use the stable name that your adapter has there.
    transmit_timeout: 3m
    ptt_timeout: 200s # The link's own last resort. Keep it a little above transmit_timeout.
    talkgroups:
      4321: fire1
      # Radios with no talkgroup programmed send 1.
  - name: hilltop
    kind: v24
    listen: 127.0.0.1:1994 # TCP. Use an address that the router can reach.
    remote: 127.0.0.1 # The router's stun peer-name. Nobody else is admitted.
    site: 2 # Not the station's own number.
    talkgroups:
      4321: fire1
