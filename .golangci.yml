version: "2"

run:
  tests: true
  build-tags: [invariants]

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gochecknoinits
    - gocognit
    - gocritic
    - intrange
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    # The layers of docs/architecture.md, lowest first. A package is named in full where it
    # first appears, and covers those under it unless it ends in $. Tests may import anything.
    depguard:
      rules:
        base:
          files: ["!$test", "${base-path}/{conf,events,internal/text,internal/process/invariants,internal/persistence/vfs,internal/net/network}/**"]
          list-mode: lax
          deny: &others [{pkg: github.com/picket-ha/picket, desc: a layer imports only those below it}]
          allow: [&text github.com/picket-ha/picket/internal/text,
            &invariants github.com/picket-ha/picket/internal/process/invariants,
            &vfs github.com/picket-ha/picket/internal/persistence/vfs]
        store:
          files: ["!$test", "${base-path}/internal/store/**"]
          list-mode: lax
          deny: *others
          allow: [*text, *invariants,
            &store github.com/picket-ha/picket/internal/store]
        # With INFO, metrics and the command table.
        process:
          files: ["!$test", "${base-path}/internal/{process,observe}/**", "${base-path}/internal/command/*.go"]
          list-mode: lax
          deny: *others
          allow: [*text, *vfs, *store,
            &conf github.com/picket-ha/picket/conf,
            &network github.com/picket-ha/picket/internal/net/network,
            &process github.com/picket-ha/picket/internal/process,
            &observe github.com/picket-ha/picket/internal/observe]
        net:
          files: ["!$test", "${base-path}/internal/{net,acl}/**"]
          list-mode: lax
          deny: *others
          allow: [*text, *vfs, *conf, *process, *observe,
            &table github.com/picket-ha/picket/internal/command$,
            &acl github.com/picket-ha/picket/internal/acl,
            &net github.com/picket-ha/picket/internal/net/]
        formats:
          files: ["!$test", "${base-path}/internal/persistence/{rdb,aof,dataset,filecheck}/**"]
          list-mode: lax
          deny: *others
          allow: [*text, *conf, *store, *process, *observe, *table, *acl, *net, *vfs,
            &rdb github.com/picket-ha/picket/internal/persistence/rdb,
            &aof github.com/picket-ha/picket/internal/persistence/aof,
            &dataset github.com/picket-ha/picket/internal/persistence/dataset]
        engine:
          files: ["!$test", "${base-path}/internal/{engine,command/arg}/**"]
          list-mode: lax
          deny: *others
          allow: [*text, *conf, *store, *process, *observe, *table, *acl, *net, *vfs, *rdb, *aof, *dataset,
            &arg github.com/picket-ha/picket/internal/command/arg,
            &engine github.com/picket-ha/picket/internal/engine]
        handlers:
          files: ["!$test", "${base-path}/internal/command/*/**"]
          list-mode: lax
          deny: *others
          allow: [*text, *conf, *store, *process, *observe, *table, *acl, *net, *vfs, *rdb, *aof, *dataset, *engine,
            &handlers github.com/picket-ha/picket/internal/command/]
        scripting:
          files: ["!$test", "${base-path}/internal/scripting/**"]
          list-mode: lax
          deny: *others
          allow: [*text, *conf, *store, *process, *observe, *table, *acl, *net, *vfs, *rdb, *aof, *dataset, *engine, *handlers,
            &scripting github.com/picket-ha/picket/internal/scripting]
        persistence:
          files: ["!$test", "${base-path}/internal/persistence/*.go"]
          list-mode: lax
          deny: *others
          allow: [*text, *conf, *store, *process, *observe, *table, *acl, *net, *engine, *handlers, *scripting,
            &persistence github.com/picket-ha/picket/internal/persistence]
        # It knows no data command.
        replication:
          files: ["!$test", "${base-path}/replication/**"]
          list-mode: lax
          deny: *others
          allow: [*text, *vfs, *process, *net,
            &replication github.com/picket-ha/picket/replication]
        ha:
          files: ["!$test", "${base-path}/internal/ha/**"]
          list-mode: lax
          deny: *others
          allow: [*text, *conf, *store, *process, *observe, *table, *acl, *net, *engine, *handlers, *scripting, *persistence, *replication,
            &quorum github.com/picket-ha/picket/quorum,
            &ha github.com/picket-ha/picket/internal/ha]
        server:
          files: ["!$test", "${base-path}/internal/server/*.go"]
          list-mode: lax
          deny: *others
          allow: [*text, *conf, *store, *process, *observe, *table, *acl, *net, *engine, *handlers, *scripting, *persistence, *replication, *quorum, *ha]
        # It shares the connection commands with the data server, and nothing that holds data.
        sentinel:
          files: ["!$test", "${base-path}/sentinel/**"]
          list-mode: lax
          deny: *others
          allow: [*text, *vfs, *conf, *process, *observe, *table, *acl, *net, *quorum,
            &events github.com/picket-ha/picket/events,
            &sentinel github.com/picket-ha/picket/sentinel,
            &aclcmd github.com/picket-ha/picket/internal/command/aclcmd,
            &commandcmd github.com/picket-ha/picket/internal/command/commandcmd,
            &connectioncmd github.com/picket-ha/picket/internal/command/connectioncmd,
            &pubsubcmd github.com/picket-ha/picket/internal/command/pubsubcmd]
        # It sees the other programs only from outside.
        drill:
          files: ["!$test", "${base-path}/internal/drill/**"]
          list-mode: lax
          deny: *others
          allow: [*text, *conf, *process, *net, *quorum,
            &drill github.com/picket-ha/picket/internal/drill]
        product:
          files: ["!$test", "${base-path}/**", "!${base-path}/{integration,internal/testing,internal/server/servertest}/**"]
          deny: [{pkg: github.com/picket-ha/picket/internal/testing, desc: it is for tests only}]
        # The state machines do no I/O. The sentinel's takes net only to split and join addresses.
        pure-quorum:
          files: ["!$test", "${base-path}/{quorum,internal/ha/consensus}/*.go"]
          list-mode: strict
          allow: [cmp, errors, fmt, maps, slices, strconv, strings, time, github.com/hashicorp/go-hclog, *invariants, *quorum]
        pure-sentinel:
          files: ["!$test", "${base-path}/sentinel/internal/core/*.go"]
          list-mode: strict
          allow: [cmp, errors, fmt, maps, math/rand/v2, net$, net/netip, slices, strconv, strings, time, *invariants, *quorum, *events]
        unsafe:
          files: ["!$test", "${base-path}/**", "!${base-path}/internal/{net/transport/rawio,store/value/stream,scripting/sandbox}/*.go"]
          deny: [{pkg: unsafe, desc: docs/architecture.md says where it may be used}]
    gocognit:
      min-complexity: 30
    gocritic:
      enabled-checks: [initClause]
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      - std-error-handling

formatters:
  enable:
    - gofmt
    - goimports

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
