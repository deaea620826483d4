version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - forbidigo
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
    depguard: # Who may import whom. docs/architecture.md has the reasons.
      rules:
        config: # config knows nothing of the rest
          files: ["**/config/*.go", "!$test"]
          list-mode: lax
          deny: [{pkg: downloader/db}, {pkg: downloader/fetch}, {pkg: downloader/formats}, {pkg: downloader/install}, {pkg: downloader/engine}]
        db: # db knows nothing of the network or the card
          files: ["**/db/*.go", "!$test"]
          list-mode: lax
          deny: [{pkg: downloader/config}, {pkg: downloader/fetch}, {pkg: downloader/formats}, {pkg: downloader/install}, {pkg: downloader/engine}]
        publish: # publishing knows nothing of the card
          files: ["**/db/publish/*.go", "!$test"]
          list-mode: lax
          deny: [{pkg: downloader/config}, {pkg: downloader/install}, {pkg: downloader/engine}]
        fetch: # fetch knows nothing of databases or the card
          files: ["**/fetch/*.go", "!$test"]
          list-mode: lax
          deny: [{pkg: downloader/config}, {pkg: downloader/db}, {pkg: downloader/formats}, {pkg: downloader/install}, {pkg: downloader/engine}]
        formats: # formats know nothing of the network or the card
          files: ["**/formats/**/*.go", "**/formats/*.go", "!$test"]
          list-mode: lax
          deny: [{pkg: downloader/config}, {pkg: downloader/db}, {pkg: downloader/fetch}, {pkg: downloader/install}, {pkg: downloader/engine}]
        install: # install knows nothing of the network or databases
          files: ["**/install/**/*.go", "**/install/*.go", "!$test"]
          list-mode: lax
          deny: [{pkg: downloader/db}, {pkg: downloader/fetch}, {pkg: downloader/engine}]
        commands: # only the program uses the commands
          files: ["$all", "!**/internal/cli/**", "!**/internal/dev/testworld/**", "!**/main.go", "!$test"]
          list-mode: lax
          deny: [{pkg: downloader/internal/cli}]
        command-line: # it calls use cases, and does not read the state
          files: ["**/internal/cli/**", "!$test"]
          list-mode: lax
          deny: [{pkg: downloader/internal/names/notes}]
        formats-in-the-engine: # only packages and feed ask what format they have
          files: ["**/engine/**/*.go", "**/engine/*.go", "!**/engine/internal/packages/*.go", "!**/engine/internal/feed/*.go", "!$test"]
          list-mode: lax
          deny: [{pkg: downloader/formats/}]
        stage-packages: # a stage imports only those before it
          files: ["**/engine/internal/packages/*.go", "!$test"]
          allow: [downloader/engine/event, downloader/engine/internal/notify, downloader/engine/internal/origin, downloader/engine/internal/packages]
          list-mode: lax
          deny: [{pkg: downloader/engine}]
        stage-catalog:
          files: ["**/engine/internal/catalog/*.go", "!$test"]
          allow: [downloader/engine/event, downloader/engine/internal/notify, downloader/engine/internal/origin, downloader/engine/internal/packages, downloader/engine/internal/feed]
          list-mode: lax
          deny: [{pkg: downloader/engine}]
        stage-plan: # the plan is pure
          files: ["**/engine/internal/plan/*.go", "!$test"]
          list-mode: lax
          deny: [{pkg: downloader/engine}, {pkg: downloader/fetch}, {pkg: os}, {pkg: net}]
        stage-survey:
          files: ["**/engine/internal/survey/*.go", "!$test"]
          allow: [downloader/engine/event, downloader/engine/internal/notify, downloader/engine/internal/packages, downloader/engine/internal/catalog, downloader/engine/internal/plan]
          list-mode: lax
          deny: [{pkg: downloader/engine}]
        stage-route:
          files: ["**/engine/internal/route/*.go", "!$test"]
          allow: [downloader/engine/event, downloader/engine/internal/notify, downloader/engine/internal/origin, downloader/engine/internal/packages, downloader/engine/internal/catalog, downloader/engine/internal/plan]
          list-mode: lax
          deny: [{pkg: downloader/engine}]
        stage-apply:
          files: ["**/engine/internal/apply/*.go", "!$test"]
          allow: [downloader/engine/event, downloader/engine/internal/notify, downloader/engine/internal/packages, downloader/engine/internal/catalog, downloader/engine/internal/plan, downloader/engine/internal/survey, downloader/engine/internal/route]
          list-mode: lax
          deny: [{pkg: downloader/engine}]
        stage-mirror:
          files: ["**/engine/internal/mirror/*.go", "!$test"]
          allow: [downloader/engine/event, downloader/engine/internal/notify, downloader/engine/internal/origin, downloader/engine/internal/packages, downloader/engine/internal/catalog, downloader/engine/internal/feed]
          list-mode: lax
          deny: [{pkg: downloader/engine}]
        stage-explain:
          files: ["**/engine/internal/explain/*.go", "!$test"]
          allow: [downloader/engine/event, downloader/engine/internal/catalog, downloader/engine/internal/plan]
          list-mode: lax
          deny: [{pkg: downloader/engine}]
    errcheck:
      exclude-functions:
        - fmt.Fprintf # a terminal that has gone is no reason to stop
    forbidigo:
      analyze-types: true
      forbid:
        - pattern: ^install\.Head\.Notes$
          msg: use a typed note of internal/names/notes
        - pattern: ^install\.Head\.Holds$
          msg: ask the Surveyor, whose plan.Holds is the one rule
    gocritic:
      enabled-checks: [initClause] # A side effect gets a line of its own.
    funlen:
      lines: 70
      statements: 50
    misspell:
      locale: UK
      mode: restricted # comments only: identifiers follow Go's libraries
    staticcheck:
      dot-import-whitelist:
        - downloader/internal/dev/testworld
  exclusions:
    rules:
      # The owners of those fields.
      - linters: [forbidigo]
        path: ^(install/[^/]*|engine/internal/survey/survey|engine/internal/apply/record)\.go$
      # What was written is closed with a check; these are closed after reading.
      - linters: [errcheck]
        source: '^\s*defer .*\.Close\(\)$'

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
