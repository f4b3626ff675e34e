# A gateway on radio-over-IP equipment: a plain RTP adapter, a SIP box that it dials, a bridging system that dials it,
# and a multicast channel. Every key is in docs/link-roip.md.
# The passwords work on this machine only. For a real site, start from: crosspatch init

domain: example.org

sip:
  listen: 127.0.0.1:5060

http:
  listen: 127.0.0.1:8080

groups:
  - name: fire1
    alias: Fire 1
  - name: works
    alias: Public works
  - name: aid
    alias: Mutual aid
  - name: harbour
    alias: Harbour

users:
  - name: alice
    password: test
    alias: Alice
    rights: [emergency, alert, cancel]
    groups: [fire1, works, aid, harbour]

# Each of these links is one channel, and none carries a talker's ID: listeners see the link's alias.
links:
  - name: adapter
    kind: rtp
    alias: Works channel
    group: works
    listen: 127.0.0.1:40000
    remote: 127.0.0.1:40002
    keying: vox # This adapter sends packets all the time, so the level decides.
    vox_threshold: -40 # In dBFS, between the channel's noise and its speech.

  - name: tower # The gateway dials, and dials again whenever the call is lost.
    kind: sip
    alias: Fire tower
    group: fire1
    listen: 127.0.0.1:5062 # Apart from the MCPTT port above.
    remote: 127.0.0.1:5070
    number: "100"
    user: crosspatch # With the password, it answers a challenge.
    password: test
    connect_digits: ",1234#" # A PIN, after half a second. Digits need quotes.
    send_key_digits: "*" # Leave both out for a box that keys on packets or on level.
    send_unkey_digits: "#"
    receive_emergency_digits: "911" # From a radio's keypad, these raise an emergency alert.

  - name: county # The county's bridge dials the gateway.
    kind: sip
    role: answer
    alias: County bridge
    group: aid
    transport: tcp
    listen: 127.0.0.1:5064
    peers: [127.0.0.1] # Nobody else is answered.
    number: "200" # Nor is any other number.
    voice_port: 40020 # With the next for RTCP. Leave it out for any free pair.

  - name: harbour
    kind: multicast
    alias: Harbour channel
    group: harbour
    address: 239.192.0.1:21000 # Everyone sends to it and listens on it.
    interface: lo # At a real site, the one on the radios' network.
    ttl: 0 # 0 stays on this machine, 1 on its network; more crosses routers.
    sources: [127.0.0.1] # Nobody else is heard. 0.0.0.0/0 is everyone.
