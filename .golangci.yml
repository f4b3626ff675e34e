version: "2"

run:
  tests: true
  timeout: 10m
  allow-parallel-runners: true

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - funlen
    - gocritic
    - nolintlint
    - revive
    - unconvert
    - wastedassign
  settings:
    funlen:
      lines: 80
      statements: 60
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    # The import column of docs/architecture.md.
    depguard:
      rules:
        mcptt:
          list-mode: lax
          files: ["${base-path}/mcptt/**"]
          allow: [crosspatch/mcptt, crosspatch/internal]
          deny: [{ pkg: crosspatch/, desc: mcptt imports nothing else of ours but internal/ }]
        lmr:
          list-mode: lax
          files: ["${base-path}/lmr/**"]
          allow: [crosspatch/lmr, crosspatch/internal]
          deny: [{ pkg: crosspatch/, desc: lmr imports nothing else of ours but internal/ }]
        transcode:
          list-mode: lax
          files: ["${base-path}/transcode/**"]
          allow: [crosspatch/transcode, crosspatch/internal]
          deny: [{ pkg: crosspatch/, desc: transcode imports nothing else of ours but internal/ }]
        mapping:
          list-mode: lax
          files: ["${base-path}/mapping/**"]
          allow: [crosspatch/mapping, crosspatch/mcptt, crosspatch/lmr]
          deny: [{ pkg: crosspatch/, desc: mapping imports only mcptt and lmr }]
        shared:
          list-mode: lax
          files: ["${base-path}/internal/**"]
          allow: [crosspatch/internal]
          deny: [{ pkg: crosspatch/, desc: what all share imports none of them }]
        product:
          list-mode: lax
          files: ["!$test"]
          deny: [{ pkg: crosspatch/internal/fuzztest, desc: it is for tests alone }]
        gateway:
          list-mode: lax
          files: ["${base-path}/gateway/**"]
          deny:
            - { pkg: crosspatch/hwtests, desc: hwtests stands above the gateway }
            - { pkg: crosspatch/cmd, desc: the command stands above the gateway }

formatters:
  enable:
    - gofmt
