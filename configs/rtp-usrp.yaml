# A gateway on two analog channels: a plain RTP adapter and an AllStar node. Every key is in docs/link-roip.md.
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
    radio_ids: {analog: 1001} # Sent as USRP metadata when she talks.

# Each of these links is one channel. Listeners see the link's alias for a talker whom it does not name.
links:
  - name: adapter
    kind: rtp
    alias: Fireground
    group: fire1
    listen: 127.0.0.1:40000
    remote: 127.0.0.1:40002 # With port 0 it is learnt from the adapter's packets, as behind NAT.
    keying: presence # This adapter sends packets only during speech. Use vox for one that always sends.

  - name: allstar
    kind: usrp
    alias: AllStar node
    group: fire1
    listen: 127.0.0.1:34001 # Where the node sends.
    remote: 127.0.0.1:32001 # Where it listens.
    metadata: true # Sends the talker's ID and alias. Leave it out for a far end that takes only voice.
