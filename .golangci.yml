version: "2"

run:
  build-tags: [live]

linters:
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - intrange
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    nolintlint:
      require-explanation: true
      require-specific: true
    # Which of our folders each one may import (docs/architecture.md).
    depguard:
      rules:
        xspl:
          list-mode: lax
          files: ["${config-path}/xspl/**"]
          deny:
            - pkg: github.com/heimdall-pdp/heimdall/
              desc: see the import rules in docs/architecture.md
          allow:
            - github.com/heimdall-pdp/heimdall/xspl
        pdp:
          list-mode: lax
          files: ["${config-path}/pdp/**"]
          deny:
            - pkg: github.com/heimdall-pdp/heimdall/
              desc: see the import rules in docs/architecture.md
          allow:
            - github.com/heimdall-pdp/heimdall/pdp
            - github.com/heimdall-pdp/heimdall/xspl
            - github.com/heimdall-pdp/heimdall/policies
        soap:
          list-mode: lax
          files: ["${config-path}/soap/**"]
          deny:
            - pkg: github.com/heimdall-pdp/heimdall/
              desc: see the import rules in docs/architecture.md
          allow:
            - github.com/heimdall-pdp/heimdall/soap
        wsdl:
          list-mode: lax
          files: ["${config-path}/wsdl/**"]
          deny:
            - pkg: github.com/heimdall-pdp/heimdall/
              desc: see the import rules in docs/architecture.md
          allow:
            - github.com/heimdall-pdp/heimdall/wsdl
            - github.com/heimdall-pdp/heimdall/soap
        adapters:
          list-mode: lax
          files: ["${config-path}/adapters/**"]
          deny:
            - pkg: github.com/heimdall-pdp/heimdall/
              desc: see the import rules in docs/architecture.md
          allow:
            - github.com/heimdall-pdp/heimdall/adapters
            - github.com/heimdall-pdp/heimdall/xspl
            - github.com/heimdall-pdp/heimdall/soap
            - github.com/heimdall-pdp/heimdall/wsdl
        pep:
          list-mode: lax
          files: ["${config-path}/pep/**"]
          deny:
            - pkg: github.com/heimdall-pdp/heimdall/
              desc: see the import rules in docs/architecture.md
          allow:
            - github.com/heimdall-pdp/heimdall/pep
            - github.com/heimdall-pdp/heimdall/pdp$
            - github.com/heimdall-pdp/heimdall/pdp/admin
            - github.com/heimdall-pdp/heimdall/pdp/plugin
            - github.com/heimdall-pdp/heimdall/adapters$
            - github.com/heimdall-pdp/heimdall/adapters/plugin
            - github.com/heimdall-pdp/heimdall/xspl
            - github.com/heimdall-pdp/heimdall/soap
            - github.com/heimdall-pdp/heimdall/wsdl
            - github.com/heimdall-pdp/heimdall/policies
        policies:
          list-mode: lax
          files: ["${config-path}/policies/**"]
          deny:
            - pkg: github.com/heimdall-pdp/heimdall/
              desc: see the import rules in docs/architecture.md
          allow:
            - github.com/heimdall-pdp/heimdall/policies

formatters:
  enable:
    - gofmt
    - goimports
  settings:
    goimports:
      local-prefixes: [github.com/heimdall-pdp/heimdall]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
