# Analog radios wired to this machine. Wiring, levels and every key are in docs/link-analog.md.
# The gateway refuses these passwords on any address but 127.0.0.1. For a real site, start from: crosspatch init

domain: example.org

sip:
  listen: 127.0.0.1:5060

http:
  listen: 127.0.0.1:8080

groups:
  - {name: fire1, alias: Fire 1}
  - {name: fire2, alias: Fire 2}
  - {name: works, alias: Public works}

users:
  - name: alice
    password: test
    alias: Alice
    rights: [emergency, alert, cancel]
    groups: [fire1, fire2, works]
    radio_ids: {analog: 0x1001} # Radios show MDC-1200 IDs in hexadecimal.

radios:
  - {system: analog, ids: 0x1234, alias: Engine 5}

# crosspatch hwtest lists the names of this machine's devices. A link whose device is absent is down until it appears.
links:
  # A mobile radio on a CM108 interface, which has both the audio and the lines.
  - name: fire-vhf
    kind: analog
    group: fire1
    audio_device: plughw:CARD=Device,DEV=0
    device: /sys/bus/usb/devices/1-1.2 # The USB socket that it is plugged into.
    ptt: gpio3
    cor: voldn
    cor_invert: false # Change it if the link is busy on a quiet channel.
    mdc: true # Talker IDs, emergencies and orders.
    key_up_delay: 200ms # Raise it if first syllables are lost.

  # Two radios on the two channels of one stereo card, and the lines of one serial port.
  - name: fire-uhf
    kind: analog
    group: fire2
    audio_device: plughw:CARD=CODEC,DEV=0
    audio_channel: left
    device: /dev/serial/by-id/usb-FTDI_FT232R_USB_UART_A1B2C3D4-if00-port0
    ptt: rts
    cor: cts
    key_up_delay: 200ms
  - name: works
    kind: analog
    group: works
    audio_device: plughw:CARD=CODEC,DEV=0
    audio_channel: right
    device: /dev/serial/by-id/usb-FTDI_FT232R_USB_UART_A1B2C3D4-if00-port0
    ptt: dtr
    cor: vox # This radio has no busy line.
    vox_threshold: -40 # Between the line's noise and its speech.
    key_up_delay: 200ms
