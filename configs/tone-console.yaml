# Tone remote control each way: a wireline console, and a base station. See docs/link-analog.md.
# The gateway refuses these passwords on any address but 127.0.0.1. For a real site, start from: crosspatch init

domain: example.org

sip:
  listen: 127.0.0.1:5060

http:
  listen: 127.0.0.1:8080

groups:
  - {name: fire1, alias: Fire 1}
  - {name: fire2, alias: Fire 2}

users:
  - name: alice
    password: test
    alias: Alice
    rights: [emergency, alert, cancel]
    groups: [fire1, fire2]

links:
  # To the console, the gateway is a two-channel base station on a four-wire line.
  - name: console
    kind: analog
    alias: Dispatch
    audio_device: plughw:CARD=CODEC,DEV=0 # crosspatch hwtest lists this machine's cards.
    audio_channel: left
    cor: tone # The console keys with tones,
    ptt: vox # and plays whatever it is sent.
    half_duplex: false
    function_tones: [1950, 1850] # F1 is talkgroup 1 and F2 is talkgroup 2.
    talkgroups:
      1: fire1
      2: fire2

  # To the base station, the gateway is a console.
  - name: station
    kind: analog
    group: fire1
    audio_device: plughw:CARD=CODEC,DEV=0
    audio_channel: right
    ptt: tone
    cor: vox
    function_tones: [1950]
    tone_level: -3 # Of the first tone, in dBFS. The others follow it.
    mdc: true
