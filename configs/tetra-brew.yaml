# TETRA over IP by Brew, which reaches software base stations and their cores. docs/link-brew.md describes it.
# It listens on this machine only, with passwords that everybody knows. For a real site, start from: crosspatch init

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

users:
  - name: alice
    password: test
    alias: Alice
    rights: [emergency, alert, cancel]
    groups: [fire1, fire2]
    radio_ids: {tetra: 1001001} # The ID that radios show for this user. Some cores take only seven digits.

radios:
  - {system: tetra, ids: 2005002, alias: Engine 7}

# A site usually has one of these two.
links:
  - name: stations # Base stations connect to the gateway, at http://127.0.0.1:8081/brew/
    kind: brew
    role: server
    listen: 127.0.0.1:8081
    stations: ["2000001:test", "2000002:test"] # The user and password of each. Nobody else is admitted.
    issi: 1000001 # The link's own identity, for a talker that has none.
    talkgroups:
      9001: fire1
  - name: core # The gateway connects to a core, as a base station would.
    kind: brew
    url: http://127.0.0.1:8082/brew/
    user: "1000002"
    password: test
    issi: 1000002
    talkgroups:
      9100: fire2
