version: "2"
run:
  timeout: 10m
  build-tags: [packages, faults]
linters:
  default: standard
  enable: [errorlint, gocognit, misspell, nilerr, nolintlint, revive, unconvert, unparam, usestdlibvars]
  settings:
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
