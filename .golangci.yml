version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - funlen
    - gocritic
    - misspell
    - nilerr
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    errcheck:
      exclude-functions:
        - fmt.Fprintf # a terminal that has gone is no reason to stop
    funlen:
      lines: 70
      statements: 50
    misspell:
      locale: UK
      mode: restricted # comments only: identifiers follow Go's libraries
    staticcheck:
      dot-import-whitelist:
        - downloader/internal/testworld
  exclusions:
    rules:
      # What was written is closed with a check; these are closed after reading.
      - linters: [errcheck]
        source: '^\s*defer .*\.Close\(\)$'

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
