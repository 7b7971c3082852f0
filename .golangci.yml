version: "2"

run:
  tests: true
  allow-serial-runners: true

linters:
  default: standard
  enable:
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocognit
    - gocritic
    - intrange
    - modernize
    - nilerr
    - nolintlint
    - predeclared
    - revive
    - thelper
    - unconvert
    - usetesting
    - wastedassign
  settings:
    gocognit:
      min-complexity: 30
    gocritic:
      disabled-checks: [appendAssign] # reusing a slot's storage looks like this mistake
    nolintlint:
      require-explanation: true
      require-specific: true
    thelper:
      test: {begin: false}
      benchmark: {begin: false}
      tb: {begin: false}
    depguard:
      # The floors of docs/architecture.md, from the bottom. Tests may reach upwards.
      # That no type knows another is kept by floors_test.go.
      rules:
        media:
          list-mode: lax
          files: ["${base-path}/phl/**", "!$test"]
          allow:
            - github.com/fieldbus/fieldbus/phl
            - github.com/fieldbus/fieldbus/internal/memo
            - github.com/fieldbus/fieldbus/internal/sealed
          deny: [{pkg: github.com/fieldbus/fieldbus, desc: "phl is the lowest floor"}]
        service-model:
          list-mode: lax
          files: ["${base-path}/common/**", "!$test"]
          allow:
            - github.com/fieldbus/fieldbus/phl$
            - github.com/fieldbus/fieldbus/common
            - github.com/fieldbus/fieldbus/internal/sealed
          deny: [{pkg: github.com/fieldbus/fieldbus, desc: "common knows only phl"}]
        beneath-the-types:
          list-mode: lax
          files: ["${base-path}/internal/**", "!$test"]
          allow:
            - github.com/fieldbus/fieldbus/phl
            - github.com/fieldbus/fieldbus/common
            - github.com/fieldbus/fieldbus/internal
          deny: [{pkg: github.com/fieldbus/fieldbus, desc: "internal lies beneath the types"}]
        types:
          list-mode: lax
          files: ["${base-path}/type*/**", "!$test"]
          allow:
            - github.com/fieldbus/fieldbus/phl
            - github.com/fieldbus/fieldbus/common
            - github.com/fieldbus/fieldbus/internal
            - github.com/fieldbus/fieldbus/type
          deny: [{pkg: github.com/fieldbus/fieldbus, desc: "a type knows only what lies beneath it"}]
        dp:
          list-mode: lax
          files: ["${base-path}/type3/dp/**", "!$test"]
          allow:
            - github.com/fieldbus/fieldbus/phl
            - github.com/fieldbus/fieldbus/common
            - github.com/fieldbus/fieldbus/internal
            - github.com/fieldbus/fieldbus/type3$
            - github.com/fieldbus/fieldbus/type3/dp
            - github.com/fieldbus/fieldbus/type3/frame
            - github.com/fieldbus/fieldbus/type3/timing
          deny: [{pkg: github.com/fieldbus/fieldbus, desc: "DP stands on the public API of type3"}]
        root:
          list-mode: lax
          files: ["${base-path}/*.go", "!$test"]
          allow:
            - github.com/fieldbus/fieldbus/phl
            - github.com/fieldbus/fieldbus/common
            - github.com/fieldbus/fieldbus/internal
            - github.com/fieldbus/fieldbus/type
          deny: [{pkg: github.com/fieldbus/fieldbus, desc: "package fieldbus knows only the types"}]
        capture:
          list-mode: lax
          files: ["${base-path}/capture/**", "!$test"]
          allow:
            - github.com/fieldbus/fieldbus/phl
            - github.com/fieldbus/fieldbus/common
            - github.com/fieldbus/fieldbus/internal
            - github.com/fieldbus/fieldbus/type
            - github.com/fieldbus/fieldbus/capture
          deny: [{pkg: github.com/fieldbus/fieldbus, desc: "capture lies beneath gateway and conformance"}]
        gateway:
          list-mode: lax
          files: ["${base-path}/gateway/**", "!${base-path}/gateway/dp/**", "!$test"]
          allow:
            - github.com/fieldbus/fieldbus/phl
            - github.com/fieldbus/fieldbus/common
            - github.com/fieldbus/fieldbus/internal
            - github.com/fieldbus/fieldbus/gateway
          deny: [{pkg: github.com/fieldbus/fieldbus, desc: "gateway knows no type"}]
        conformance:
          list-mode: lax
          files: ["${base-path}/conformance/**", "!$test"]
          allow:
            - github.com/fieldbus/fieldbus$
            - github.com/fieldbus/fieldbus/phl
            - github.com/fieldbus/fieldbus/common
            - github.com/fieldbus/fieldbus/internal
            - github.com/fieldbus/fieldbus/type
            - github.com/fieldbus/fieldbus/capture
            - github.com/fieldbus/fieldbus/conformance
          deny: [{pkg: github.com/fieldbus/fieldbus, desc: "conformance lies beneath the command"}]
        library-without-the-commands-dependencies:
          files: ["$all", "!${base-path}/cmd/**"]
          deny:
            - {pkg: github.com/spf13, desc: for the command only}
            - {pkg: github.com/pelletier, desc: for the command only}
            - {pkg: charm.land, desc: for the command only}
            - {pkg: github.com/prometheus, desc: for the command only}
  exclusions:
    presets: [std-error-handling]

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
