# A Crosspatch site. It runs as it is, on this machine only.
# Check it with: crosspatch check FILE. Every key is described in docs/configuration.md.
# The file holds passwords: keep it readable by the gateway's account alone.

domain: example.org

sip:
  listen: 127.0.0.1:5060 # UDP and TCP. Use an address that clients can reach.
  media_ports: 20000-29999 # UDP, for voice and floor control.

http:
  listen: 127.0.0.1:8080 # The console and the API. It is HTTPS once there is a certificate.

# Before you listen on a network, name a certificate here, and add "tls: {}" under sip. See docs/security.md.
# tls: {certificate: chain.pem, key: key.pem}

groups:
  - name: fire1
    alias: Fire 1

users:
  - name: dispatch
    password: PASSWORD
    alias: Dispatch
    priority: 200 # From 0 to 255. It takes the floor from a lower one; ordinary is 100.
    # Every right. A user with no rights key has the first four. With no agency, they hold over all agencies.
    rights: [emergency, alert, peril, private, broadcast, cancel, control, observe, regroup, discreet, ambient, order, zones, admin, recordings]
    groups: [fire1]
    radio_ids: {p25: 1000} # The ID that radios show for this user.
  - name: alice
    password: PASSWORD
    alias: Alice
    groups: [fire1]
    radio_ids: {p25: 1001}

# Names for radios. One that is not listed is shown by its ID.
radios:
  - {system: p25, ids: 1234567, alias: Engine 5}
  - {system: p25, ids: 2000000-2000999, alias: "Portable {id}"}

# Try a link with no radio: crosspatch sim dfsi, or crosspatch sim usrp. Each kind is described in docs/links.md.
links:
  - name: p25
    kind: dfsi
    remote: 127.0.0.1:50006 # The base station's control address.
    talkgroups:
      4321: fire1
  - name: analog
    kind: usrp
    alias: Analog channel
    listen: 127.0.0.1:34001
    remote: 127.0.0.1:32001
    group: fire1
