# A TETRA donor radio on a serial cable and a sound card. docs/link-pei.md has the wiring and the radio's programming.
# It listens on this machine only, with a password that everybody knows. For a real site, start from: crosspatch init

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

radios:
  - {system: tetra, ids: 5002, alias: Engine 7}
  - {system: tetra, ids: 5100-5199, alias: "Portable {id}"}

links:
  - name: tetra
    kind: pei
    device: /dev/serial/by-id/usb-donor-radio # crosspatch hwtest lists the names.
    baud: 9600 # As the radio is programmed.
    flow_control: false # true if the cable has RTS and CTS, and the radio uses them.
    audio_device: plughw:CARD=Device
    # Or audio by RTP, in place of audio_device:
    # audio_listen: 127.0.0.1:40010
    # audio_remote: 127.0.0.1:40012
    mode: trunked # Or direct.
    look_back: 300ms # Raise it if first syllables are lost.
    talkgroups: # The radio carries one call at a time: give each busy group its own radio.
      7: fire1
