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
      rules:
        foundation-knows-no-type:
          files: ["**/common/**", "**/phl/**", "**/gateway/**", "**/internal/station/**", "!$test"]
          deny:
            - {pkg: github.com/fieldbus/fieldbus/type, desc: "common, phl and gateway know no type"}
        type1-knows-no-other:
          list-mode: lax
          files: ["**/type1/**"]
          allow: [github.com/fieldbus/fieldbus/type1$, github.com/fieldbus/fieldbus/type1/]
          deny: &other-types
            - {pkg: github.com/fieldbus/fieldbus/type, desc: no type knows another}
        type3-knows-no-other:
          list-mode: lax
          files: ["**/type3/**"]
          allow: [github.com/fieldbus/fieldbus/type3]
          deny: *other-types
        type4-knows-no-other:
          list-mode: lax
          files: ["**/type4/**"]
          allow: [github.com/fieldbus/fieldbus/type4]
          deny: *other-types
        type17-knows-no-other:
          list-mode: lax
          files: ["**/type17/**"]
          allow: [github.com/fieldbus/fieldbus/type17]
          deny: *other-types
        type28-knows-no-other:
          list-mode: lax
          files: ["**/type28/**"]
          allow: [github.com/fieldbus/fieldbus/type28]
          deny: *other-types
        library-without-the-commands-dependencies:
          files: ["**/common/**", "**/phl/**", "**/type*/**", "**/capture/**", "**/gateway/**", "**/conformance/**",
                  "**/internal/station/**", "**/internal/endpoint/**"]
          deny:
            - {pkg: github.com/spf13, desc: for the command only}
            - {pkg: github.com/pelletier, desc: for the command only}
            - {pkg: charm.land, desc: for the command only}
            - {pkg: github.com/prometheus, desc: for the command only}
            - {pkg: gonum.org, desc: for the command only}
  exclusions:
    presets: [std-error-handling]

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
