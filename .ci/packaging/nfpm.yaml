# .ci/package sets the variables, and runs this beside the tree that it has laid out.
name: crosspatch
arch: ${ARCH}
version: ${DEB_VERSION}
version_schema: none
section: comm
priority: optional
maintainer: ${MAINTAINER}
description: |
  MCPTT server and gateway to P25, TETRA and analog radios
  Crosspatch is a 3GPP mission-critical push-to-talk server that joins land
  mobile radios to its groups. Talkgroups, talker IDs, priorities, emergencies,
  positions and texts cross both ways.
# The codecs and ALSA are loaded at run time, so no tool can find them in the binary.
depends:
  - libc6
  - libvo-amrwbenc0
  - libopencore-amrwb0
  - libasound2t64 | libasound2
  - procps
  - systemd | systemd-standalone-sysusers
  - systemd | systemd-standalone-tmpfiles
recommends: [libjs-leaflet, ca-certificates]
suggests: [iproute2, sqlite3]
contents:
  - {src: deb/usr, dst: /usr, type: tree}
  - {src: deb/lib, dst: /lib, type: tree}
scripts:
  postinstall: postinst
  preremove: prerm
  postremove: postrm
deb:
  compression: gzip
