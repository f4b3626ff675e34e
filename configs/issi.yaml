# A gateway on two P25 trunked systems by ISSI: a serving system of one, and the home of groups that two others join.
# Every key is in docs/link-issi.md.
# The passwords work on this machine only. For a real site, start from: crosspatch init

domain: example.org

sip:
  listen: 127.0.0.1:5060

http:
  listen: 127.0.0.1:8080

groups:
  - name: fire1
    alias: Fire 1
  - name: fire2
    alias: Fire 2
  - name: aid
    alias: Mutual aid

users:
  - name: alice
    password: test
    alias: Alice
    rights: [emergency, alert, cancel]
    groups: [fire1, fire2, aid]
    radio_ids: {p25: 1001} # The ID that radios show for this user.

radios:
  - {system: p25, ids: 1234567, alias: Engine 5}

links:
  - name: county # The county's system owns these talkgroups, and decides who talks.
    kind: issi
    role: serving
    rfss: 02.002.abcde # Our own RFSS, system and WACN in hexadecimal. The county assigns them.
    listen: 127.0.0.1:5062 # SIP over UDP, apart from the MCPTT port above.
    voice_port: 31000 # The first of one even port for each talkgroup. Leave it out for any free ones.
    peers:
      - rfss: 01.002.abcde
        address: 127.0.0.1:5070
    talkgroups:
      4321: fire1
      4322: fire2
  - name: neighbours # The gateway owns this talkgroup, and passes each neighbour's talker to the other.
    kind: issi
    role: home
    rfss: 01.003.abcde
    listen: 127.0.0.1:5064
    peers: # Nobody else is admitted.
      - rfss: 01.004.abcde
        address: 127.0.0.1:5072
      - rfss: 01.005.abcde
        address: 127.0.0.1:5074
    talkgroups:
      1: aid
