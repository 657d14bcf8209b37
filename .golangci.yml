version: "2"
run:
  timeout: 10m
  build-tags: [packages, faults, browser]
linters:
  default: standard
  enable: [depguard, errorlint, gocognit, misspell, nilerr, nolintlint, revive, unconvert, unparam, usestdlibvars]
  settings:
    # What each package may import of the others.
    depguard:
      rules:
        leaves:
          files: ["${config-path}/config/**", "${config-path}/internal/durable/**", "${config-path}/internal/fault/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/refit-db/refit, desc: see the packages in docs/architecture.md}]
        database:
          files: ["${config-path}/internal/database/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/refit-db/refit/internal/database
            - github.com/refit-db/refit/internal/fault
          deny: [{pkg: github.com/refit-db/refit, desc: see the packages in docs/architecture.md}]
        bus:
          files: ["${config-path}/internal/bus/**", "${config-path}/internal/listener/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/refit-db/refit/config
            - github.com/refit-db/refit/internal/durable
          deny: [{pkg: github.com/refit-db/refit, desc: see the packages in docs/architecture.md}]
        capture:
          files: ["${config-path}/capture/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/refit-db/refit/internal/database
          deny: [{pkg: github.com/refit-db/refit, desc: see the packages in docs/architecture.md}]
        buffer:
          files: ["${config-path}/buffer/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/refit-db/refit/capture
            - github.com/refit-db/refit/internal/database$
            - github.com/refit-db/refit/internal/database/sqltext
            - github.com/refit-db/refit/internal/fault
          deny: [{pkg: github.com/refit-db/refit, desc: see the packages in docs/architecture.md}]
        engine:
          files: ["${config-path}/engine/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/refit-db/refit/internal/database$
            - github.com/refit-db/refit/internal/database/sqltext
            - github.com/refit-db/refit/internal/fault
          deny: [{pkg: github.com/refit-db/refit, desc: see the packages in docs/architecture.md}]
        mapconvert:
          files: ["${config-path}/mapconvert/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/refit-db/refit/config
            - github.com/refit-db/refit/buffer
            - github.com/refit-db/refit/engine
            - github.com/refit-db/refit/internal/database$
            - github.com/refit-db/refit/internal/database/sqltext
            - github.com/refit-db/refit/internal/fault
          deny: [{pkg: github.com/refit-db/refit, desc: see the packages in docs/architecture.md}]
        flowcontrol:
          files: ["${config-path}/flowcontrol/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/refit-db/refit/config
            - github.com/refit-db/refit/capture
            - github.com/refit-db/refit/buffer
            - github.com/refit-db/refit/mapconvert
            - github.com/refit-db/refit/internal/bus
            - github.com/refit-db/refit/internal/database/dial
            - github.com/refit-db/refit/internal/database$
            - github.com/refit-db/refit/internal/database/sqltext
            - github.com/refit-db/refit/internal/fault
          deny: [{pkg: github.com/refit-db/refit, desc: see the packages in docs/architecture.md}]
        sessiontrap:
          files: ["${config-path}/sessiontrap/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/refit-db/refit/config
            - github.com/refit-db/refit/internal/bus
            - github.com/refit-db/refit/internal/durable
          deny: [{pkg: github.com/refit-db/refit, desc: see the packages in docs/architecture.md}]
        dashboard:
          files: ["${config-path}/internal/dashboard/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/refit-db/refit/config
            - github.com/refit-db/refit/flowcontrol
            - github.com/refit-db/refit/internal/bus
            - github.com/refit-db/refit/internal/durable
            - github.com/refit-db/refit/internal/listener
          deny: [{pkg: github.com/refit-db/refit, desc: see the packages in docs/architecture.md}]
        oracle:
          files: ["${config-path}/test/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/refit-db/refit/test
          deny: [{pkg: github.com/refit-db/refit, desc: see the packages in docs/architecture.md}]
    gocognit:
      min-complexity: 30
  exclusions:
    presets: [std-error-handling]
    rules:
      # A method that implements an interface is documented there.
      - linters: [revive]
        text: "exported method .* should have comment"
formatters:
  enable: [gofmt]
